package e2e_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/sim"
	"sluice/internal/sim/storeproxy"
	"sluice/internal/sim/testbed"
)

func TestCountingTokensIsHeldToAClientsConcurrencyAndRateButNotItsQuota(t *testing.T) {
	onBothStores(t, func(t *testing.T, start deploy) {
		provider, document := startProvider(t, sim.Options{}, oneKey)
		tm := start(t, document)
		counts := func(m teammate, status int, when string) {
			t.Helper()
			h, err := m.hear(t.Context(), http.MethodPost, countPath, greeting(model))
			if err != nil || h.status != status {
				t.Errorf("%s, a count got %d (%v), want %d: %s", when, h.status, err, status, h.body)
			}
		}

		counts(tm.spentClient(), http.StatusOK, "with the quota spent")

		slow := tm.enlist(`"requestsPerMinute":1`)
		counts(slow, http.StatusOK, "within the rate")
		counts(slow, http.StatusTooManyRequests, "past the rate")

		narrow, hold := tm.enlist(`"maxConcurrent":1`), provider.Hold(keyA, sim.MidStream)
		stream := narrow.open(t)
		counts(narrow, http.StatusTooManyRequests, "with the only slot taken")
		hold.Release()
		must(t, whole(stream))
		for range 2 {
			tm.rest()
			counts(narrow, http.StatusOK, "with the slot free")
		}
	})
}

// spentClient returns a client that has used up its tokens.
func (tm *team) spentClient() teammate {
	tm.Helper()
	m := tm.enlist(`"tokenLimitPerDay":1`)
	tm.asks(m, http.StatusOK)
	tm.asks(m, http.StatusTooManyRequests)
	return m
}

// sendHeadersOnly begins a request, and withholds its body.
func (g gateway) sendHeadersOnly(t *testing.T, length int) net.Conn {
	address := strings.TrimPrefix(g.url, "http://")
	conn, err := net.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(5*time.Second))) // before the upload counts as stalled
	_, err = fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: %s\r\nX-Api-Key: %s\r\nContent-Length: %d\r\n\r\n", messagesPath, address, g.key, length)
	must(t, err)
	return conn
}

func TestAClientWithASpentQuotaIsRefusedBeforeItsBodyIsRead(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	m := teamOnOneServer(t, document).spentClient()
	conn := m.sendHeadersOnly(t, 1_000_000)
	h, err := hearAll(http.ReadResponse(bufio.NewReader(conn), nil))
	if err != nil || h.status != http.StatusTooManyRequests {
		t.Errorf("got %d (%v), want 429: %s", h.status, err, h.body)
	}
}

func TestLargeCompressedBodiesAreHeldOneAtATime(t *testing.T) {
	var body bytes.Buffer
	compressor := gzip.NewWriter(&body)
	_, err := io.WriteString(compressor, "{"+strings.Repeat(" ", 30<<20)+greeting(model)[1:])
	must(t, err)
	must(t, compressor.Close())

	// The provider keeps none of what it is sent, and answers slowly enough for requests to overlap.
	simulated := sim.New(sim.Options{Latency: 300 * time.Millisecond})
	provider := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		r.Body = io.NopCloser(strings.NewReader(greeting(model)))
		simulated.ServeHTTP(w, r)
	}))
	defer provider.Close()

	for name, c := range map[string]struct {
		client func(*team) teammate
		status int
	}{
		"from a client within its limits": {func(tm *team) teammate { return tm.enlist() }, http.StatusOK},
		"from a client over them":         {(*team).spentClient, http.StatusTooManyRequests},
	} {
		t.Run(name, func(t *testing.T) {
			process := testbed.Serve(t, providerAt(provider.URL))
			d := door{t, process.URL, []string{"X-Api-Key", c.client(teamOf(t, process)).key, "Content-Encoding", "gzip"}}
			var all sync.WaitGroup
			for range 6 {
				all.Go(func() { d.expect(c.status, http.MethodPost, messagesPath, body.String()) })
			}
			all.Wait()
			if peak := simulated.Ledger(sim.AnyKey).Peak; peak != 1 {
				t.Errorf("%d were at the provider at once", peak)
			}
		})
	}
}

