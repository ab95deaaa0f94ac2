package translate

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/outcome"
	"sluice/internal/provider"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/fit"
	"sluice/internal/wire/messages"
)

func answered(t *testing.T, p pair, body string) gjson.Result {
	t.Helper()
	out, err := whole(p.asked(t), body)
	if err != nil {
		t.Fatal(err)
	}
	return gjson.Parse(out)
}

func completion(message, finishReason string) string {
	return `{"id":"c","model":"m","choices":[{"message":{` + message + `},"finish_reason":"` + finishReason + `"}],
	"usage":{"prompt_tokens":100,"completion_tokens":7,"prompt_tokens_details":{"cached_tokens":60}}}`
}

func TestChatAnswerBecomesAMessage(t *testing.T) {
	got := answered(t, messagesOnChat, completion(`"content":"a<b","reasoning_content":"hm",
		"tool_calls":[{"id":"x","function":{"name":"f","arguments":"{\"z\":1,\"a\":2}"}},{"id":"y","function":{"name":"g","arguments":""}}]`, "stop"))
	sameJSON(t, got.Raw, `{"id":"c","type":"message","role":"assistant","model":"m","content":[
		{"type":"thinking","thinking":"hm","signature":"sluice.unsigned"},{"type":"text","text":"a<b"},
		{"type":"tool_use","id":"x","name":"f","input":{"z":1,"a":2}},{"type":"tool_use","id":"y","name":"g","input":{}}],
		"stop_reason":"tool_use","stop_sequence":null,
		"usage":{"input_tokens":40,"cache_creation_input_tokens":0,"cache_read_input_tokens":60,"output_tokens":7}}`)
}

func TestChatEndingsAndOdditiesBecomeMessagesOnes(t *testing.T) {
	for _, c := range []struct{ message, finish, want string }{
		{`"content":null`, "stop", `["end_turn",[]]`},
		{`"content":""`, "content_filter", `["refusal",[]]`},
		{`"refusal":"No."`, "stop", `["refusal",[{"type":"text","text":"No."}]]`},
		{`"content":[{"type":"text","text":"a"},{"type":"text","text":"b"}]`, "length", `["max_tokens",[{"type":"text","text":"ab"}]]`},
		{`"tool_calls":[{"id":"x","function":{"name":"f","arguments":{"a":1}}}]`, "tool_calls", `["tool_use",[{"type":"tool_use","id":"x","name":"f","input":{"a":1}}]]`},
		{`"tool_calls":[{"id":"x","function":{"name":"f","arguments":"{\"a\":"}}]`, "length", `["max_tokens",[{"type":"tool_use","id":"x","name":"f","input":{}}]]`},
	} {
		sameJSON(t, answered(t, messagesOnChat, completion(c.message, c.finish)).Get("[stop_reason,content]").Raw, c.want)
	}
	ids := answered(t, messagesOnChat, completion(`"tool_calls":[{"function":{"name":"f"}},{"function":{"name":"f"}}]`, "stop")).Get("content.#.id").Array()
	if len(ids) != 2 || ids[0].Str == ids[1].Str {
		t.Errorf("calls without ids got %v", ids)
	}
}

func TestBrokenAnswerIsAnErrorNotAnEmptyCall(t *testing.T) {
	for body, want := range map[string]error{
		completion(`"tool_calls":[{"function":{"name":"f","arguments":"{\"path\":"}}]`, "tool_calls"): errArguments,
		completion(`"tool_calls":[{"function":{"name":"f","arguments":"[1]"}}]`, "tool_calls"):        errArguments,
		completion(`"tool_calls":[{"function":{"arguments":"{}"}}]`, "tool_calls"):                    errNameless,
		`{"choices":[]}`: errMalformed,
	} {
		if _, err := whole(messagesOnChat.asked(t), body); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", body, err, want)
		}
	}
}

