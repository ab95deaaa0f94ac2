package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	prometheus "github.com/prometheus/common/model"

	"sluice/internal/sim"
	"sluice/internal/sim/storeproxy"
)

// statsPrices makes a token cost a whole number of billionths of a dollar.
const statsPrices = "usage:\n  prices:\n    " + model + ": {input: 3, output: 15}\n"

// counters scrapes /metrics, and sums each counter over its labels.
func (d *deployment) counters() map[string]float64 {
	d.t.Helper()
	parser := expfmt.NewTextParser(prometheus.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(d.admin.get("/metrics").body))
	must(d.t, err)
	sums := map[string]float64{}
	for name, family := range families {
		for _, metric := range family.GetMetric() {
			sums[name] += metric.GetCounter().GetValue()
		}
	}
	return sums
}

func TestTotalsEqualTheProvidersThroughDuplicatedSkippedAndKilledTicks(t *testing.T) {
	t.Parallel()
	const processes, each, rounds = 4, 6, 4
	provider, document := startProvider(t, sim.Options{Seed: 7}, twoKeys)
	d := startLambda(t, document+statsPrices, "GLM_MAX_RETRIES=8", "GLM_CIRCUIT_THRESHOLD=1000")
	s, user := d.stack, d.createClientKey()
	must(t, s.Proxy.Warm(t.Context(), processes))
	provider.FailSometimes(keyA, 0.2, sim.ServerError, sim.CutBeforeContent)

	concurrently := func(n int, do func(i int)) {
		var all sync.WaitGroup
		for i := range n {
			all.Go(func() { do(i) })
		}
		all.Wait()
	}
	tick := func(int) {
		if err := s.RunTick(t.Context()); err != nil {
			t.Error(err)
		}
	}
	// Until some records are old enough, a tick would have nothing to fight over.
	settle := func() { time.Sleep(6 * time.Second) }
	between := [rounds]func(){
		func() { // the tick dies with its transaction on the way
			settle()
			s.Store.SetFaults(storeproxy.Faults{Delay: 300 * time.Millisecond})
			defer s.Store.SetFaults(storeproxy.Faults{})
			s.Store.Reset()
			var doomed sync.WaitGroup
			defer doomed.Wait()
			doomed.Go(func() { _ = s.RunTick(t.Context()) })
			eventually(t, "the tick has read its rollups", func() bool {
				return len(s.Store.Calls().Where(func(c storeproxy.Call) bool {
					return c.Action == "BatchGetItem" && strings.HasPrefix(c.Key, "stats#")
				})) > 0
			})
			for _, sandbox := range s.Tick.Busy() {
				sandbox.Kill()
			}
		},
		func() { tick(0); tick(0) },
		func() { concurrently(2, tick) },
		func() {}, // skipped
	}

	scraped := map[string]float64{}
	scrape := func() {
		for name, n := range d.counters() {
			if n < scraped[name] {
				t.Errorf("%s fell from %v to %v", name, scraped[name], n)
			}
			scraped[name] = n
		}
	}
	for round, ticks := range between {
		concurrently(processes, func(caller int) {
			for i := range each {
				c := []client{user.client, d.proxy}[caller%2]
				if err := c.stream(strings.Repeat("word ", 1+round+caller*i)); err != nil {
					t.Error(err)
				}
			}
		})
		must(t, s.Proxy.Idle(t.Context()))
		ticks()
		scrape()
		s.Admin.Sandboxes()[0].Kill() // the next scrape meets a new process
	}

	want := provider.Ledger(sim.AnyKey)
	wantTotals := fmt.Sprintf("[%d,%d,%d,%d]", want.Served, want.Tokens.Input, want.Tokens.Output, 3000*want.Tokens.Input+15000*want.Tokens.Output)
	check := func(when string) {
		for path, at := range map[string]string{
			"/stats": "tokens", "/persistent-stats": "totals", "/cost-stats?period=all_time": "byModel.0", "/cost-stats?period=last_30_days": "@this",
			"/history?minutes=15": "summary", "/history?minutes=60": "summary", "/history?minutes=1440": "summary",
		} {
			if got := d.admin.get(path).at(at + "|[requests,inputTokens,outputTokens,costNanoUsd]").Raw; got != wantTotals {
				t.Errorf("%s, %s has %s and the provider %s", when, path, got, wantTotals)
			}
		}
	}
	check("before the last records are rolled up")
	settle()
	concurrently(3, tick)
	tick(0) // takes any late record that a rival's commit passed
	s.Store.Reset()
	check("after they are")
	scrape()
	if left := s.Store.Calls().Where(func(c storeproxy.Call) bool { return c.Action == "TransactWriteItems" }); len(left) > 0 {
		t.Errorf("the ticks left work for the readers: %+v", left)
	}

	if want.Served != processes*each*rounds || want.Faults == 0 || len(s.Proxy.Sandboxes()) < processes {
		t.Errorf("the run was not as planned: %+v", want)
	}
	if scraped["zai_proxy_requests_total"] != float64(want.Served) || scraped["zai_proxy_upstream_errors_total"] != float64(want.Faults) ||
		scraped["zai_proxy_tokens_total"] != float64(want.Tokens.Input+want.Tokens.Output) {
		t.Errorf("/metrics has %v, and the provider %+v", scraped, want)
	}
	if got := d.admin.get("/stats").at("keyAttempts.total").Int(); got != int64(want.Requests) {
		t.Errorf("%d attempts, and the provider saw %d", got, want.Requests)
	}
	if got := d.admin.get("/cost-stats?period=all_time").at(`byClient.#(name=="Ada").requests`).Int(); got != int64(want.Served/2) {
		t.Errorf("the client has %d requests, of %d", got, want.Served/2)
	}
	if limits := d.admin.get("/history").at("limits.#.model").Raw; limits != `["`+model+`"]` {
		t.Errorf("the ticks sampled the limits of %s", limits)
	}
}

