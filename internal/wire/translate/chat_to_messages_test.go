package translate

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/wire/fit"

	"github.com/tidwall/gjson"
)

const helloInBlocks = `"messages":[{"role":"user","content":[{"type":"text","text":"hi"}]}]`

func TestChatTurnsBecomeMessagesTurns(t *testing.T) {
	for name, c := range map[string]struct{ turns, want string }{
		"system prompts, early and late": {`{"role":"system","content":"A"},{"role":"developer","content":[{"type":"text","text":"B"}]},
			{"role":"user","content":"hi"},{"role":"system","content":"C"}`,
			`"system":[{"type":"text","text":"A"},{"type":"text","text":"B"}],
			"messages":[{"role":"user","content":[{"type":"text","text":"hi"},{"type":"text","text":"<system-reminder>\nC\n</system-reminder>"}]}]`},
		"images and files": {`{"role":"user","content":[{"type":"image_url","image_url":{"url":"data:image/jpg;base64,QQ==","detail":"low"}},
			{"type":"image_url","image_url":{"url":"https://example.test/a"}},{"type":"file","file":{"filename":"a.pdf","file_data":"data:application/pdf;base64,QQ=="}},
			{"type":"file","file":{"file_data":"data:text/csv;charset=utf-8;base64,YSxi"}}]}`,
			`"messages":[{"role":"user","content":[{"type":"image","source":{"type":"base64","media_type":"image/jpeg","data":"QQ=="}},
			{"type":"image","source":{"type":"url","url":"https://example.test/a"}},
			{"type":"document","source":{"type":"base64","media_type":"application/pdf","data":"QQ=="},"title":"a.pdf"},
			{"type":"document","source":{"type":"text","media_type":"text/plain","data":"a,b"}}]}]`},
		"the results of parallel calls open one turn": {`{"role":"assistant","content":" ","reasoning_content":"unsigned","tool_calls":[
			{"id":"a","type":"function","function":{"name":"f","arguments":"{\"z\": 12345678901234567890, \"a\": 1}"}},{"id":"b","function":{"name":"g","arguments":""}}]},
			{"role":"tool","tool_call_id":"a","content":"1"},{"role":"user","content":"Also"},{"role":"tool","tool_call_id":"b","content":""}`,
			`"messages":[{"role":"assistant","content":[{"type":"tool_use","id":"a","name":"f","input":{"z":12345678901234567890,"a":1}},{"type":"tool_use","id":"b","name":"g","input":{}}]},
			{"role":"user","content":[{"type":"tool_result","tool_use_id":"a","content":[{"type":"text","text":"1"}]},{"type":"tool_result","tool_use_id":"b"},{"type":"text","text":"Also"}]}]`},
		"blank turns": {`{"role":"system","content":""},{"role":"user","content":"hi"},{"role":"assistant","content":null}`, helloInBlocks},
	} {
		t.Run(name, func(t *testing.T) {
			sameJSON(t, chatOnMessages.request(t, `{"model":"m","messages":[`+c.turns+`]}`, to{}), `{"model":"m","max_tokens":8192,`+c.want+`}`)
		})
	}
}

