package e2e_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"sluice/internal/sim"
)

func TestAKeyRejectedInGeminisEnvelopeIsHiddenFromCallers(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{Kind: sim.OpenAI}, twoKeys)
	provider.FailAlways(keyA, sim.Respond("invalid key", sim.IsKeyRejected, http.StatusBadRequest, nil,
		`[{"error":{"code":400,"message":"API key not valid. Please pass a valid API key.","status":"INVALID_ARGUMENT","details":`+
			`[{"@type":"type.googleapis.com/google.rpc.ErrorInfo","reason":"API_KEY_INVALID","domain":"googleapis.com"}]}}]`))
	c := startServe(t, document, keysInTurn).operator()
	for range 4 {
		c.expect(http.StatusOK, http.MethodPost, chatPath, greeting(model))
	}
	if provider.Ledger(keyA).Faults == 0 {
		t.Error("no request met the rejected key")
	}
}

func TestAnErrorAboutTheAccountParksTheKey(t *testing.T) {
	t.Parallel()
	type refusal struct {
		kind   sim.Kind
		status int
		body   string
		want   int // the caller's status; 0 for any error
	}
	refusals := map[string]refusal{
		"access_terminated_error": {
			sim.Anthropic, http.StatusForbidden,
			`{"type":"error","error":{"type":"access_terminated_error","message":"You've reached your weekly (7-day) usage limit. ` +
				`Your quota will reset when the current 7-day window ends."}}`,
			http.StatusTooManyRequests,
		},
	}
	for kind, codes := range map[sim.Kind][]string{
		sim.ZAI:    {"1110", "1111", "1112", "1121", "1304"},
		sim.OpenAI: {"credit_balance_exhausted", "organization_usage_limit_exceeded", "organization_spend_limit_exceeded", "project_spend_limit_exceeded"},
	} {
		for _, code := range codes {
			refusals[code] = refusal{kind, http.StatusTooManyRequests, `{"error":{"code":"` + code + `","message":"The request was refused."}}`, 0}
		}
	}
	for name, r := range refusals {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{Kind: r.kind}, oneKey)
			provider.FailAlways(keyA, sim.Respond(name, sim.IsExhausted, r.status, nil, r.body))
			d := startServe(t, document)
			if resp := d.operator().call(http.MethodPost, messagesPath, greeting(model)); resp.status < 400 || r.want != 0 && resp.status != r.want {
				t.Errorf("got %d: %s", resp.status, resp.body)
			}
			if key := d.keys()[0]; key.Get("usable").Bool() || time.Until(key.Get("cooldownUntil").Time()) < 30*time.Second {
				t.Errorf("the key is not parked: %s", key.Raw)
			}
			wantCalls(t, provider, 1)
		})
	}
}

func TestARequestTooLargeForOneProvidersRateGoesToAnotherAndCoolsNoKey(t *testing.T) {
	t.Parallel()
	o := sim.Options{Kind: sim.OpenAI, Models: []string{model}}
	groq, spare := startVendor(t, "groq", o), startVendor(t, "spare", o)
	groq.FailNext(sim.AnyKey, 1, sim.Respond("over the rate", sim.IsNotEntitled, http.StatusRequestEntityTooLarge, http.Header{"Retry-After": {"50"}},
		`{"error":{"message":"Request too large for model test-model on tokens per minute (TPM): Limit 6000, Requested 21000, `+
			`please reduce your message size and try again.","type":"tokens","code":"rate_limit_exceeded"}}`))
	d := startServe(t, routingDocument("", groq, spare))
	d.operator().lands(model, "spare/"+model)
	d.blamesNoKey()
	d.operator().lands(model, "groq/"+model)
}

func TestAResponseThatFailsOnItsInputIsNotRetriedAndBlamesNoKey(t *testing.T) {
	t.Parallel()
	const cause = "The input cannot be used."
	for _, code := range []string{"invalid_image", "bio_policy"} {
		t.Run(code, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{Kind: sim.OpenAI}, twoKeys)
			failed := fmt.Sprintf(`{"type":"response.failed","sequence_number":0,"response":`+
				`{"id":"resp_1","object":"response","status":"failed","output":[],"error":{"code":%q,"message":%q}}}`, code, cause)
			provider.FailAlways(sim.AnyKey, sim.Respond(code, sim.IsCaller, http.StatusOK,
				http.Header{"Content-Type": {"text/event-stream"}}, "event: response.failed\ndata: "+failed+"\n\n"))
			d := startServe(t, document)
			for i := range 10 {
				resp := d.operator().call(http.MethodPost, responsesPath, `{"model":"gpt-5","stream":true,"input":"Hello"}`)
				if resp.status >= 500 || !strings.Contains(resp.body, cause) {
					t.Errorf("got %d: %s", resp.status, resp.body)
				}
				wantCalls(t, provider, i+1)
			}
			d.blamesNoKey()
		})
	}
}

func TestAWaitStatedOnlyInTheBodyBecomesTheRetryAfter(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		body    string
		seconds int
	}{
		"as RetryInfo": {`[{"error":{"code":429,"message":"Resource has been exhausted.","status":"RESOURCE_EXHAUSTED","details":` +
			`[{"@type":"type.googleapis.com/google.rpc.RetryInfo","retryDelay":"45s"}]}}]`, 45},
		"in a sentence": {`{"error":{"message":"Rate limit reached on tokens per min (TPM). Please try again in 40s.",` +
			`"type":"tokens","code":"rate_limit_exceeded"}}`, 40},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{Kind: sim.OpenAI}, oneKey)
			provider.FailAlways(keyA, sim.Respond(name, sim.IsRateLimited, http.StatusTooManyRequests, nil, c.body))
			resp := startServe(t, document).operator().expect(http.StatusTooManyRequests, http.MethodPost, chatPath, greeting(model))
			if got, _ := strconv.Atoi(resp.header.Get("Retry-After")); got < c.seconds-3 || got > c.seconds+1 {
				t.Errorf("Retry-After is %d, want about %d", got, c.seconds)
			}
			wantCalls(t, provider, 1)
		})
	}
}