func TestATraceTellsARequestsLifeAndHoldsNoPrompt(t *testing.T) {
	t.Parallel()
	const secret = "the-launch-codes"
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{Reply: func(*sim.Prompt) sim.Reply { return sim.Reply{Text: secret} }}, twoKeys)
			d := start(t, document+statsPrices)
			user := d.createClientKey()
			provider.FailNext(sim.AnyKey, 1, sim.ServerError)
			id := user.require(http.StatusOK, http.MethodPost, "/v1/messages", question(secret)).header.Get("X-Sluice-Request-Id")
			used := provider.Ledger(sim.AnyKey).Tokens

			// Errors are where a prompt gets quoted.
			provider.FailNext(sim.AnyKey, 1, sim.Respond("quoting", sim.IsCaller, 400, nil,
				`{"type":"error","error":{"type":"invalid_request_error","message":"cannot read `+secret+`"}}`))
			user.require(http.StatusBadRequest, http.MethodPost, "/v1/messages", question(secret))
			user.require(http.StatusBadRequest, http.MethodPost, "/v1/messages", `{"model":"m","messages":[{"content":`+secret)
			d.awaitCounted(3)

			trace := d.admin.get("/traces/" + id)
			want := fmt.Sprintf(`["Ada","main",%q,["provider_error","ok"],[500,200],%d,%d]`, model, used.Input, used.Output)
			if got := trace.at("[caller,provider,model,attempts.#.outcome,attempts.#.status,tokens.input,tokens.output]").Raw; got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			second, first, whole := trace.at("attempts.1.offsetMs").Num, trace.at("firstTokenMs").Num, trace.at("durationMs").Num
			if trace.at("reason").Str == "" || trace.at("cost").Num <= 0 || second <= 0 || first < second || whole < first {
				t.Errorf("the trace is %s", trace.body)
			}
			all := d.admin.get("/traces")
			for _, hidden := range []string{secret, user.key, keyA, keyB} {
				if all.at("traces.#").Int() != 3 || strings.Contains(all.body+d.logs(), hidden) {
					t.Errorf("want three traces and a log without %s: %s", hidden, all.body)
				}
			}
		})
	}
}

