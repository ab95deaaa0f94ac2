package e2e_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/sim"
)

func TestATranslatedRequestArrivesFittedToItsModel(t *testing.T) {
	t.Parallel()
	const (
		hello  = `"messages":[{"role":"user","content":"Hello"}]`
		called = `"messages":[{"role":"user","content":"Look."},{"role":"assistant","content":[{"type":"tool_use","id":"toolu_01AbCdEfGh","name":"f","input":{}}]},
			{"role":"user","content":[{"type":"tool_result","tool_use_id":"toolu_01AbCdEfGh","content":[{"type":"image","source":{"type":"url","url":"https://example.test/a"}}]}]}]`
		schema = `{"type":"object","properties":{"age":{"type":"integer","minimum":0}}}`
	)
	type gateway struct {
		provider *sim.Server
		client   client
	}
	gateways := map[speaker]gateway{}
	for _, speaks := range speakers {
		provider, document := speaks.start(t, sim.Options{}, oneKey)
		gateways[speaks] = gateway{provider, startServe(t, document).operator()}
	}
	for name, c := range map[string]struct {
		path           string
		on             speaker
		model, members string
		at, want       string
	}{
		"Mistral's ids":       {messagesPath, speaksChat, "mistral-large", called, `messages.#(tool_call_id%"?????????")#|#`, "1"},
		"a schema's limits":   {chatPath, speaksMessages, "claude-opus-5", hello + `,"response_format":{"type":"json_schema","json_schema":{"schema":` + schema + `}}`, "output_config.format.schema.properties.age", `{"type":"integer","description":"{minimum: 0}"}`},
		"a Responses schema":  {responsesPath, speaksChat, model, `"input":"Hello","text":{"format":{"type":"json_schema","name":"n","schema":` + schema + `}}`, "response_format.json_schema.schema", schema},
		"a forced call":       {chatPath, speaksMessages, "claude-opus-5-5", hello + `,"tools":[{"function":{"name":"f"}}],"tool_choice":"required"`, "[tool_choice.type,system.0.text]", `["auto","You must answer by calling one of the tools."]`},
		"a later system turn": {messagesPath, speaksChat, "qwen3-coder", `"messages":[{"role":"user","content":"Hello"},{"role":"system","content":"A"}]`, "messages.#.role", `["user","user"]`},
		"an image, unseen":    {messagesPath, speaksChat, "deepseek-v4-pro", called, `messages.#(content%"*image was left out*")#|#`, "1"},
		"an image, seen":      {messagesPath, speaksResponses, "gpt-5.5", called, "input.2.output.0.image_url", `"https://example.test/a"`},
		"stops for o3":        {messagesPath, speaksChat, "openai/o3", hello + `,"max_tokens":0,"stop_sequences":["a","b","c","d","e"]`, "[stop,max_completion_tokens]", "[1]"},
		"between_tools":       {messagesPath, speaksResponses, "gpt-5.5", hello + `,"thinking":{"type":"between_tools"}`, "reasoning", `{"effort":"none"}`},
		"an old model":        {messagesPath, speaksChat, "gpt-4", hello + `,"max_tokens":128000`, "max_completion_tokens", "4096"},
		"a cache mark":        {chatPath, speaksMessages, "claude-opus-5", `"messages":[{"role":"user","content":[{"type":"text","text":"A","cache_control":{"type":"ephemeral","ttl":"1h"}}]}]`, "messages.0.content.0.cache_control.ttl", `"1h"`},
	} {
		g := gateways[c.on]
		g.client.expect(http.StatusOK, http.MethodPost, c.path, `{"model":"`+c.model+`",`+c.members+`}`)
		if sent := lastSent(g.provider); sent.Get(c.at).Raw != c.want {
			t.Errorf("%s: %s is %s, want %s, in %s", name, c.at, sent.Get(c.at).Raw, c.want, sent.Raw)
		}
	}
}

func TestAThinkingPartInAChatDeltaReachesTheCallerAsThinking(t *testing.T) {
	t.Parallel()
	provider, document := speaksChat.start(t, sim.Options{}, oneKey)
	provider.FailAlways(keyA, sim.Respond("parts", sim.IsOK, http.StatusOK, http.Header{"Content-Type": {"text/event-stream"}},
		`data: {"choices":[{"delta":{"content":[{"type":"thinking","thinking":[{"type":"text","text":"hm"}]}]}}]}`+"\n\n"+
			`data: {"choices":[{"delta":{"content":"a"},"finish_reason":"stop"}]}`+"\n\ndata: [DONE]\n\n"))
	resp := startServe(t, document).operator().post(question("Hello"))
	resp.mustFinish(t)
	if !slices.ContainsFunc(eventsOf(resp.body), func(ev gjson.Result) bool { return ev.Get("delta.thinking").Str == "hm" }) {
		t.Errorf("got %s", resp.body)
	}
}