func TestMessageBecomesAChatAnswer(t *testing.T) {
	got := answered(t, chatOnMessages, `{"id":"i","model":"m","content":[{"type":"thinking","thinking":"hm","signature":"s"},
		{"type":"tool_use","id":"x","name":"f","input":{"z":1,"a":2}}],"stop_reason":"tool_use",
		"usage":{"input_tokens":3,"cache_creation_input_tokens":10,"cache_read_input_tokens":60,"output_tokens":7}}`)
	sameJSON(t, got.Raw, fmt.Sprintf(`{"id":"i","object":"chat.completion","created":%d,"model":"m","choices":[{"index":0,
		"message":{"role":"assistant","content":null,"reasoning_content":"hm","reasoning_details":[{"type":"reasoning.encrypted","index":0,"data":%s}],
			"tool_calls":[{"id":"x","type":"function","function":{"name":"f","arguments":"{\"z\":1,\"a\":2}"}}]},
		"finish_reason":"tool_calls"}],
		"usage":{"prompt_tokens":73,"completion_tokens":7,"total_tokens":80,"prompt_tokens_details":{"cached_tokens":60,"cache_write_tokens":10}}}`, got.Get("created").Int(),
		got.Get("choices.0.message.reasoning_details.0.data").Raw))

	for stop, want := range map[string]string{
		"end_turn": "stop", "stop_sequence": "stop", "max_tokens": "length", "model_context_window_exceeded": "length", "refusal": "content_filter",
	} {
		sameJSON(t, answered(t, chatOnMessages, `{"content":[],"stop_reason":"`+stop+`"}`).Get("choices.0.[finish_reason,message.content]").Raw, `["`+want+`",""]`)
	}
}

func TestSparseMessageGetsAnIDAndAModel(t *testing.T) {
	out, err := whole(chatOnMessages.asked(t), `{"content":null,"stop_reason":"end_turn"}`)
	if got := gjson.Parse(out); err != nil || got.Get("id").Str == "" || got.Get("model").Str != "m" {
		t.Errorf("got %s, %v", out, err)
	}
}

func TestLongToolNamesAreShortenedAndRestored(t *testing.T) {
	stem := "mcp__" + strings.Repeat("server", 12)
	body := `{"tools":[{"name":"` + stem + `_read"}],"messages":[{"role":"user","content":"hi"},
		{"role":"system","content":[{"type":"tool_addition","tool":{"type":"tool_definition","definition":{"name":"` + stem + `_write"}}}]}]}`
	short := gjson.Get(messagesOnChat.request(t, body, to{}), "tools.#.function.name").Array()
	call := fmt.Sprintf(`"tool_calls":[{"id":"x","function":{"name":%s}},{"id":"y","function":{"name":%s}}]`, short[0].Raw, short[1].Raw)
	req := messagesOnChat.translation(t, body, to{})

	unstreamed, _ := whole(req, completion(call, "tool_calls"))
	stream, _ := relay(req, strings.NewReader(chunks(call)+finishChunk("tool_calls")))
	for _, out := range []string{unstreamed, stream} {
		if len(short[0].Str) > fit.MaxName || !strings.Contains(out, `"`+stem+`_read"`) || !strings.Contains(out, `"`+stem+`_write"`) {
			t.Errorf("sent as %s, and returned in %s", short, out)
		}
	}
}

func TestContextLengthErrorsSayPromptIsTooLong(t *testing.T) {
	for body, want := range map[string]string{
		`{"error":{"code":"context_length_exceeded","message":"Too many tokens."}}`: "prompt is too long: Too many tokens.",
		`{"error":{"code":"1261","message":"Prompt exceeds max length"}}`:           "prompt is too long: Prompt exceeds max length",
		`{"error":{"message":"prompt is too long: 9 tokens > 8 maximum"}}`:          "prompt is too long: 9 tokens > 8 maximum",
	} {
		e := messages.Format.Failure(provider.Errors("").OfResponse(413, nil, []byte(body), time.Time{}))
		if got := gjson.GetBytes(messages.Format.ErrorBody(e), "error"); e.Status != 400 ||
			got.Get("type").Str != "invalid_request_error" || got.Get("message").Str != want {
			t.Errorf("%s: got %d %s", body, e.Status, got)
		}
	}
}

func TestErrorsKeepTheirMeaningInTheCallersFormat(t *testing.T) {
	busy := outcome.Outcome{Kind: outcome.Overloaded, Status: 429, Message: "m", RetryAfter: time.Second}
	for _, c := range []struct {
		from   outcome.Outcome
		to     wire.Format
		status int
	}{
		{busy, messages.Format, 529},
		{busy, chat.Format, 503},
		{outcome.Outcome{Kind: outcome.Caller, Status: 404, Code: "model_not_found"}, messages.Format, 404},
		{outcome.Outcome{Kind: outcome.Provider, Status: 302}, chat.Format, 502},
	} {
		want := wire.Error{Status: c.status, Code: c.from.Code, Message: c.from.Message, RetryAfter: c.from.RetryAfter}
		if got := c.to.Failure(c.from); *got != want {
			t.Errorf("got %#v, want %#v", *got, want)
		}
	}
}
