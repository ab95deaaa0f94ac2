package gateway_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/sim"
	"sluice/internal/wire/sse"
)

// firstText is in the first event that carries content.
var firstText = map[string]string{messages: `"text_delta"`, chat: `"content":"` + sim.Text(1)}

var normalEnding = map[string]string{messages: "message_stop", chat: "[DONE]"}

func inBothFormats(t *testing.T, test func(t *testing.T, path string)) {
	for _, path := range []string{messages, chat} {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			test(t, path)
		})
	}
}

func heartbeat(d time.Duration) func(*config.Config) {
	return func(c *config.Config) { c.Server.Heartbeat = d }
}

func TestEachEventIsSentAsItArrives(t *testing.T) {
	inBothFormats(t, func(t *testing.T, path string) {
		r := start(t, sim.Options{Kind: sim.ZAI})
		hold := r.provider.Hold(sim.AnyKey, sim.MidStream)
		resp := r.open(http.MethodPost, path, ask(true))
		head := readUntil(t, resp.Body, firstText[path])
		hold.Release()
		a := r.rest(resp).is(200, normalEnding[path])
		a.body = head + a.body
		if a.complete(); !strings.HasPrefix(a.header.Get("Content-Type"), "text/event-stream") {
			t.Errorf("headers: %v", a.header)
		}
	})
}

func TestStreamThatBreaksAfterContentEndsInAnErrorAndIsNotRetried(t *testing.T) {
	for _, fault := range []sim.Fault{sim.CutAfterContent, sim.ResetAfterContent, sim.ErrorAfterContent} {
		t.Run(fault.Name, func(t *testing.T) {
			inBothFormats(t, func(t *testing.T, path string) {
				r := start(t, sim.Options{Kind: sim.ZAI})
				r.provider.FailNext(sim.AnyKey, 1, fault)
				a := r.post(path, ask(true)).is(200).lacks(normalEnding[path])
				events := strings.Split(strings.TrimSpace(a.body), "\n\n")
				if strings.TrimSpace(a.text()) != sim.Text(2) || !strings.Contains(events[len(events)-1], `"error"`) || r.attempts() != 1 {
					t.Errorf("after %d attempts: %s", r.attempts(), a.body)
				}
				r.eventually("a recorded failure", func() bool { return r.admin(http.MethodGet, "/traces?success=false", "").get("traces.#").Int() == 1 })
			})
		})
	}
}

func TestTimeoutEndsAStreamWithAnErrorEventAndOtherwiseWith504(t *testing.T) {
	inBothFormats(t, func(t *testing.T, path string) {
		r := start(t, sim.Options{Kind: sim.ZAI}, func(c *config.Config) { c.Server.Timeout, c.Server.SpareStreams = time.Second, false })
		r.provider.FailNext(sim.AnyKey, 1, sim.StallAfterContent)
		r.post(path, ask(true)).is(200, `"error"`, "time limit").lacks(normalEnding[path])
		r.provider.FailNext(sim.AnyKey, 1, sim.Silence)
		r.post(path, ask(false)).is(504, "time limit")
	})
}

func TestTheDefaultTimeLimitSparesOnlyAStreamThatSendsContent(t *testing.T) {
	t.Parallel()
	r := start(t, sim.Options{Pace: 250 * time.Millisecond}, func(c *config.Config) {
		c.Server.Timeout, c.Server.FirstByteTimeout, c.Server.IdleTimeout = 1500*time.Millisecond, 0, 0 // in place of minutes
	})
	r.post(messages, ask(true)).complete()
	r.post(messages, ask(false)).is(504, "time limit")
	r.provider.FailNext(sim.AnyKey, 1, sim.OnlyPings)
	r.post(messages, ask(true)).is(200, `"error"`, "time limit")
}

func TestGivingUpOnASilentKeyCountsAgainstItsHealth(t *testing.T) {
	t.Parallel()
	r := start(t, sim.Options{})
	r.provider.FailAlways(keyA, sim.Silence)
	if _, err := (&http.Client{Timeout: 6 * time.Second}).Post(r.url+messages, "application/json", strings.NewReader(ask(true))); err == nil {
		t.Fatal("it was answered")
	}
	r.eventually("a lower score", func() bool { return r.key(0).Get("healthScore").Int() < 100 })
}

func TestSilenceIsFilledWithHeartbeats(t *testing.T) {
	beat := map[string]string{messages: "event: ping\n", chat: ": "}
	inBothFormats(t, func(t *testing.T, path string) {
		for _, point := range []sim.Point{sim.BeforeAnswer, sim.AfterOpening, sim.MidStream} {
			r := start(t, sim.Options{Kind: sim.ZAI}, heartbeat(20*time.Millisecond))
			hold := r.provider.Hold(sim.AnyKey, point)
			resp := r.open(http.MethodPost, path, ask(true))
			head := ""
			for range 3 {
				head += readUntil(t, resp.Body, "\n"+beat[path])
			}
			hold.Release()
			a := r.rest(resp)
			a.body = head + a.body
			a.complete()
		}
	})
}

func TestStreamIsStillRetriedUnseenAfterAHeartbeat(t *testing.T) {
	r := start(t, sim.Options{Latency: 200 * time.Millisecond}, heartbeat(20*time.Millisecond))
	r.provider.FailAlways(keyA, sim.ErrorBeforeContent)
	r.post(messages, ask(true)).is(200, "event: ping").complete()
}

func TestProvidersPingsAreFlushedWhileTheOpeningIsHeld(t *testing.T) {
	r := start(t, sim.Options{}, heartbeat(time.Hour))
	r.provider.FailNext(sim.AnyKey, 1, sim.OnlyPings)
	resp := r.open(http.MethodPost, messages, ask(true))
	if head := readUntil(t, resp.Body, "event: ping") + readUntil(t, resp.Body, "event: ping"); strings.Contains(head, "message_start") {
		t.Errorf("the opening went out before any content: %s", head)
	}
	_ = resp.Body.Close()
}

