package translate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// liteTools opens a request as Codex 0.177 does for gpt-5.6 and later, with shorter texts.
const liteTools = `{"type":"additional_tools","role":"developer","tools":[
	{"type":"namespace","name":"functions","description":"","tools":[
		{"type":"custom","name":"exec","description":"Runs code.","format":{"type":"grammar","syntax":"lark","definition":"start: /.+/"}}]},
	{"type":"namespace","name":"clock","description":"Time.","tools":[
		{"type":"function","name":"sleep","description":"Sleeps.","strict":false,"parameters":{"type":"object","properties":{"z":{},"a":{}}}}]}]}`

const codexSettings = `"stream":true,"tool_choice":"auto","parallel_tool_calls":false,"reasoning":{"effort":"low","context":"all_turns"},"store":false,
	"include":["reasoning.encrypted_content"],"prompt_cache_key":"s","text":{"verbosity":"low"},"client_metadata":{}`

const (
	png       = `{"type":"input_image","image_url":"data:image/png;base64,QQ==","detail":"original"}`
	liteTurns = `{"type":"message","role":"developer","content":[{"type":"input_text","text":"A"}]},{"role":"developer","content":"B"},
		{"type":"message","role":"user","content":[{"type":"input_text","text":"Go."}]},
		{"type":"reasoning","id":"rs_1","summary":[{"type":"summary_text","text":"hm"}],"encrypted_content":"gAAAA-OpenAI's"},
		{"type":"message","role":"assistant","content":[{"type":"output_text","text":"Looking."}]},
		{"type":"custom_tool_call","call_id":"c1","name":"exec","namespace":"functions","input":"text(\"a\")"},
		{"type":"function_call","call_id":"c2","name":"sleep","namespace":"clock","arguments":"{\"z\":1}"},
		{"type":"custom_tool_call_output","call_id":"c1","output":[{"type":"input_text","text":"a"},` + png + `]},
		{"role":"developer","content":"C"},
		{"type":"function_call_output","call_id":"c2","output":"slept"}`
	liteRequest = `{"input":[` + liteTools + `,` + liteTurns + `],` + codexSettings + `}`
)

const execDescription = `"Runs code.\n\nThe input must follow this lark grammar:\n\nstart: /.+/"`

func TestCodexsRequestBecomesAMessagesOne(t *testing.T) {
	sameJSON(t, responsesOnMessages.request(t, liteRequest, to{model: "claude-opus-5"}), `{"model":"claude-opus-5","stream":true,"max_tokens":64000,
	"thinking":{"type":"adaptive","display":"summarized"},"output_config":{"effort":"low"},"cache_control":{"type":"ephemeral"},
	"system":[{"type":"text","text":"A"},{"type":"text","text":"B","cache_control":{"type":"ephemeral"}}],
	"tools":[{"name":"exec","description":`+execDescription+`,"input_schema":`+customInput+`},
		{"name":"clock__sleep","description":"Time.\n\nSleeps.","input_schema":{"type":"object","properties":{"z":{},"a":{}}}}],
	"tool_choice":{"type":"auto","disable_parallel_tool_use":true},
	"messages":[{"role":"user","content":[{"type":"text","text":"Go."}]},
		{"role":"assistant","content":[{"type":"text","text":"Looking."},{"type":"tool_use","id":"c1","name":"exec","input":{"input":"text(\"a\")"}},
			{"type":"tool_use","id":"c2","name":"clock__sleep","input":{"z":1}}]},
		{"role":"user","content":[
			{"type":"tool_result","tool_use_id":"c1","content":[{"type":"text","text":"a"},{"type":"image","source":{"type":"base64","media_type":"image/png","data":"QQ=="}}]},
			{"type":"tool_result","tool_use_id":"c2","content":[{"type":"text","text":"slept"}]},
			{"type":"text","text":"<system-reminder>\nC\n</system-reminder>"}]}]}`)
}

