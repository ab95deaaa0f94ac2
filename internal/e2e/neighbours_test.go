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
)

func TestCountingTokensIsHeldToAClientsConcurrencyAndRateButNotItsQuota(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, oneKey)
		d := start(t, document)
		counts := func(user clientKey, status int, when string) {
			t.Helper()
			resp, err := user.do(http.MethodPost, countPath, greeting(model))
			if err != nil || resp.status != status {
				t.Errorf("%s, a count got %d (%v), want %d: %s", when, resp.status, err, status, resp.body)
			}
		}

		counts(d.spentClient(), http.StatusOK, "with the quota spent")

		slow := d.createClientKey(`"requestsPerMinute":1`)
		counts(slow, http.StatusOK, "within the rate")
		counts(slow, http.StatusTooManyRequests, "past the rate")

		narrow, hold := d.createClientKey(`"maxConcurrent":1`), provider.Hold(keyA, sim.MidStream)
		stream := narrow.openStream()
		counts(narrow, http.StatusTooManyRequests, "with the only slot taken")
		hold.Release()
		must(t, whole(stream))
		for range 2 {
			d.awaitIdle()
			counts(narrow, http.StatusOK, "with the slot free")
		}
	})
}

// spentClient returns a client that has used up its tokens.
func (d *deployment) spentClient() clientKey {
	d.t.Helper()
	user := d.createClientKey(`"tokenLimitPerDay":1`)
	user.ask(http.StatusOK)
	user.ask(http.StatusTooManyRequests)
	return user
}

// sendHeadersOnly begins a request, and withholds its body.
func (c client) sendHeadersOnly(length int) net.Conn {
	t := c.t
	address := strings.TrimPrefix(c.url, "http://")
	conn, err := net.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(5*time.Second))) // before the upload counts as stalled
	_, err = fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: %s\r\nX-Api-Key: %s\r\nContent-Length: %d\r\n\r\n", messagesPath, address, c.key, length)
	must(t, err)
	return conn
}

