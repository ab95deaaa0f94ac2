package e2e_test

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"sluice/internal/sim"
)

const responsesGreeting = `{"model":"test-model", "input":"Hello"}`

func TestAListedFormatGetsTheOriginalBytesAndAnotherIsTranslated(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{Kind: sim.ZAI, Models: []string{model}}, oneKey)
	c := startServe(t, document+"    formats: [responses, messages]\n").operator()
	for _, call := range []struct{ path, body, arrives string }{
		{responsesPath, responsesGreeting, "/api/v1/responses"},
		{messagesPath, greeting(model), "/api/anthropic/v1/messages"},
		{chatPath, greeting(model), "/api/v1/responses"},
	} {
		c.require(http.StatusOK, http.MethodPost, call.path, call.body)
		if got := provider.LastRequest(); got.Path != call.arrives || (string(got.Body) == call.body) != strings.HasSuffix(got.Path, call.path) {
			t.Errorf("%s arrived at %s as %s", call.path, got.Path, got.Body)
		}
	}
}

func TestACompatibleServerWithoutResponsesIsSpokenToInChat(t *testing.T) {
	for status, message := range map[int]string{
		http.StatusNotFound: "Not Found", http.StatusNotImplemented: "no", http.StatusBadRequest: "This channel does not support the Responses API",
		http.StatusUnauthorized: "Missing scopes: api.responses.write",
	} {
		t.Run(strconv.Itoa(status), func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{Kind: sim.OpenAI}, oneKey)
			provider.FailWhen(toPath(responsesPath), sim.Respond("no route", sim.IsCaller, status, nil, `{"detail":"`+message+`"}`))
			d := startServe(t, document)
			d.operator().require(http.StatusOK, http.MethodPost, responsesPath, responsesGreeting)
			d.operator().post(`{"tools":[{"name":"f","input_schema":{}}],` + greeting("gpt-5.5")[1:])
			if wantCalls(t, provider, 4); lastSent(provider).Get("reasoning_effort").Str != "none" {
				t.Errorf("the provider got %s", lastSent(provider).Raw)
			}
			d.blamesNoKey()
		})
	}
}

func TestAChatRequestThatResponsesCannotCarryKeepsItsOwnEndpoint(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{Kind: sim.OpenAI}, oneKey)
	body := `{"n":2,"reasoning_effort":"high","tools":[{"type":"function","function":{"name":"f"}}],` + greeting("gpt-5.5")[1:]
	startServe(t, document).proxy.require(http.StatusOK, http.MethodPost, chatPath, body)
	if wantCalls(t, provider, 1); lastSent(provider).Raw != body {
		t.Errorf("the provider got %s", lastSent(provider).Raw)
	}
}

func TestWhatOnlyAResponsesProviderCanDoGetsAClear400(t *testing.T) {
	t.Parallel()
	provider, document := speaksMessages.start(t, sim.Options{}, oneKey)
	c := startServe(t, document).proxy
	for cause, resp := range map[string]response{
		"previous_response_id: ": c.call(http.MethodPost, responsesPath, `{"previous_response_id":"resp_1",`+responsesGreeting[1:]),
		"conversation: ":         c.call(http.MethodPost, responsesPath, `{"conversation":{"id":"conv_1"},`+responsesGreeting[1:]),
		"background: ":           c.call(http.MethodPost, responsesPath, `{"background":true,`+responsesGreeting[1:]),
		"keeps no stored items":  c.call(http.MethodPost, responsesPath, `{"model":"m","input":[{"type":"item_reference","id":"msg_1"}]}`),
		"stores no responses":    c.call(http.MethodGet, responsesPath+"/resp_1", ""),
		"WebSockets":             c.with("Connection", "Upgrade", "Upgrade", "websocket").call(http.MethodGet, responsesPath, ""),
	} {
		if resp.status != http.StatusBadRequest || !strings.Contains(resp.at("error.message").Str, cause) {
			t.Errorf("want a 400 with %q, got %d %s", cause, resp.status, resp.body)
		}
	}
	wantCalls(t, provider, 0)
}

func TestAZstdBodyIsDecodedUnderTheLimitsOfGzip(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		_, document := speaksMessages.start(t, sim.Options{}, oneKey)
		c := start(t, document).createClientKey().with("Content-Encoding", "zstd")
		pack := func(text string, window int) string {
			var packed bytes.Buffer
			w, err := zstd.NewWriter(&packed, zstd.WithWindowSize(window))
			must(t, err)
			_, err = w.Write([]byte(text))
			must(t, err)
			must(t, w.Close())
			return packed.String()
		}
		c.expect(http.StatusOK, http.MethodPost, responsesPath, pack(responsesGreeting, 1<<20))
		c.expect(http.StatusRequestEntityTooLarge, http.MethodPost, responsesPath, pack(strings.Repeat(" ", 33<<20), 1<<20))
		for _, bad := range []string{responsesGreeting, pack(responsesGreeting+strings.Repeat(" ", 1<<20), 64<<20)} {
			if resp := c.expect(http.StatusBadRequest, http.MethodPost, responsesPath, bad); !strings.Contains(resp.body, "as zstd") {
				t.Errorf("got %s", resp.body)
			}
		}
	})
}

func TestAFullWindowHasTheCodeThatCodexKnows(t *testing.T) {
	t.Parallel()
	provider, document := speaksMessages.start(t, sim.Options{}, oneKey)
	provider.FailAlways(keyA, sim.PromptTooLong)
	resp := startServe(t, document).proxy.require(http.StatusBadRequest, http.MethodPost, responsesPath, responsesGreeting)
	if resp.at("error.code").Str != "context_length_exceeded" {
		t.Errorf("got %s", resp.body)
	}
}

func TestAProvidersSpentPlanIsAUsageLimitToCodexAndARateLimitIsNot(t *testing.T) {
	for want, fault := range map[string]sim.Fault{"usage_limit_reached": sim.MonthlyCap, "rate_limit_error": sim.RetryAfter(30 * time.Second)} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			provider, document := speaksMessages.start(t, sim.Options{}, oneKey)
			provider.FailAlways(keyA, fault)
			resp := startServe(t, document).proxy.require(http.StatusTooManyRequests, http.MethodPost, responsesPath, responsesGreeting)
			if resp.at("error.type").Str != want {
				t.Errorf("got %s with %v", resp.body, resp.header)
			}
		})
	}
}
