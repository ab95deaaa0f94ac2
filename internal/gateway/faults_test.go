package gateway_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/sim"
)

func TestFaultsOfOneKeyNeverReachTheCaller(t *testing.T) {
	for _, fault := range sim.HideableFaults() {
		t.Run(fault.Name, func(t *testing.T) {
			t.Parallel()
			for _, way := range []struct {
				kind   sim.Kind
				path   string
				stream bool
			}{{sim.Anthropic, messages, true}, {sim.ZAI, messages, false}, {sim.ZAI, chat, true}, {sim.OpenAI, chat, false}} {
				r := start(t, sim.Options{Kind: way.kind})
				r.provider.FailAlways(keyA, fault)
				r.post(way.path, ask(way.stream)).complete()
				if r.provider.Ledger(keyA).Faults != 1 || r.attempts() != 2 {
					t.Errorf("%+v: %d attempts, of which %d met the fault", way, r.attempts(), r.provider.Ledger(keyA).Faults)
				}
				r.stop()
			}
		})
	}
}

func TestCallersMistakeIsRelayedUnchangedAndBlamesNoKey(t *testing.T) {
	const complaint = `{ "type":"error", "error":{"type":"invalid_request_error","message":"prompt is too long: 9 > 8"}, "extra":1 }`
	r := start(t, sim.Options{})
	r.provider.FailAlways(sim.AnyKey, sim.Respond("", sim.IsCaller, 400, http.Header{"Request-Id": {"req_1"}}, complaint))
	for range 12 {
		if a := r.post(messages, ask(true)).is(400); a.body != complaint || a.header.Get("Request-Id") != "req_1" {
			t.Fatalf("got %s with %v", a.body, a.header)
		}
	}
	if key := r.key(0); r.attempts() != 12 || key.Get("healthScore").Int() != 100 {
		t.Errorf("%d attempts; key: %s", r.attempts(), key)
	}
}

func TestOtherProvidersContextErrorsSayPromptIsTooLong(t *testing.T) {
	for _, kind := range []sim.Kind{sim.ZAI, sim.OpenAI} {
		r := start(t, sim.Options{Kind: kind})
		r.provider.FailAlways(sim.AnyKey, sim.PromptTooLong)
		r.post(messages, ask(true)).is(400, "prompt is too long", "invalid_request_error")
	}
}

func TestWhenEveryAttemptFailsTheErrorKeepsItsKind(t *testing.T) {
	for _, c := range []struct {
		fault    sim.Fault
		status   int
		wording  string
		attempts int
	}{
		{sim.ErrorIn200, 529, "overloaded_error", 4},
		{sim.ServerError, 500, "api_error", 4},
		{sim.Empty, 502, "api_error", 4},
		{sim.Hangup, 502, "api_error", 4},
		{sim.RetryAfter(time.Second), 429, "rate_limit_error", 3},
		{sim.Unauthorized, 502, "does not accept the gateway's key", 2},
		{sim.Billing, 502, "does not accept the gateway's key", 2},
		{sim.SpendLimit, 429, "usage limits", 2},
		{sim.Forbidden, 403, "permission_error", 2},
	} {
		t.Run(c.fault.Name, func(t *testing.T) {
			t.Parallel()
			r := start(t, sim.Options{})
			r.provider.FailAlways(sim.AnyKey, c.fault)
			a := r.post(messages, ask(true)).is(c.status, c.wording)
			if a.get("type").String() != "error" || r.attempts() != c.attempts || c.status == 429 && a.header.Get("Retry-After") == "" {
				t.Errorf("%d attempts, want %d: %s %v", r.attempts(), c.attempts, a.body, a.header)
			}
		})
	}
}

func TestRetrySettingsBoundTheAttempts(t *testing.T) {
	r := start(t, sim.Options{}, func(c *config.Config) { c.Retry.MaxRetries, c.Retry.Max429Attempts = 1, 1 })
	r.provider.FailNext(sim.AnyKey, 2, sim.ServerError)
	r.post(messages, ask(false)).is(500)
	r.provider.FailNext(sim.AnyKey, 1, sim.RateLimited)
	r.post(messages, ask(false)).is(429)
	if r.attempts() != 3 {
		t.Errorf("%d attempts", r.attempts())
	}
}

func TestExhaustedPoolTellsWhenTheFirstKeyIsBack(t *testing.T) {
	r := start(t, sim.Options{})
	r.provider.FailAlways(keyA, sim.RetryAfter(50*time.Second))
	r.provider.FailAlways(keyB, sim.RetryAfter(20*time.Second))
	if wait := r.post(messages, ask(false)).is(429).header.Get("Retry-After"); wait != "20" && wait != "19" {
		t.Errorf("Retry-After: %s", wait)
	}
	if key := r.key(0); key.Get("state").String() != "CLOSED" || key.Get("cooldownCause").String() != "rate_limited" {
		t.Errorf("key: %s", key)
	}
	r.do(http.MethodGet, "/health", "").is(503, "DEGRADED")
}

func TestUnfundedKeyIsParkedWithAnAlert(t *testing.T) {
	r := start(t, sim.Options{Kind: sim.ZAI})
	r.provider.FailAlways(keyA, sim.ZAIError(1113, sim.ZAINested))
	for range 6 {
		r.post(messages, ask(false)).complete()
	}
	if r.provider.Ledger(keyA).Requests != 1 || r.key(0).Get("cooldownCause").String() != "unfunded" {
		t.Errorf("key: %s", r.key(0))
	}
	if log := r.log.String(); !strings.Contains(log, "ERR key parked") {
		t.Errorf("no alert in the log: %s", log)
	}
}