func TestCodexsRequestBecomesAChatOne(t *testing.T) {
	sameJSON(t, responsesOnChat.request(t, liteRequest, to{}), `{"model":"m","stream":true,"stream_options":{"include_usage":true},"reasoning_effort":"low",
	"tools":[{"type":"function","function":{"name":"exec","description":`+execDescription+`,"parameters":`+customInput+`}},
		{"type":"function","function":{"name":"clock__sleep","description":"Time.\n\nSleeps.","parameters":{"type":"object","properties":{"z":{},"a":{}}}}}],
	"tool_choice":"auto","parallel_tool_calls":false,
	"messages":[{"role":"system","content":"A\n\nB"},{"role":"user","content":"Go."},
		{"role":"assistant","content":"Looking.","tool_calls":[
			{"id":"c1","type":"function","function":{"name":"exec","arguments":"{\"input\":\"text(\\\"a\\\")\"}"}},
			{"id":"c2","type":"function","function":{"name":"clock__sleep","arguments":"{\"z\":1}"}}]},
		{"role":"tool","tool_call_id":"c1","content":"a\n\n[The attachments of this result follow in the next user message.]"},
		{"role":"tool","tool_call_id":"c2","content":"slept"},
		{"role":"user","content":[{"type":"text","text":"Attachments from the result of tool call c1:"},{"type":"image_url","image_url":{"url":"data:image/png;base64,QQ=="}}]},
		{"role":"system","content":"C"}]}`)
}

func TestCodexsRarerItemsAndToolsAreCarriedOrDropped(t *testing.T) {
	const user = `{"role":"user","content":"hi"},`
	for name, c := range map[string]struct{ members, path, want string }{
		"server tools": {`"input":"hi","tools":[{"type":"web_search"},{"type":"image_generation"}],"tool_choice":"auto"`, "[tools,tool_choice]", `[]`},
		"instructions": {`"input":"hi","instructions":"A"`, "system.#.text", `["A"]`},
		"a tool search": {`"tools":[{"type":"tool_search","execution":"client"}],"input":[` + user + `{"type":"tool_search_call","call_id":"s","arguments":{"query":"q"}},
			{"type":"tool_search_output","call_id":"s","tools":[{"type":"namespace","name":"goals","tools":[{"type":"function","name":"get"}]}]}]`,
			"[tools.#.name,messages.1.content.0.input,messages.2.content.0.content.0.text]", `[["tool_search","goals__get"],{"query":"q"},"These tools are now available: goals__get"]`},
		"names that collide": {`"input":"hi","tools":[{"type":"function","name":"a__b"},{"type":"namespace","name":"a","tools":[{"type":"function","name":"b"}]}]`,
			`tools.#(name!="a__b")#|#`, "1"},
		"a new effort":        {`"reasoning":{"effort":"low"},"input":[` + user + `{"type":"configuration_update","reasoning":{"effort":"ultra"}}]`, "output_config.effort", `"max"`},
		"broken arguments":    {`"input":[` + user + `{"type":"function_call","call_id":"c","name":"f","arguments":"{"}]`, "messages.1.content.0.input", `{"invalid_arguments":"{"}`},
		"a stray output":      {`"input":[{"type":"function_call_output","output":"x"}]`, "messages.0.content.#.text", `["A tool gave this output:","x"]`},
		"an answer that ends": {`"input":[` + user + `{"type":"web_search_call"},{"role":"assistant","content":"So"}]`, "messages.#.content.0.text", `["hi","So","Continue."]`},
		"another agent": {`"input":[{"type":"agent_message","author":"/a","recipient":"/b","content":[{"type":"encrypted_content","encrypted_content":"Do it."}]}]`,
			"messages.0.content.#.text", `["A message from the agent /a to /b","Do it."]`},
		"a schema":       {`"input":"hi","text":{"format":{"type":"json_schema","name":"n","schema":{"type":"string"}}}`, "output_config.format", `{"type":"json_schema","schema":{"type":"string"}}`},
		"a forced tool":  {`"input":"hi","tools":[{"type":"custom","name":"f"}],"tool_choice":{"type":"custom","name":"f"}`, "tool_choice", `{"type":"tool","name":"f"}`},
		"a lone request": {`"input":"hi"`, "[cache_control]", `[]`},
	} {
		t.Run(name, func(t *testing.T) {
			sameJSON(t, gjson.Get(responsesOnMessages.request(t, "{"+c.members+"}", to{model: "claude-opus-5"}), c.path).Raw, c.want)
		})
	}
}

