package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/sim"
)

// refusing is a 400 in OpenAI's envelope.
func refusing(message string) sim.Fault {
	return sim.Respond("refusal", sim.IsCaller, http.StatusBadRequest, nil, fmt.Sprintf(`{"error":{"type":"invalid_request_error","message":%q}}`, message))
}

func whose(path string, holds func(gjson.Result) bool) func(sim.Request) bool {
	return func(r sim.Request) bool { return holds(gjson.GetBytes(r.Body, path)) }
}

func lastSent(provider *sim.Server) gjson.Result {
	return gjson.ParseBytes(provider.LastRequest().Body)
}

const smallWindow = "This model's maximum context length is 65536 tokens. However, you requested 128009 tokens " +
	"(9 in the messages, 128000 in the completion). Please reduce the length of the messages or completion."

func TestALimitThatOverflowsTheWindowIsLoweredAndTheTraceSaysSo(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := speaksChat.start(t, sim.Options{}, oneKey)
		provider.FailWhen(whose("max_tokens", func(n gjson.Result) bool { return n.Int() > 65527 }), refusing(smallWindow))
		d := start(t, document)
		d.operator().post(promptFor(model, "Hello", 128000, true)).mustFinish(t)
		wantCalls(t, provider, 2)
		if reason := d.trace().Get("reason").Str; !strings.HasSuffix(reason, "adjusted after a 400: the limit on output lowered to 65527") {
			t.Errorf("the trace says %q", reason)
		}
		d.blamesNoKey()
	})
}

func TestAnOverflowThatALowerLimitDoesNotMendIsAPromptThatIsTooLong(t *testing.T) {
	t.Parallel()
	provider, document := speaksChat.start(t, sim.Options{}, oneKey)
	for _, limit := range []int64{32000, 31999} {
		provider.FailWhen(whose("max_tokens", func(n gjson.Result) bool { return n.Int() == limit }), refusing(fmt.Sprintf(
			"This model's maximum context length is 65536 tokens. However, you requested %d output tokens and your prompt contains at least %d input tokens", limit, 65537-limit)))
	}
	resp := startServe(t, document).operator().require(http.StatusBadRequest, http.MethodPost, messagesPath, promptFor(model, "Hello", 32000, false))
	if wantCalls(t, provider, 2); !strings.HasPrefix(resp.at("error.message").Str, "prompt is too long") {
		t.Errorf("got %s", resp.body)
	}
}

func TestAMappedModelsIDsAreFittedInItsAnswerForTheModelThatWasAskedFor(t *testing.T) {
	t.Parallel()
	looks := func(*sim.Prompt) sim.Reply {
		return sim.Reply{Calls: []sim.Call{{ID: "functions.look:0", Name: "look", Arguments: "{}"}}}
	}
	kimi := startVendor(t, "kimi", sim.Options{Reply: looks}).with("model_mapping: {" + sonnetModel + ": kimi-k2.5}")
	claude := startVendor(t, "claude", sim.Options{Strict: true})
	c := startServe(t, routingDocument("affinity: false", kimi, claude)).operator()

	answer := c.post(greeting(sonnetModel))
	again := c.post(`{"stream":true,` + afterCall(sonnetModel, answer)[1:])
	if id := kimi.LastRequest().Prompt.Turns[1].Calls[0].ID; id != "functions.look:0" || !strings.Contains(again.body, `"id":"`+answer.at("content.0.id").Str+"--") {
		t.Errorf("Kimi got back %s, and its second answer became %s", id, again.body)
	}
	kimi.FailAlways(sim.AnyKey, sim.Overloaded)
	if got := c.post(afterCall(sonnetModel, answer)).provider(); got != "claude" {
		t.Errorf("%s answered", got)
	}
}