func TestChatSettingsBecomeMessagesSettings(t *testing.T) {
	const (
		tool         = `"tools":[{"type":"function","function":{"name":"f"}}]`
		messagesTool = `"tools":[{"name":"f","input_schema":{"type":"object","properties":{}}}]`
	)
	for _, c := range []struct {
		model     string
		maxTokens int
		in, want  string
	}{
		{"m", 9, `"max_completion_tokens":9,"temperature":1.7,"top_p":0.5,"stop":"x","n":1,"seed":4,"logit_bias":{},"stream":true`, `"temperature":1,"top_p":0.5,"stop_sequences":["x"],"stream":true`},
		{"claude-sonnet-4-5", 32000, `"temperature":0.2,"top_p":0.5`, `"temperature":0.2`},
		{"claude-sonnet-4-20250514", 32000, `"top_p":0.5,"stop":["x","y"]`, `"top_p":0.5,"stop_sequences":["x","y"]`},
		{"claude-opus-5", 32000, `"temperature":0,"stop":"x"`, `"stop_sequences":["x"]`},
		{"claude-haiku-4-5-20251001", 32000, `"reasoning_effort":"medium","temperature":0`, `"thinking":{"type":"enabled","budget_tokens":8192}`},
		{"claude-haiku-4-5", 4000, `"reasoning_effort":"high","max_tokens":4000`, `"thinking":{"type":"enabled","budget_tokens":3000}`},
		{"claude-haiku-4-5", 100, `"reasoning_effort":"high","max_tokens":100,"temperature":0`, `"temperature":0`},
		{"claude-opus-4-6", 32000, `"reasoning_effort":"xhigh"`, `"thinking":{"type":"adaptive"},"output_config":{"effort":"high"}`},
		{"claude-sonnet-5", 32000, `"reasoning_effort":"minimal"`, `"thinking":{"type":"adaptive","display":"summarized"},"output_config":{"effort":"low"}`},
		{"m", 8192, tool + `,"tool_choice":"required","reasoning_effort":"high"`, messagesTool + `,"tool_choice":{"type":"any"}`},
		{"m", 8192, tool + `,"parallel_tool_calls":false`, messagesTool + `,"tool_choice":{"type":"auto","disable_parallel_tool_use":true}`},
		{"m", 8192, tool + `,"tool_choice":"none","parallel_tool_calls":false`, messagesTool + `,"tool_choice":{"type":"none"}`},
		{"m", 8192, tool + `,"tool_choice":{"type":"function","function":{"name":"f"}}`, messagesTool + `,"tool_choice":{"type":"tool","name":"f"}`},
		{"m", 8192, `"tools":[{"type":"function","function":{"name":"f","description":"d","strict":true,"parameters":{"properties":{"z":{},"a":{},"m":{}}}}}]`,
			`"tools":[{"name":"f","description":"d","input_schema":{"properties":{"z":{},"a":{},"m":{}},"type":"object"},"strict":true}]`},
		{"m", 8192, `"response_format":{"type":"json_schema","json_schema":{"name":"n","schema":{"z":1,"a":2}}}`, `"output_config":{"format":{"type":"json_schema","schema":{"z":1,"a":2}}}`},
	} {
		sameJSON(t, chatOnMessages.request(t, `{`+hello+`,`+c.in+`}`, to{model: c.model}),
			fmt.Sprintf(`{"model":%q,"max_tokens":%d,%s,%s}`, c.model, c.maxTokens, helloInBlocks, c.want))
	}
}

func TestJSONModeBecomesAnInstruction(t *testing.T) {
	out := chatOnMessages.request(t, `{`+hello+`,"response_format":{"type":"json_object"}}`, to{})
	if gjson.Get(out, "system.0.text").Str != fit.AnswerInJSON {
		t.Errorf("got %s", out)
	}
}

// Kimi's ids look like this, and a conversation may move from there to Anthropic.
const toolLoop = `{"reasoning_effort":"low","messages":[{"role":"user","content":"hi"},
	{"role":"assistant","tool_calls":[{"id":"functions.f:0","function":{"name":"f"}},{"id":"functions.f.0","function":{"name":"f"}}]},
	{"role":"tool","tool_call_id":"functions.f:0"},{"role":"tool","tool_call_id":"functions.f.0"}]}`

func TestForeignCallIDsBecomeLegalAndStayPaired(t *testing.T) {
	out := chatOnMessages.request(t, toolLoop, to{})
	ids := gjson.Get(out, "messages.1.content.#.id")
	if first := ids.Get("0").Str; !regexp.MustCompile(`^[\w-]+$`).MatchString(first) || first == ids.Get("1").Str ||
		ids.Raw != gjson.Get(out, "messages.2.content.#.tool_use_id").Raw {
		t.Errorf("got %s", out)
	}
}