func TestAClientWhoseUploadsStallCannotTakeAllTheMemoryForBodies(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	tm := teamOnOneServer(t, document+"pool: {queue_timeout_ms: 0}\n")
	hog, other := tm.enlist(), tm.enlist()
	statuses := make(chan int, 40)
	for range cap(statuses) {
		conn := hog.sendHeadersOnly(t, 4<<20-1)
		go func() {
			h, _ := hearAll(http.ReadResponse(bufio.NewReader(conn), nil))
			statuses <- h.status
		}()
	}
	for range cap(statuses) - 96/4 {
		if status := <-statuses; status != http.StatusServiceUnavailable {
			t.Fatalf("an upload beyond the client's share got %d", status)
		}
	}
	must(t, other.ask(t.Context(), strings.Repeat("word ", 1<<18)))
}

func TestAClientWhoseRecordIsThrottledGivesItsSlotBack(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	tm := teamOnLambda(t, document)
	m := tm.enlist()
	tm.asks(m, http.StatusOK)
	tm.rest()
	tm.stack.Store.SetFaults(storeproxy.Faults{Throttle: 1, Only: "client#"})
	throttled := m.inBackground(t.Context(), "Hello")
	eventually(t, "the slot is taken", func() bool { return tm.health().at("keys.0.inFlight").Int() == 1 })
	functionURL(tm.stack).mustAsk(t, "beside the throttled client")
	if len(throttled) > 0 {
		t.Error("the slot was kept until its client was refused")
	}
}

func TestAPDFInFlightLeavesTokensForOthers(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "tpm_limit: 100000")
	g, hold := homes["serve"](t, document), provider.Hold(keyA, sim.MidStream)
	pdf := base64.StdEncoding.EncodeToString([]byte("%PDF-1.7\n" + strings.Repeat("scanned ", 3<<20/8) + "\n%%EOF"))
	content := `[{"type":"document","source":{"type":"base64","media_type":"application/pdf","data":"` + pdf + `"}},{"type":"text","text":"Sum it up."}]`
	large, err := g.send(t.Context(), http.MethodPost, messagesPath, strings.Replace(question("PDF"), `"PDF"`, content, 1))
	must(t, err)

	small := g.open(t)
	hold.Release()
	must(t, whole(large))
	if err := whole(small); err != nil {
		t.Errorf("the other caller got Retry-After %q and %v", small.Header.Get("Retry-After"), err)
	}
}

func TestWaitersAreNotSentOnAKeyThatWasDisabledMeanwhile(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, twoKeys, "max_concurrent: 1")
	tm, hold := teamOnOneServer(t, document), provider.Hold(sim.AnyKey, sim.BeforeAnswer)
	m := tm.enlist()
	var answers []<-chan heard
	for range 6 {
		answers = append(answers, m.inBackground(t.Context(), "Hello"))
	}
	tm.awaitQueued(4)

	tm.expect(http.StatusOK, tm.admin, http.MethodPost, "/control/keys/"+tm.keys()[0].Get("id").Str+"/disable", "")
	hold.Release()
	for _, answer := range answers {
		(<-answer).mustFinish(t)
	}
	if n := provider.Ledger(keyA).Requests - 1; n != 0 {
		t.Errorf("%d requests were sent on the key after it was disabled", n)
	}
}

const (
	operatorKey      = "the-operators-own-proxy-key"
	madeUpCredential = "sk-ant-oat01-made-up"
)

func TestStrangersWithTheirOwnCredentialsCannotTakeTheLastSlot(t *testing.T) {
	t.Parallel()
	const slots = 4
	provider, document := startProvider(t, sim.Options{}, oneKey)
	tm := teamOnOneServer(t, document+fmt.Sprintf("server: {max_concurrent: %d, auth: {api_key: %s, allow_subscription: true}}\n", slots, operatorKey))
	for i := range slots {
		credential := fmt.Sprint(madeUpCredential, i)
		provider.SetKey(sim.Key{Secret: credential})
		provider.Hold(credential, sim.BeforeAnswer)
		queued, answer := tm.queued(), gateway{tm.proxies[0], credential}.inBackground(t.Context(), "Hello")
		eventually(t, "the stranger is held, queued or refused", func() bool {
			return provider.Ledger(credential).InFlight > 0 || tm.queued() > queued || len(answer) > 0
		})
	}
	if provider.Ledger(sim.AnyKey).InFlight == 0 {
		t.Error("no stranger was passed through")
	}
	gateway{tm.proxies[0], operatorKey}.mustAsk(t, "while strangers are held at the provider")
}

