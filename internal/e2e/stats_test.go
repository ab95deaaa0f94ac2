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
	"sluice/internal/sim/testbed"
)

// statsPrices makes a token cost a whole number of billionths of a dollar.
const statsPrices = "usage:\n  prices:\n    " + model + ": {input: 3, output: 15}\n"

func (tm *team) reads(path string) heard {
	tm.Helper()
	return tm.expect(http.StatusOK, tm.admin, http.MethodGet, path, "")
}

func (tm *team) awaitCounted(requests int) {
	tm.Helper()
	eventually(tm.T, fmt.Sprint(requests, " requests are counted"), func() bool {
		return tm.reads("/stats").at("totalRequests").Int() >= int64(requests)
	})
}

// counters scrapes /metrics, and sums each counter over its labels.
func (tm *team) counters() map[string]float64 {
	tm.Helper()
	parser := expfmt.NewTextParser(prometheus.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(tm.reads("/metrics").body))
	must(tm.T, err)
	sums := map[string]float64{}
	for name, family := range families {
		for _, m := range family.GetMetric() {
			sums[name] += m.GetCounter().GetValue()
		}
	}
	return sums
}

func TestTotalsEqualTheProvidersThroughDuplicatedSkippedAndKilledTicks(t *testing.T) {
	t.Parallel()
	const processes, each, rounds = 4, 6, 4
	provider, document := startProvider(t, sim.Options{Seed: 7}, twoKeys)
	tm := teamOnLambda(t, document+statsPrices, "GLM_MAX_RETRIES=8", "GLM_CIRCUIT_THRESHOLD=1000")
	s, client := tm.stack, tm.enlist()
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
		for name, n := range tm.counters() {
			if n < scraped[name] {
				t.Errorf("%s fell from %v to %v", name, scraped[name], n)
			}
			scraped[name] = n
		}
	}
	for round, ticks := range between {
		concurrently(processes, func(caller int) {
			for i := range each {
				g := []gateway{client.gateway, functionURL(s)}[caller%2]
				if err := g.ask(t.Context(), strings.Repeat("word ", 1+round+caller*i)); err != nil {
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
			if got := tm.reads(path).at(at + "|[requests,inputTokens,outputTokens,costNanoUsd]").Raw; got != wantTotals {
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
	if got := tm.reads("/stats").at("keyAttempts.total").Int(); got != int64(want.Requests) {
		t.Errorf("%d attempts, and the provider saw %d", got, want.Requests)
	}
	if got := tm.reads("/cost-stats?period=all_time").at(`byClient.#(name=="Ada").requests`).Int(); got != int64(want.Served/2) {
		t.Errorf("the client has %d requests, of %d", got, want.Served/2)
	}
	if limits := tm.reads("/history").at("limits.#.model").Raw; limits != `["`+model+`"]` {
		t.Errorf("the ticks sampled the limits of %s", limits)
	}
}

func TestATraceTellsARequestsLifeAndHoldsNoPrompt(t *testing.T) {
	t.Parallel()
	const secret = "the-launch-codes"
	for name, home := range teamHomes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{Reply: func(*sim.Prompt) sim.Reply { return sim.Reply{Text: secret} }}, twoKeys)
			tm := home(t, document+statsPrices)
			client := tm.enlist()
			provider.FailNext(sim.AnyKey, 1, sim.ServerError)
			id := tm.expect(http.StatusOK, client.gateway, http.MethodPost, "/v1/messages", question(secret)).header.Get("X-Sluice-Request-Id")
			used := provider.Ledger(sim.AnyKey).Tokens

			// Errors are where a prompt gets quoted.
			provider.FailNext(sim.AnyKey, 1, sim.Respond("quoting", sim.IsCaller, 400, nil,
				`{"type":"error","error":{"type":"invalid_request_error","message":"cannot read `+secret+`"}}`))
			tm.expect(http.StatusBadRequest, client.gateway, http.MethodPost, "/v1/messages", question(secret))
			tm.expect(http.StatusBadRequest, client.gateway, http.MethodPost, "/v1/messages", `{"model":"m","messages":[{"content":`+secret)
			tm.awaitCounted(3)

			trace := tm.reads("/traces/" + id)
			want := fmt.Sprintf(`["Ada","main",%q,["provider_error","ok"],[500,200],%d,%d]`, model, used.Input, used.Output)
			if got := trace.at("[caller,provider,model,attempts.#.outcome,attempts.#.status,tokens.input,tokens.output]").Raw; got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			second, first, whole := trace.at("attempts.1.offsetMs").Num, trace.at("firstTokenMs").Num, trace.at("durationMs").Num
			if trace.at("reason").Str == "" || trace.at("cost").Num <= 0 || second <= 0 || first < second || whole < first {
				t.Errorf("the trace is %s", trace.body)
			}
			all := tm.reads("/traces")
			for _, hidden := range []string{secret, client.key, keyA, keyB} {
				if all.at("traces.#").Int() != 3 || strings.Contains(all.body+tm.logs(), hidden) {
					t.Errorf("want three traces and a log without %s: %s", hidden, all.body)
				}
			}
		})
	}
}

func TestAFailedRequestIsCapturedReplayedAndCleared(t *testing.T) {
	t.Parallel()
	for name, home := range teamHomes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			tm := home(t, document, "SLUICE_CAPTURE=true", "GLM_MAX_RETRIES=0")
			client, prompt := tm.enlist(), question("a private matter")
			provider.FailNext(keyA, 2, sim.ServerError)
			failed, err := client.hear(t.Context(), http.MethodPost, "/v1/messages?beta=true&api_key="+client.key, prompt)
			must(t, err)
			eventually(t, "it is captured", func() bool { return tm.reads("/replay-queue").at("entries.#").Int() == 1 })

			order := `{"traceId":"` + failed.header.Get("X-Sluice-Request-Id") + `"`
			replay := func(status int, body string) heard {
				return tm.expect(status, tm.admin, http.MethodPost, "/replay-queue", body)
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
			tm.awaitCounted(3)
			tm.reads("/traces/" + healed.at("entry.lastReplay.traceId").Str)

			if queue := tm.reads("/replay-queue"); queue.at("entries.#.state").Raw != `["succeeded"]` ||
				strings.Contains(queue.body, "private") || strings.Contains(queue.body, client.key) {
				t.Errorf("the queue is %s", queue.body)
			}
			cleared := tm.expect(http.StatusOK, tm.admin, http.MethodDelete, "/replay-queue", "")
			if left := tm.reads("/replay-queue").at("entries").Raw; cleared.at("cleared").Int() != 1 || left != "[]" {
				t.Errorf("%s leaves %s", cleared.body, left)
			}
		})
	}
}