func TestLongEventIsRelayedWholeAndAnAbsurdOneIsAnError(t *testing.T) {
	r := start(t, sim.Options{}, func(c *config.Config) { c.Retry.MaxRetries = 0 })
	r.provider.FailNext(sim.AnyKey, 1, sim.HugeEvent(200<<10))
	r.post(messages, ask(true)).is(200, strings.Repeat("x", 200<<10), "message_stop")
	r.provider.FailNext(sim.AnyKey, 1, sim.HugeEvent(sse.MaxEventSize))
	if a := r.post(messages, ask(true)).lacks("message_stop"); !strings.Contains(a.body, "larger than 16 MB") {
		t.Errorf("got %d: %.500s", a.status, a.body)
	}
}

func TestHangingUpCancelsTheCallAndFreesTheSlot(t *testing.T) {
	r := start(t, sim.Options{}, oneKey(1))
	r.provider.FailNext(keyA, 1, sim.StallAfterContent)
	resp := r.open(http.MethodPost, messages, ask(true))
	readUntil(t, resp.Body, firstText[messages])
	_ = resp.Body.Close()
	r.eventually("the provider's call ends", func() bool { return r.provider.Ledger(keyA).InFlight == 0 })
	r.post(messages, ask(true)).complete()
	if score := r.key(0).Get("healthScore").Int(); score != 100 {
		t.Errorf("the key was blamed: its score is %d", score)
	}
}

func TestSlotIsFreeBeforeTheAnswerEnds(t *testing.T) {
	r := start(t, sim.Options{}, oneKey(1), func(c *config.Config) { c.Pool.QueueSize = 0 })
	for range 50 {
		resp := r.open(http.MethodPost, messages, ask(true))
		readUntil(t, resp.Body, "message_stop")
		r.post(messages, ask(false)).complete()
	}
}

func TestLongStreamOutlivesItsLeaseWithoutLosingItsSlot(t *testing.T) {
	const ttl = 1200 * time.Millisecond
	r := start(t, sim.Options{}, oneKey(1), func(c *config.Config) { c.Store.LeaseTTL, c.Pool.QueueTimeout = ttl, 2*ttl })
	hold := r.provider.Hold(keyA, sim.MidStream)
	resp := r.open(http.MethodPost, messages, ask(true))
	if a := r.post(messages, ask(true)).is(503, "stayed busy"); a.header.Get("Retry-After") == "" {
		t.Errorf("headers: %v", a.header)
	}
	hold.Release()
	r.rest(resp).complete()
}

// upstreamOf points the provider at a handler, for bytes that the simulator would not send.
func upstreamOf(t *testing.T, h http.HandlerFunc) func(*config.Config) {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return func(c *config.Config) { c.Providers[0].MessagesURL = server.URL }
}

const textDelta = `{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":"word"}}`

func TestCallerThatStopsReadingStopsTheProvider(t *testing.T) {
	const plenty = 512 << 20
	var sent atomic.Int64
	burst := strings.Repeat("event: content_block_delta\ndata: "+textDelta+"\n\n", 500)
	r := start(t, sim.Options{}, upstreamOf(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		for sent.Load() < plenty {
			if _, err := io.WriteString(w, burst); err != nil {
				return
			}
			sent.Add(int64(len(burst)))
		}
	}))
	resp := r.open(http.MethodPost, messages, ask(true))
	r.eventually("the provider is blocked", func() bool {
		before := sent.Load()
		time.Sleep(300 * time.Millisecond)
		return sent.Load() == before
	})
	if sent.Load() > 64<<20 {
		t.Errorf("%d bytes were taken from the provider and not delivered", sent.Load())
	}
	_ = resp.Body.Close()
}

func TestStreamIsRelayedByteForByteWhateverItsLineEndings(t *testing.T) {
	const stream = ": hello\r\n\r\nevent:message_start\rdata:{\"type\":\"message_start\",\rdata: \"message\":{}}\r\r" +
		"id: 7\nevent: content_block_delta\ndata: " + textDelta + "\n\nevent: novel\ndata: {\"type\":\"novel\"}\n\n" +
		"event: message_stop\ndata: {\"type\":\"message_stop\"}\n\n"
	r := start(t, sim.Options{}, upstreamOf(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		_, _ = io.WriteString(w, stream)
	}))
	if a := r.post(messages, ask(true)).is(200); a.body != stream {
		t.Errorf("got %q", a.body)
	}
}

func TestShutdownLetsStreamsFinishAndThenCutsThemWithAnError(t *testing.T) {
	for drain, ending := range map[time.Duration]string{time.Minute: "message_stop", 50 * time.Millisecond: "shutting down"} {
		r := start(t, sim.Options{}, func(c *config.Config) { c.Server.DrainTimeout = drain })
		hold := r.provider.Hold(sim.AnyKey, sim.MidStream)
		resp := r.open(http.MethodPost, messages, ask(true))
		go r.stop()
		r.eventually("the shutdown", func() bool { return strings.Contains(r.log.String(), "shutting down") })
		if drain == time.Minute {
			hold.Release()
		}
		r.rest(resp).is(200, ending)
		r.stop()
	}
}

func TestStreamsOverHTTP2(t *testing.T) {
	r := start(t, sim.Options{})
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	r.client.Transport = transport
	resp := r.open(http.MethodPost, messages, ask(true))
	if r.rest(resp).complete(); resp.ProtoMajor != 2 {
		t.Errorf("spoke %s", resp.Proto)
	}
}