func TestAFailedRequestIsCapturedReplayedAndCleared(t *testing.T) {
	t.Parallel()
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			d := start(t, document, "SLUICE_CAPTURE=true", "GLM_MAX_RETRIES=0")
			user, prompt := d.createClientKey(), question("a private matter")
			provider.FailNext(keyA, 2, sim.ServerError)
			failed, err := user.do(http.MethodPost, "/v1/messages?beta=true&api_key="+user.key, prompt)
			must(t, err)
			eventually(t, "it is captured", func() bool { return d.admin.get("/replay-queue").at("entries.#").Int() == 1 })

			order := `{"traceId":"` + failed.header.Get("X-Sluice-Request-Id") + `"`
			replay := func(status int, body string) response {
				return d.admin.require(status, http.MethodPost, "/replay-queue", body)
			}
			replay(http.StatusBadRequest, order+`,"dry_run":true}`)
			replay(http.StatusNotFound, `{"traceId":"nothing"}`)
			if replay(http.StatusOK, order+`,"dryRun":true}`); provider.Ledger(keyA).Requests != 1 {
				t.Error("a dry run reached the provider")
			}
			if got := replay(http.StatusOK, order+"}"); got.at("[success,entry.state,entry.tries]").Raw != `[false,"pending",1]` {
				t.Errorf("while the provider fails: %s", got.body)
			}
			healed := replay(http.StatusOK, order+"}")
			if seen := provider.LastRequest(); !healed.at("success").Bool() || string(seen.Body) != prompt || seen.Query != "beta=true" {
				t.Errorf("%s, and the provider got ?%s with %s", healed.body, seen.Query, seen.Body)
			}
			replay(http.StatusConflict, order+"}")
			d.awaitCounted(3)
			d.admin.get("/traces/" + healed.at("entry.lastReplay.traceId").Str)

			if queue := d.admin.get("/replay-queue"); queue.at("entries.#.state").Raw != `["succeeded"]` ||
				strings.Contains(queue.body, "private") || strings.Contains(queue.body, user.key) {
				t.Errorf("the queue is %s", queue.body)
			}
			cleared := d.admin.require(http.StatusOK, http.MethodDelete, "/replay-queue", "")
			if left := d.admin.get("/replay-queue").at("entries").Raw; cleared.at("cleared").Int() != 1 || left != "[]" {
				t.Errorf("%s leaves %s", cleared.body, left)
			}
		})
	}
}

func TestWithEverySwitchOffARequestIsStillCounted(t *testing.T) {
	t.Parallel()
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			d := start(t, document+statsPrices, "GLM_TRACE_ENABLED=false", "GLM_HISTOGRAM_ENABLED=false", "GLM_COST_ENABLED=false", "GLM_MAX_RETRIES=0")
			user := d.createClientKey()
			id := user.ask(http.StatusOK).header.Get("X-Sluice-Request-Id")
			provider.FailNext(keyA, 1, sim.ServerError)
			user.ask(http.StatusInternalServerError)
			d.awaitCounted(2)

			d.admin.require(http.StatusNotFound, http.MethodGet, "/traces/"+id, "")
			for _, want := range [][3]string{
				{"/stats", "[totalRequests,tokens.outputTokens,latency]", "[2,12,null]"},
				{"/traces", "[enabled,traces]", "[false,[]]"},
				{"/histogram", "[enabled,stats]", "[false,null]"},
				{"/cost-stats?period=all_time", "[enabled,cost,outputTokens]", "[false,null,12]"},
				{"/replay-queue", "[enabled,entries]", "[false,[]]"}, // off by default
			} {
				if got := d.admin.get(want[0]).at(want[1]).Raw; got != want[2] {
					t.Errorf("%s: %s is %s, want %s", want[0], want[1], got, want[2])
				}
			}
		})
	}
}

func TestStatisticsAndTracesOutliveAKill(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	data := "SLUICE_DATA_DIR=" + t.TempDir()
	d := startServe(t, document, data)
	id := d.createClientKey().ask(http.StatusOK).header.Get("X-Sluice-Request-Id")
	eventually(t, "it is scraped", func() bool { return d.counters()["zai_proxy_requests_total"] == 1 })
	d.process.Signal(syscall.SIGKILL)
	d.process.Wait()

	d = startServe(t, document, data)
	if d.admin.get("/traces/" + id); d.counters()["zai_proxy_requests_total"] != 1 {
		t.Errorf("after the restart, /metrics has %v", d.counters())
	}
}