func TestWithEverySwitchOffARequestIsStillCounted(t *testing.T) {
	t.Parallel()
	for name, home := range teamHomes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			tm := home(t, document+statsPrices, "GLM_TRACE_ENABLED=false", "GLM_HISTOGRAM_ENABLED=false", "GLM_COST_ENABLED=false", "GLM_MAX_RETRIES=0")
			client := tm.enlist()
			id := tm.asks(client, http.StatusOK).header.Get("X-Sluice-Request-Id")
			provider.FailNext(keyA, 1, sim.ServerError)
			tm.asks(client, http.StatusInternalServerError)
			tm.awaitCounted(2)

			tm.expect(http.StatusNotFound, tm.admin, http.MethodGet, "/traces/"+id, "")
			for _, want := range [][3]string{
				{"/stats", "[totalRequests,tokens.outputTokens,latency]", "[2,12,null]"},
				{"/traces", "[enabled,traces]", "[false,[]]"},
				{"/histogram", "[enabled,stats]", "[false,null]"},
				{"/cost-stats?period=all_time", "[enabled,cost,outputTokens]", "[false,null,12]"},
				{"/replay-queue", "[enabled,entries]", "[false,[]]"}, // off by default
			} {
				if got := tm.reads(want[0]).at(want[1]).Raw; got != want[2] {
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
	first := testbed.Serve(t, document, data)
	tm := teamOf(t, first)
	id := tm.asks(tm.enlist(), http.StatusOK).header.Get("X-Sluice-Request-Id")
	eventually(t, "it is scraped", func() bool { return tm.counters()["zai_proxy_requests_total"] == 1 })
	first.Signal(syscall.SIGKILL)
	first.Wait()

	tm = teamOf(t, testbed.Serve(t, document, data))
	if tm.reads("/traces/" + id); tm.counters()["zai_proxy_requests_total"] != 1 {
		t.Errorf("after the restart, /metrics has %v", tm.counters())
	}
}
