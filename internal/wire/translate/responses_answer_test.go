package translate

import (
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

func chatCalls(name, arguments string) string {
	return `"tool_calls":[{"id":"x","function":{"name":"` + name + `","arguments":` + quote(arguments) + `}}]`
}

func TestACallGetsItsKindNameAndNamespaceBack(t *testing.T) {
	long := strings.Repeat("n", 70)
	body := `{"input":[` + liteTools + `,{"role":"user","content":"hi"}],"tools":[{"type":"tool_search","execution":"client"},
		{"type":"namespace","name":"` + long + `","tools":[{"type":"function","name":"f"}]}]}`
	for said, want := range map[string]string{
		chatCalls("exec", `{"input":"a\n\"b\""}`): `{"type":"custom_tool_call","name":"exec","namespace":"functions","input":"a\n\"b\""}`,
		chatCalls("exec", `{"code":"a"}`):         `{"type":"custom_tool_call","name":"exec","namespace":"functions","input":"a"}`,
		chatCalls("clock__sleep", ""):             `{"type":"function_call","name":"sleep","namespace":"clock","arguments":"{}"}`,
		chatCalls("tool_search", "{\n\"q\":1}"):   `{"type":"tool_search_call","execution":"client","arguments":{"q":1}}`,
		chatCalls("made_up", "{"):                 `{"type":"function_call","name":"made_up","arguments":"{"}`,
		chatCalls(gjson.Get(responsesOnChat.request(t, body, to{}), "tools.1.function.name").Str, "{}"): `{"type":"function_call","name":"f","namespace":"` + long + `","arguments":"{}"}`,
	} {
		const members = ".{type,name,namespace,execution,input,arguments}"
		unstreamed, _ := whole(responsesOnChat.translation(t, body, to{}), completion(said, "tool_calls"))
		sameJSON(t, gjson.Get(unstreamed, "output.0"+members).Raw, want)
		stream, _ := relay(responsesOnChat.translation(t, body, to{}), strings.NewReader(chunks(said)+finishChunk("tool_calls")))
		sameJSON(t, accumulateResponses(t, stream).Get("output.0"+members).Raw, want)
	}
}

func TestACallThatTheLimitCutIsNeverFinishedForCodex(t *testing.T) {
	for _, arguments := range []string{`{"cmd":"rm -r /tm`, ""} {
		out, err := relay(responsesOnChat.asked(t), strings.NewReader(chunks(chatCalls("f", arguments))+finishChunk("length")))
		if got := outline(out, "response.[status,incomplete_details.reason,output.0.status]"); err != nil || strings.Contains(out, ".done") ||
			!strings.HasSuffix(got, "[incomplete,max_output_tokens,incomplete]") {
			t.Errorf("got %s, %v", out, err)
		}
	}
}

func TestAReasoningItemStaysOneThinkingBlockAndReturnsWithItsID(t *testing.T) {
	const item = `{"type":"reasoning","id":"rs_9","summary":[{"type":"summary_text","text":"a"},{"type":"summary_text","text":"b"}],"encrypted_content":"whole"}`
	out, _ := relay(messagesOnResponses.asked(t), strings.NewReader(events(
		`{"type":"response.output_item.added","item":{"type":"reasoning","encrypted_content":"wh"}}`,
		`{"type":"response.reasoning_summary_text.delta","summary_index":0,"delta":"a"}`, `{"type":"response.reasoning_summary_text.delta","summary_index":1,"delta":"b"}`,
		`{"type":"response.output_item.done","item":`+item+`}`,
		`{"type":"response.output_text.delta","output_index":1,"delta":"c"}`, `{"type":"response.completed","response":{"output":[]}}`)))
	content := accumulateMessages(t, out).Get("content")
	sameJSON(t, content.Get("[#,0.thinking,1.text]").Raw, `[2,"a\n\nb","c"]`)
	next := messagesOnResponses.request(t, `{"messages":[{"role":"assistant","content":`+content.Raw+`},{"role":"user","content":"hi"}]}`, to{})
	sameJSON(t, gjson.Get(next, "input.0").Raw, item)
}

func TestMistralsThinkingPartBecomesAThinkingBlock(t *testing.T) {
	out, _ := relay(messagesOnChat.asked(t), strings.NewReader(
		chunks(`"content":[{"type":"thinking","thinking":[{"type":"text","text":"hm"}]}]`, `"content":"a"`)+finishChunk("stop")))
	sameJSON(t, accumulateMessages(t, out).Get("content.[0.thinking,1.text]").Raw, `["hm","a"]`)
}

func TestWhatAChatProviderWantsBackReturnsThroughEitherCaller(t *testing.T) {
	const details, extra = `[{"type":"reasoning.encrypted","data":"d"}]`, `{"google":{"thought_signature":"s"}}`
	stream := chunks(`"reasoning":"hm","reasoning_details":`+details, `"content":"a"`,
		`"tool_calls":[{"id":"x","extra_content":`+extra+`,"function":{"name":"f","arguments":"{}"}}]`, `"tool_calls":[{"id":"y","function":{"name":"f","arguments":"{}"}}]`) + finishChunk("stop")
	for _, p := range []pair{messagesOnChat, responsesOnChat} {
		out, _ := relay(p.asked(t), strings.NewReader(stream))
		caller := dialects[p.caller]
		next := p.request(t, caller.request(append(caller.echo(caller.accumulate(t, out)), caller.user("hi"))), to{})
		sameJSON(t, gjson.Get(next, "messages.0.[reasoning_content,reasoning_details,tool_calls.#.extra_content]").Raw, `["hm",`+details+`,[`+extra+`]]`)
	}
}

func TestReasoningTokensAndRefusalsReachAResponsesCaller(t *testing.T) {
	got := answered(t, responsesOnChat, `{"choices":[{"message":{"content":""},"finish_reason":"content_filter"}],
		"usage":{"prompt_tokens":9,"completion_tokens":5,"completion_tokens_details":{"reasoning_tokens":3}}}`)
	sameJSON(t, got.Get("[incomplete_details.reason,usage.output_tokens_details.reasoning_tokens,usage.total_tokens]").Raw, `["content_filter",3,14]`)
}

func TestOpenRoutersStreamedDetailsReturnWhole(t *testing.T) {
	detail := func(members string) string {
		return `"reasoning_details":[{"type":"reasoning.text","index":0,` + members + `}]`
	}
	out, _ := relay(messagesOnChat.asked(t), strings.NewReader(
		chunks(`"reasoning":"a",`+detail(`"text":"a"`), `"reasoning":"b",`+detail(`"text":"b"`), detail(`"signature":"s"`), `"content":"c"`)+finishChunk("stop")))
	next := messagesOnChat.request(t, `{"messages":[`+accumulateMessages(t, out).Get("{role,content}").Raw+`,{"role":"user","content":"hi"}]}`, to{})
	sameJSON(t, gjson.Get(next, "messages.0.reasoning_details").Raw, `[{"type":"reasoning.text","index":0,"text":"ab","signature":"s"}]`)
}

func TestAnAnswerThatDidNotEndByItselfIsNeverCompleted(t *testing.T) {
	for reason, want := range map[string]string{"model_length": "incomplete", "SAFETY": "incomplete", "abort": "", "MALFORMED_FUNCTION_CALL": ""} {
		if out, err := whole(responsesOnChat.asked(t), completion(`"content":"a"`, reason)); gjson.Get(out, "status").Str != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %s, %v", reason, out, err)
		}
	}
	cut := answered(t, responsesOnMessages, `{"content":[{"type":"tool_use","id":"a","name":"f","input":{"path":"a"}}],"stop_reason":"max_tokens"}`)
	sameJSON(t, cut.Get("output.0.status").Raw, `"incomplete"`)
}