func TestAMadeUpCredentialLeavesNoTraceInTheTable(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	tm := teamOnLambda(t, document+"server: {auth: {allow_subscription: true}}\n")
	stranger := tm.expect(http.StatusUnauthorized, gateway{tm.proxies[0], madeUpCredential}, http.MethodPost, messagesPath, question("Hello"))
	if stranger.at("error.message").Str != "invalid API key" {
		t.Fatalf("want the provider's own refusal, got %s", stranger.body)
	}
	tm.rest()
	later := tm.operator().post(question("Hello")).header.Get("X-Sluice-Request-Id")

	var traces heard
	eventually(t, "a later request is traced", func() bool {
		traces = tm.reads("/traces")
		return strings.Contains(traces.body, later)
	})
	if n := traces.at("traces.#").Int(); n != 1 {
		t.Errorf("there are %d traces, want only the operator's: %s", n, traces.body)
	}
}

func TestAClientWithOneRequestGoesAheadOfOneWithForty(t *testing.T) {
	// Not in parallel, since forty sandboxes would slow the tests that set short time limits.
	for home, start := range teamHomes {
		t.Run(home, func(t *testing.T) {
			const slots, waiting = 2, 40
			provider, document := startProvider(t, sim.Options{Latency: 500 * time.Millisecond}, oneKey, fmt.Sprint("max_concurrent: ", slots))
			tm, hold := start(t, document), provider.Hold(keyA, sim.BeforeAnswer)
			busy, quiet := tm.enlist(), tm.enlist()
			for range slots + waiting {
				busy.inBackground(t.Context(), "One of many")
			}
			tm.awaitQueued(waiting)

			sent, answer := time.Now(), quiet.inBackground(t.Context(), "Just one")
			tm.awaitQueued(waiting + 1)
			hold.Release()
			(<-answer).mustFinish(t)
			t.Logf("the quiet client was answered in %v; the target is 2s", time.Since(sent).Round(time.Millisecond))
			if ahead := slices.IndexFunc(provider.Requests(), saying("Just one")) - slots; ahead > 3*slots {
				t.Errorf("%d of the %d waiters went ahead of the quiet client", ahead, waiting)
			}
		})
	}
}

// fillQueue takes the only slot and queues n more requests. They say "0", "1"
// and so on, in the order of their arrival.
func (tm *team) fillQueue(m teammate, n int) []<-chan heard {
	answers := []<-chan heard{m.inBackground(tm.Context(), "0")}
	eventually(tm.T, "the slot is taken", func() bool { return tm.health().at("keys.0.inFlight").Int() == 1 })
	for i := 1; i <= n; i++ {
		answers = append(answers, m.inBackground(tm.Context(), fmt.Sprint(i)))
		tm.awaitQueued(i)
	}
	return answers
}

func TestAFullQueueMakesRoomForAnotherClientAndKeepsItsOrder(t *testing.T) {
	onBothStores(t, func(t *testing.T, start deploy) {
		provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
		tm, hold := start(t, document+"pool: {queue_size: 4}\n"), provider.Hold(keyA, sim.BeforeAnswer)
		busy, quiet := tm.enlist(), tm.enlist()
		answers := tm.fillQueue(busy, 4)

		newcomer := quiet.inBackground(t.Context(), "Just one")
		select {
		case h := <-newcomer:
			t.Fatalf("the other client got no place: %d %s", h.status, h.body)
		case h := <-answers[4]:
			if h.status != http.StatusServiceUnavailable {
				t.Errorf("the newest waiter got %d, want 503: %s", h.status, h.body)
			}
		}
		hold.Release()
		for _, answer := range append(answers[:4], newcomer) {
			(<-answer).mustFinish(t)
		}

		var order []string
		for _, r := range slices.DeleteFunc(provider.Requests(), saying("Just one")) {
			order = append(order, r.Prompt.Turns[0].Text)
		}
		if !slices.Equal(order, []string{"0", "1", "2", "3"}) {
			t.Errorf("the first client's requests were sent in the order %v", order)
		}
	})
}