func TestUsageWindowResetIsReadInZAIsTimeZone(t *testing.T) {
	r := start(t, sim.Options{Kind: sim.ZAI}, oneKey(1))
	r.provider.FailAlways(keyA, sim.ZAIError(1308, sim.ZAIAnthropic))
	wait, _ := time.ParseDuration(r.post(messages, ask(false)).is(429).header.Get("Retry-After") + "s")
	if (wait - sim.ZAIWindow).Abs() > time.Minute {
		t.Errorf("Retry-After is %v, want %v", wait, sim.ZAIWindow)
	}
}

func TestFailingKeyIsTakenOutByItsBreakerUntilItIsReset(t *testing.T) {
	r := start(t, sim.Options{}, func(c *config.Config) { c.Pool.Breaker.Threshold = 2 })
	r.provider.FailAlways(keyA, sim.Unauthorized)
	for range 8 {
		r.post(messages, ask(false)).complete()
	}
	if r.provider.Ledger(keyA).Requests != 2 || r.key(0).Get("state").String() != "OPEN" {
		t.Fatalf("%d requests on the key: %s", r.provider.Ledger(keyA).Requests, r.key(0))
	}
	r.provider.Heal(keyA)
	r.admin(http.MethodPost, "/control/keys/"+r.key(0).Get("id").String()+"/reset", "").is(200)
	r.post(messages, ask(false)).complete()
	r.post(messages, ask(false)).complete()
	if r.provider.Ledger(keyA).Served != 1 {
		t.Error("the key is not back in use")
	}
}

func TestConnectionsAreRebuiltAfterARunOfHangups(t *testing.T) {
	r := start(t, sim.Options{}, func(c *config.Config) { c.Retry.MaxHangups = 2 })
	r.post(messages, ask(true)).complete()
	r.post(messages, ask(true)).complete()
	first := r.provider.Requests()
	if first[0].Remote != first[1].Remote {
		t.Fatal("a connection is not used again after a stream")
	}
	// These end their responses cleanly, so only a rebuild gives up the connection.
	r.provider.FailNext(sim.AnyKey, 2, sim.CutBeforeContent)
	r.post(messages, ask(true)).complete()
	if seen := r.provider.Requests(); seen[3].Remote != first[0].Remote || seen[4].Remote == first[0].Remote {
		t.Errorf("connections: %s, %s, %s", seen[2].Remote, seen[3].Remote, seen[4].Remote)
	}
}

func TestEchoedKeyAppearsNowhere(t *testing.T) {
	for _, fault := range []sim.Fault{sim.EchoKey, sim.EchoKeyToCaller} {
		r := start(t, sim.Options{}, func(c *config.Config) { c.Logging.ResponseHeaders, c.Logging.RequestBody = true, true })
		r.provider.FailAlways(sim.AnyKey, fault)
		a := r.post(messages, strings.Replace(ask(true), "Hello", keyA, 1))
		r.eventually("the trace", func() bool { return r.admin(http.MethodGet, "/traces", "").get("traces.#").Int() == 1 })
		everything := fmt.Sprint(a.body, a.header, r.log, r.admin(http.MethodGet, "/traces", "").body, r.admin(http.MethodGet, "/stats", "").body)
		if strings.Contains(everything, "sk-pooled") || !strings.Contains(a.body, "redacted") {
			t.Errorf("%s: %s", fault.Name, everything)
		}
	}
}

func TestAnAnswerThatCannotBeTranslatedIsChargedAndBlamesNoKey(t *testing.T) {
	r := start(t, sim.Options{Kind: sim.OpenAI, Reply: func(*sim.Prompt) sim.Reply {
		return sim.Reply{Calls: []sim.Call{{Name: "tool", Arguments: "not JSON"}}}
	}})
	r.post(messages, ask(false)).is(502, "could not be translated")
	if r.attempts() != 1 || r.key(0).Get("healthScore").Int() != 100 || !strings.Contains(r.log.String(), "output=") {
		t.Errorf("%d attempts; key: %s; log: %s", r.attempts(), r.key(0), r.log)
	}
}

func TestHangingUpBeforeAnyContentStillCostsTheInput(t *testing.T) {
	r := start(t, sim.Options{})
	hold := r.provider.Hold(sim.AnyKey, sim.BeforeAnswer)
	ctx, hangUp := context.WithCancel(t.Context())
	go func() {
		_ = hold.Await(ctx, 1)
		hangUp()
	}()
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, r.url+messages, strings.NewReader(ask(false)))
	if _, err := r.client.Do(req); err == nil {
		t.Fatal("it was answered")
	}
	r.eventually("the charge", func() bool { return strings.Contains(r.log.String(), "input=1 cached=0 output=0 estimated=true") })
}

func TestAKeyThatCannotAffordARequestIsPassedOverForItsSibling(t *testing.T) {
	r := start(t, sim.Options{Kind: sim.OpenAI})
	r.provider.FailAlways(keyA, sim.Respond("", sim.IsCaller, 402, nil, `{"error":{"code":402,"message":"This request requires more credits."}}`))
	for range 4 {
		r.post(chat, ask(false)).complete()
	}
}

func TestRetryingIsHopelessOnceEveryKeyHasBeenRejected(t *testing.T) {
	r := start(t, sim.Options{}, func(c *config.Config) { c.Retry.MaxRetries = 0 })
	r.provider.FailAlways(sim.AnyKey, sim.Unauthorized)
	for _, want := range []string{"", "false"} {
		if got := r.post(messages, ask(false)).is(502).header.Get("X-Should-Retry"); got != want {
			t.Errorf("x-should-retry is %q, want %q", got, want)
		}
	}
}