func TestThinkingThatNeedsItsSignatureBackIsOffInAToolLoop(t *testing.T) {
	for model, want := range map[string]string{"claude-haiku-4-5": "", "claude-opus-4-6": "adaptive"} {
		if got := gjson.Get(chatOnMessages.request(t, toolLoop, to{model: model}), "thinking.type").Str; got != want {
			t.Errorf("%s: thinking is %q, want %q", model, got, want)
		}
	}
}

func TestClaudeCachesAChatConversationThatGoesOn(t *testing.T) {
	cached := func(body, model string) bool {
		return gjson.Get(chatOnMessages.request(t, body, to{model: model}), "cache_control").Exists()
	}
	if !cached(toolLoop, "claude-opus-5") || cached("{"+hello+"}", "claude-opus-5") || cached(toolLoop, "glm-5") {
		t.Error("cache_control belongs only on a later turn that goes to Claude")
	}
}

func TestAChatCallersOwnCacheMarksAreCarriedAndNoneIsAdded(t *testing.T) {
	const mark = `"cache_control":{"type":"ephemeral","ttl":"1h"}`
	out := chatOnMessages.request(t, `{"tools":[{"type":"function","function":{"name":"f"},`+mark+`}],"messages":[
		{"role":"system","content":[{"type":"text","text":"A",`+mark+`}]},{"role":"user","content":"hi",`+mark+`},
		{"role":"assistant","tool_calls":[{"id":"a","function":{"name":"f"}}]},
		{"role":"tool","tool_call_id":"a","content":[{"type":"text","text":"1",`+mark+`}]}]}`, to{model: "claude-opus-5"})
	got := gjson.Get(out, "[tools.0.cache_control.ttl,system.0.cache_control.ttl,messages.0.content.0.cache_control.ttl,messages.2.content.0.cache_control.ttl]").Raw
	if got != `["1h","1h","1h","1h"]` || strings.Count(out, "cache_control") != 4 {
		t.Errorf("got %s", out)
	}
}

func TestWhatMessagesCannotSayIsRefusedByItsPath(t *testing.T) {
	user := func(part string) string { return `"messages":[{"role":"user","content":[` + part + `]}]` }
	for fields, cause := range map[string]string{
		hello + `,"n":2`:                                  "n: a request for several choices cannot be translated",
		hello + `,"logprobs":true`:                        "logprobs: ",
		hello + `,"logit_bias":{"1":5}`:                   "logit_bias: ",
		hello + `,"modalities":["text","audio"]`:          "modalities: ",
		hello + `,"functions":[{}]`:                       "functions: ",
		hello + `,"web_search_options":{}`:                "web_search_options: ",
		hello + `,"tools":[{"type":"custom"}]`:            "tools.0.type: ",
		hello + `,"tool_choice":{"type":"allowed_tools"}`: "tool_choice: ",
		hello + `,"response_format":{"type":"grammar"}`:   "response_format.type: ",
		hello + `,"reasoning_effort":"extreme"`:           "reasoning_effort: must be",
		hello + `,"stop":[1]`:                             "stop.0: must be a string",
		`"messages":[{"role":"system","content":"a"}]`:    "messages: at least one user message",
		`"messages":[{"role":"assistant","content":"a"}]`: "messages: a conversation that ends with the assistant",
		`"messages":[{"role":"function"}]`:                "messages.0.role: must be",
		user(`{"type":"input_audio"}`):                    "messages.0.content.0.type: ",
		user(`{"type":"file","file":{"file_id":"f"}}`):    "messages.0.content.0.file: ",
		user(`{"type":"image_url","image_url":"a.png"}`):  "messages.0.content.0.image_url.url: must be",
		`"messages":[{"role":"assistant","tool_calls":[{"id":"a","function":{"name":"f","arguments":"{"}}]}]`: "messages.0.tool_calls.0.function.arguments: must hold a JSON object",
	} {
		chatOnMessages.wantRefusal(t, "{"+fields+"}", cause)
	}
}