func TestARequestThatSluiceDidNotChangeIsNeitherAdjustedNorCalledTooLong(t *testing.T) {
	t.Parallel()
	provider, document := speaker{format: "messages", kind: sim.ZAI}.start(t, sim.Options{Models: []string{model}}, oneKey)
	provider.FailAlways(keyA, refusing(smallWindow))
	body := promptFor(model, "Hello", 128000, false)
	resp := startServe(t, document).operator().require(http.StatusBadRequest, http.MethodPost, messagesPath, body)
	if wantCalls(t, provider, 1); string(provider.LastRequest().Body) != body || resp.at("error.message").Str != smallWindow {
		t.Errorf("the provider got %s, and the caller %s", provider.LastRequest().Body, resp.body)
	}
}

func TestA400GetsOneAdjustedRetryAndOnlyIfThatChangesTheRequest(t *testing.T) {
	t.Parallel()
	provider, document := speaksChat.start(t, sim.Options{}, oneKey)
	provider.FailWhen(whose("temperature", gjson.Result.Exists), refusing("Unsupported parameter: 'temperature'"))
	provider.FailWhen(whose("stop", gjson.Result.Exists), refusing("Unsupported parameter: 'stop'"))
	provider.FailWhen(saying("quote"), refusing("temperature is out of range"))
	c := startServe(t, document).operator()
	for _, step := range []struct {
		members, text string
		status, calls int
	}{
		{`"temperature":0.5,`, "Hello", http.StatusOK, 2},
		{`"temperature":0.5,"stop_sequences":["x"],`, "Hello", http.StatusBadRequest, 4},
		{"", "quote", http.StatusBadRequest, 5},
	} {
		c.require(step.status, http.MethodPost, messagesPath, "{"+step.members+promptFor(model, step.text, 9, false)[1:])
		wantCalls(t, provider, step.calls)
	}
}

func TestAMappedModelIsFittedEvenWhereTheFormatsMatch(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{Kind: sim.ZAI}, oneKey)
	c := startServe(t, document+"    model_mapping: {claude-haiku-4-5: glm-5.3}\n").operator()
	c.post(`{"thinking":{"type":"disabled"},` + promptFor("claude-haiku-4-5", "Hello", 4000, false)[1:])
	if got := lastSent(provider).Get("[model,thinking.type,output_config.effort]").Raw; got != `["glm-5.3","enabled","low"]` {
		t.Errorf("the provider got %s", got)
	}
}

func TestATranslatedErrorCarriesItsCauseAndTheProvidersRequestID(t *testing.T) {
	t.Parallel()
	provider, document := speaksChat.start(t, sim.Options{}, oneKey)
	provider.FailAlways(keyA, sim.Respond("wrapped", sim.IsCaller, http.StatusBadRequest, http.Header{"X-Request-Id": {"req_77"}},
		`{"error":{"code":400,"message":"Provider returned error","metadata":{"raw":"{\"error\":{\"message\":\"names must be unique\"}}"}}}`))
	resp := startServe(t, document).operator().require(http.StatusBadRequest, http.MethodPost, messagesPath, greeting(model))
	if got := resp.at("error.message").Str; !strings.Contains(got, "Provider returned error: names must be unique") || !strings.Contains(got, "req_77") ||
		resp.header.Get("Request-Id") != "req_77" {
		t.Errorf("got %s with %v", resp.body, resp.header)
	}
}

// afterCall returns a Messages conversation that goes on from an answer with one call.
func afterCall(model string, answer response) string {
	return fmt.Sprintf(`{"model":%q,"max_tokens":4000,"messages":[{"role":"user","content":"Look."},{"role":"assistant","content":%s},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":%s,"content":"Seen."}]}]}`,
		model, answer.at("content").Raw, answer.at(`content.#(type=="tool_use").id`).Raw)
}

func chatCall(id, more string) sim.Fault {
	return sim.Respond("call", sim.IsOK, http.StatusOK, nil, `{"choices":[{"message":{"tool_calls":[
		{"id":"`+id+`","type":"function","function":{"name":"look","arguments":"{}"}`+more+`}]},"finish_reason":"tool_calls"}]}`)
}