func TestWhatOnlyResponsesCanSayIsRefusedByItsPath(t *testing.T) {
	for members, cause := range map[string]string{
		`"input":"hi","tools":[{"type":"file_search"}]`:                                         `tools.0.type: the built-in tool "file_search"`,
		`"input":"hi","tool_choice":{"type":"web_search"}`:                                      "tool_choice: ",
		`"input":"hi","prompt":{"id":"p"}`:                                                      "prompt: ",
		`"input":"hi","reasoning":{"effort":"extreme"}`:                                         "reasoning.effort: must be",
		`"input":"hi","text":{"format":{"type":"grammar"}}`:                                     "text.format.type: ",
		`"input":"hi","tools":[{"type":"web_search"}],"tool_choice":"required"`:                 "tool_choice: a forced call",
		`"input":"hi","tools":[{"type":"namespace","name":"` + strings.Repeat("n", 257) + `"}]`: "tools.0.name: must be",
		`"input":[]`:                "input: at least one",
		`"input":[7]`:               "input.0: must be an object",
		`"input":[{"role":"tool"}]`: "input.0.role: must be",
		`"input":[{"type":"compaction","encrypted_content":"x"}]`:          `input.0.type: an item of type "compaction"`,
		`"input":[{"type":"function_call","name":"f"}]`:                    "input.0.call_id: must be",
		`"input":[{"role":"user","content":[{"type":"input_audio"}]}]`:     "input.0.content.0.type: ",
		`"input":[{"role":"user","content":[{"type":"input_file"}]}]`:      "input.0.content.0.file_data: ",
		`"input":[{"role":"user","content":[{"type":"input_text"}]}]`:      "input.0.content.0.text: must be a string",
		`"input":[{"type":"additional_tools","tools":[{"type":"shell"}]}]`: "input.0.tools.0.type: ",
	} {
		responsesOnMessages.wantRefusal(t, "{"+members+"}", cause)
		responsesOnChat.wantRefusal(t, "{"+members+"}", cause)
	}
}

func TestClaudeCodesRequestBecomesAResponsesOne(t *testing.T) {
	sameJSON(t, messagesOnResponses.request(t, claudeCodeRequest("1a2b3"), to{model: "gpt-6-astra"}), `{"model":"gpt-6-astra","stream":true,"store":false,
	"max_output_tokens":128000,"include":["reasoning.encrypted_content"],"prompt_cache_key":"s-1","reasoning":{"effort":"xhigh","summary":"auto"},
	"instructions":"You are an agent.\n\nUse <tools> & think.",
	"input":[{"type":"message","role":"user","content":[{"type":"input_text","text":"Context."},{"type":"input_text","text":"Go."}]},
		{"type":"message","role":"developer","content":[{"type":"input_text","text":"The date changed."}]}],
	"tools":[{"type":"function","name":"Read","description":"Reads.","parameters":{"type":"object","properties":{"z":{"maximum":1e3},"a":{},"m":{}}},"strict":false}]}`)
}

func TestMessagesTurnsBecomeResponsesItems(t *testing.T) {
	out := messagesOnResponses.request(t, `{"max_tokens":0,"thinking":{"type":"between_tools"},"output_config":{"format":{"type":"json_schema","schema":{"type":"string"}}},"messages":[
		{"role":"assistant","content":[{"type":"thinking","thinking":"hm","signature":"Anthropic's"},{"type":"text","text":"On "},{"type":"text","text":"it."},
			{"type":"tool_use","id":"a","name":"f","input":{"z":1}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"a","is_error":true,"content":[{"type":"image","source":{"type":"url","url":"https://example.test/a"}}]}]},
		{"role":"assistant","content":"Done."},{"role":"user","content":"hi"}]}`, to{model: "gpt-5.5"})
	sameJSON(t, gjson.Get(out, "{max_output_tokens,reasoning,text,input}").Raw, `{"max_output_tokens":16,"reasoning":{"effort":"none"},
	"text":{"format":{"type":"json_schema","name":"response","schema":{"type":"string"},"strict":true}},"input":[
		{"type":"message","role":"assistant","content":"On it.","phase":"commentary"},{"type":"function_call","call_id":"a","name":"f","arguments":"{\"z\":1}"},
		{"type":"function_call_output","call_id":"a","output":[{"type":"input_text","text":"Error:"},{"type":"input_image","image_url":"https://example.test/a","detail":"auto"}]},
		{"type":"message","role":"assistant","content":"Done.","phase":"final_answer"},{"type":"message","role":"user","content":[{"type":"input_text","text":"hi"}]}]}`)
}