func TestAClientWithASpentQuotaIsRefusedBeforeItsBodyIsRead(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	user := startServe(t, document).spentClient()
	conn := user.sendHeadersOnly(1_000_000)
	resp, err := readResponse(http.ReadResponse(bufio.NewReader(conn), nil))
	if err != nil || resp.status != http.StatusTooManyRequests {
		t.Errorf("got %d (%v), want 429: %s", resp.status, err, resp.body)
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

	for name, test := range map[string]struct {
		user   func(*deployment) clientKey
		status int
	}{
		"from a client within its limits": {func(d *deployment) clientKey { return d.createClientKey() }, http.StatusOK},
		"from a client over them":         {(*deployment).spentClient, http.StatusTooManyRequests},
	} {
		t.Run(name, func(t *testing.T) {
			d := startServe(t, providerAt(provider.URL))
			c := d.operator().with("X-Api-Key", test.user(d).key, "Content-Encoding", "gzip")
			var all sync.WaitGroup
			for range 6 {
				all.Go(func() { c.expect(test.status, http.MethodPost, messagesPath, body.String()) })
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
	d := startServe(t, document+"pool: {queue_timeout_ms: 0}\n")
	hog, other := d.createClientKey(), d.createClientKey()
	statuses := make(chan int, 40)
	for range cap(statuses) {
		conn := hog.sendHeadersOnly(4<<20 - 1)
		go func() {
			resp, _ := readResponse(http.ReadResponse(bufio.NewReader(conn), nil))
			statuses <- resp.status
		}()
	}
	for range cap(statuses) - 96/4 {
		if status := <-statuses; status != http.StatusServiceUnavailable {
			t.Fatalf("an upload beyond the client's share got %d", status)
		}
	}
	must(t, other.stream(strings.Repeat("word ", 1<<18)))
}

func TestAClientWhoseRecordIsThrottledGivesItsSlotBack(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	d := startLambda(t, document)
	user := d.createClientKey()
	user.ask(http.StatusOK)
	d.awaitIdle()
	d.stack.Store.SetFaults(storeproxy.Faults{Throttle: 1, Only: "client#"})
	throttled := user.inBackground("Hello")
	eventually(t, "the slot is taken", func() bool { return d.health().at("keys.0.inFlight").Int() == 1 })
	d.proxy.mustStream("beside the throttled client")
	if len(throttled) > 0 {
		t.Error("the slot was kept until its client was refused")
	}
}

func TestAPDFInFlightLeavesTokensForOthers(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "tpm_limit: 100000")
	c, hold := startServe(t, document).proxy, provider.Hold(keyA, sim.MidStream)
	pdf := base64.StdEncoding.EncodeToString([]byte("%PDF-1.7\n" + strings.Repeat("scanned ", 3<<20/8) + "\n%%EOF"))
	content := `[{"type":"document","source":{"type":"base64","media_type":"application/pdf","data":"` + pdf + `"}},{"type":"text","text":"Sum it up."}]`
	large, err := c.likeSDK().send(http.MethodPost, messagesPath, strings.Replace(question("PDF"), `"PDF"`, content, 1))
	must(t, err)

	small := c.openStream()
	hold.Release()
	must(t, whole(large))
	if err := whole(small); err != nil {
		t.Errorf("the other caller got Retry-After %q and %v", small.Header.Get("Retry-After"), err)
	}
}

func TestWaitersAreNotSentOnAKeyThatWasDisabledMeanwhile(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, twoKeys, "max_concurrent: 1")
	d, hold := startServe(t, document), provider.Hold(sim.AnyKey, sim.BeforeAnswer)
	user := d.createClientKey()
	var answers []<-chan response
	for range 6 {
		answers = append(answers, user.inBackground("Hello"))
	}
	d.awaitQueued(4)

	d.admin.require(http.StatusOK, http.MethodPost, "/control/keys/"+d.keys()[0].Get("id").Str+"/disable", "")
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
	d := startServe(t, document+fmt.Sprintf("server: {max_concurrent: %d, auth: {api_key: %s, allow_subscription: true}}\n", slots, operatorKey))
	for i := range slots {
		credential := fmt.Sprint(madeUpCredential, i)
		provider.SetKey(sim.Key{Secret: credential})
		provider.Hold(credential, sim.BeforeAnswer)
		queued, answer := d.queued(), d.proxy.withKey(credential).inBackground("Hello")
		eventually(t, "the stranger is held, queued or refused", func() bool {
			return provider.Ledger(credential).InFlight > 0 || d.queued() > queued || len(answer) > 0
		})
	}
	if provider.Ledger(sim.AnyKey).InFlight == 0 {
		t.Error("no stranger was passed through")
	}
	d.proxy.withKey(operatorKey).mustStream("while strangers are held at the provider")
}

func TestAMadeUpCredentialLeavesNoTraceInTheTable(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	d := startLambda(t, document+"server: {auth: {allow_subscription: true}}\n")
	stranger := d.proxy.withKey(madeUpCredential).require(http.StatusUnauthorized, http.MethodPost, messagesPath, question("Hello"))
	if stranger.at("error.message").Str != "invalid API key" {
		t.Fatalf("want the provider's own refusal, got %s", stranger.body)
	}
	d.awaitIdle()
	later := d.operator().post(question("Hello")).header.Get("X-Sluice-Request-Id")

	var traces response
	eventually(t, "a later request is traced", func() bool {
		traces = d.admin.get("/traces")
		return strings.Contains(traces.body, later)
	})
	if n := traces.at("traces.#").Int(); n != 1 {
		t.Errorf("there are %d traces, want only the operator's: %s", n, traces.body)
	}
}

func TestAClientWithOneRequestGoesAheadOfOneWithForty(t *testing.T) {
	// Not in parallel, since forty sandboxes would slow the tests that set short time limits.
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			const slots, waiting = 2, 40
			provider, document := startProvider(t, sim.Options{Latency: 500 * time.Millisecond}, oneKey, fmt.Sprint("max_concurrent: ", slots))
			d, hold := start(t, document), provider.Hold(keyA, sim.BeforeAnswer)
			busy, quiet := d.createClientKey(), d.createClientKey()
			for range slots + waiting {
				busy.inBackground("One of many")
			}
			d.awaitQueued(waiting)

			sent, answer := time.Now(), quiet.inBackground("Just one")
			d.awaitQueued(waiting + 1)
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
func (d *deployment) fillQueue(user clientKey, n int) []<-chan response {
	answers := []<-chan response{user.inBackground("0")}
	eventually(d.t, "the slot is taken", func() bool { return d.health().at("keys.0.inFlight").Int() == 1 })
	for i := 1; i <= n; i++ {
		answers = append(answers, user.inBackground(fmt.Sprint(i)))
		d.awaitQueued(i)
	}
	return answers
}

func TestAFullQueueMakesRoomForAnotherClientAndKeepsItsOrder(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
		d, hold := start(t, document+"pool: {queue_size: 4}\n"), provider.Hold(keyA, sim.BeforeAnswer)
		busy, quiet := d.createClientKey(), d.createClientKey()
		answers := d.fillQueue(busy, 4)

		newcomer := quiet.inBackground("Just one")
		select {
		case resp := <-newcomer:
			t.Fatalf("the other client got no place: %d %s", resp.status, resp.body)
		case resp := <-answers[4]:
			if resp.status != http.StatusServiceUnavailable {
				t.Errorf("the newest waiter got %d, want 503: %s", resp.status, resp.body)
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