func TestAProvidersStateAndIDsReturnToItAndReachNoOther(t *testing.T) {
	t.Parallel()
	const signature = `{"google":{"thought_signature":"c2lnbmVk"}}`
	first := startVendor(t, "first", sim.Options{Kind: sim.OpenAI, Models: []string{"gemini-3-pro"}})
	other := startVendor(t, "other", sim.Options{Kind: sim.OpenAI, Models: []string{"gemini-3-flash"}})
	claude := startVendor(t, "claude", sim.Options{Strict: true, Models: []string{sonnetModel}})
	first.FailNext(sim.AnyKey, 1, chatCall("functions.look:0", `,"extra_content":`+signature))
	c := startServe(t, routingDocument("", first, other, claude)).operator()

	answer := c.post(greeting("gemini-3-pro"))
	c.post(afterCall("gemini-3-pro", answer))
	if got := lastSent(first.Server).Get("messages.[1.tool_calls.0.id,2.tool_call_id,1.tool_calls.0.extra_content]").Raw; got != `["functions.look:0","functions.look:0",`+signature+`]` {
		t.Errorf("the provider got back %s", got)
	}
	c.post(afterCall("gemini-3-flash", answer))
	c.post(afterCall(sonnetModel, answer))
	for _, v := range []vendor{other, claude} {
		if sent := lastSent(v.Server).Raw; v.calls() != 1 || strings.Contains(sent, "c2lnbmVk") || strings.Contains(sent, "sluice.") {
			t.Errorf("in %d calls, another got %s", v.calls(), sent)
		}
	}
}

func TestAServerThatNamesEveryCallAlikeGivesDistinctIDs(t *testing.T) {
	t.Parallel()
	provider, document := speaksChat.start(t, sim.Options{}, oneKey)
	provider.FailAlways(keyA, chatCall("call_0", ""))
	c := startServe(t, document).operator()
	first := c.post(greeting(model))
	if second := c.post(afterCall(model, first)); second.at("content.0.id").Str == first.at("content.0.id").Str {
		t.Errorf("both calls are %s", first.at("content.0.id"))
	}
}

func TestClaudesThinkingIsKeptFromAResponsesProviderAndRefusedReasoningIsDropped(t *testing.T) {
	t.Parallel()
	claude := startVendor(t, "claude", sim.Options{Strict: true, Models: []string{"claude-opus-5"}})
	gpt := startVendor(t, "gpt", sim.Options{Kind: sim.OpenAI, Strict: true, Models: []string{"gpt-5.5"}})
	c := startServe(t, routingDocument("", claude, gpt)).operator()
	ask := func(model, history string) string {
		body := fmt.Sprintf(`{"model":%q,"reasoning":{"effort":"high"},"input":[{"role":"user","content":"Hi."}%s]}`, model, history)
		output := c.require(http.StatusOK, http.MethodPost, responsesPath, body).at("output").Raw
		return "," + output[1:len(output)-1] + `,{"role":"user","content":"More."}`
	}
	history := ask("claude-opus-5", "")
	ask("claude-opus-5", history)
	if thoughts := claude.LastRequest().Prompt.Turns[1].Thoughts; len(thoughts) != 1 {
		t.Errorf("Claude got back %+v", thoughts)
	}
	if ask("gpt-5.5", history); gpt.calls() != 1 || lastSent(gpt.Server).Get(`input.#(type=="reasoning")`).Exists() {
		t.Errorf("in %d calls, OpenAI got %s", gpt.calls(), lastSent(gpt.Server).Raw)
	}
	ask("gpt-5.5", `,{"type":"reasoning","id":"rs_1","summary":[],"encrypted_content":"gAAAA-another-account"},{"role":"assistant","content":"Hm."}`)
	wantCalls(t, gpt.Server, 3)
}