func TestAChatCallersCustomToolGoesToResponsesAndBack(t *testing.T) {
	body := `{"reasoning_effort":"high","verbosity":"low","response_format":{"type":"json_object"},"tool_choice":{"type":"custom","custom":{"name":"sql"}},
		"tools":[{"type":"custom","custom":{"name":"sql","format":{"type":"grammar","grammar":{"syntax":"regex","definition":"S.*"}}}}],"messages":[
		{"role":"assistant","tool_calls":[{"id":"a","type":"custom","custom":{"name":"sql","input":"SELECT"}}]},{"role":"tool","tool_call_id":"a","content":"1"}]}`
	sameJSON(t, gjson.Get(chatOnResponses.request(t, body, to{model: "gpt-6-astra"}), "{reasoning,text,tool_choice,tools,input}").Raw, `{
		"reasoning":{"effort":"high"},"text":{"format":{"type":"json_object"},"verbosity":"low"},"tool_choice":{"type":"custom","name":"sql"},
		"tools":[{"type":"custom","name":"sql","format":{"type":"grammar","syntax":"regex","definition":"S.*"}}],
		"input":[{"type":"custom_tool_call","call_id":"a","name":"sql","input":"SELECT"},{"type":"custom_tool_call_output","call_id":"a","output":"1"}]}`)
	out, _ := whole(chatOnResponses.translation(t, body, to{}), `{"output":[{"type":"custom_tool_call","call_id":"b","name":"sql","input":"SHOW"}]}`)
	sameJSON(t, gjson.Get(out, "choices.0.message.tool_calls").Raw, `[{"id":"b","type":"custom","custom":{"name":"sql","input":"SHOW"}}]`)
}

// Callers keep envelopes in their saved conversations, so this one must open in every later release.
func TestAnEnvelopeOfVersionOneOpensOnlyForItsSigner(t *testing.T) {
	const envelope = "sluice.1.010bfff3f53b.eyJ0eXBlIjoidGhpbmtpbmciLCJzaWduYXR1cmUiOiJzIiwidGhpbmtpbmciOiJobSJ9"
	thought := func(envelope string, where to) string {
		body := fmt.Sprintf(`{"input":[{"type":"reasoning","encrypted_content":%q},{"role":"assistant","content":"a"}]}`, envelope)
		return gjson.Get(responsesOnMessages.request(t, body, where), `messages.0.content.#(type!="text")`).Raw
	}
	claude := to{model: "claude-opus-5", address: "https://api.anthropic.com"}
	sameJSON(t, thought(envelope, claude), `{"type":"thinking","thinking":"hm","signature":"s"}`)
	for _, got := range []string{
		thought(envelope, to{model: "glm-5", address: claude.address}), thought(envelope, to{model: claude.model, address: "https://example.test"}),
		thought(strings.Replace(envelope, ".1.", ".2.", 1), claude), thought(envelope[:len(envelope)-4], claude),
		thought(envelope[:strings.LastIndex(envelope, ".")+1]+"eyJ0eXBlIjoiaW1hZ2UifQ", claude), // {"type":"image"}
	} {
		if got != "" {
			t.Errorf("got %s", got)
		}
	}
}

func TestWhatFollowsACutAnswerStaysInItsPlaceOnLaterTurns(t *testing.T) {
	const cut = `{"role":"user","content":"hi"},{"id":"msg_A_sl0","role":"assistant","content":"So"},{"id":"rs_A_sl1","type":"reasoning"}`
	const later = cut + `,{"id":"msg_B_sl0","role":"assistant","content":"Then"},{"id":"msg_B_sl1","role":"assistant","content":"."},{"role":"user","content":"ok"}`
	for _, p := range []pair{responsesOnMessages, responsesOnChat} {
		first, second := gjson.Get(p.request(t, `{"input":[`+cut+`]}`, to{}), "messages"), gjson.Get(p.request(t, `{"input":[`+later+`]}`, to{}), "messages")
		if first.Get("#").Int() != 3 || second.Get("#").Int() != 5 || !strings.HasPrefix(second.Raw, strings.TrimSuffix(first.Raw, "]")) {
			t.Errorf("got %s\nand then %s", first.Raw, second.Raw)
		}
	}
}

func TestInstructionsStayInTheInputWhereOpenAILooksForThem(t *testing.T) {
	const system = `{"role":"system","content":"Say JSON."}`
	for _, body := range []string{`{"messages":[` + system + `]}`, `{"response_format":{"type":"json_object"},"messages":[` + system + `,{"role":"user","content":"hi"}]}`} {
		sameJSON(t, gjson.Get(chatOnResponses.request(t, body, to{}), "[instructions,input.0.content.0.text]").Raw, `["Say JSON."]`)
	}
}
