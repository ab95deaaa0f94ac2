package translate

import (
	"errors"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

func chunks(deltas ...string) (stream string) {
	for _, delta := range deltas {
		stream += `data: {"id":"c","model":"m","choices":[{"index":0,"delta":{` + delta + `}}]}` + "\n\n"
	}
	return stream
}

func finishChunk(reason string) string {
	return `data: {"id":"c","model":"m","choices":[{"index":0,"delta":{},"finish_reason":"` + reason + `"}]}` + "\n\n"
}

func events(data ...string) (stream string) {
	for _, d := range data {
		stream += "event: " + gjson.Get(d, "type").Str + "\ndata: " + d + "\n\n"
	}
	return stream
}

// outline gives what path finds in each event, with the quotes left out.
func outline(stream, path string) string {
	var found []string
	for line := range strings.Lines(stream) {
		if data, ok := strings.CutPrefix(line, "data: "); ok {
			if value := strings.NewReplacer(`"`, "", `\`, "").Replace(gjson.Get(data, path).Raw); value != "[]" && value != "" {
				found = append(found, value)
			}
		}
	}
	return strings.Join(found, " ")
}

func TestChatChunksBecomeMessagesEvents(t *testing.T) {
	got, err := relay(messagesOnChat.asked(t), strings.NewReader(
		chunks(`"role":"assistant","content":""`, `"reasoning":"hm"`)+": busy\n\n"+chunks(`"content":"a"`, `"content":"b"`)+finishChunk("stop")+
			`data: {"choices":[],"usage":{"prompt_tokens":10,"completion_tokens":3}}`+"\n\ndata: [DONE]\n\n"))
	want := events(
		`{"type":"message_start","message":{"id":"c","type":"message","role":"assistant","model":"m","content":[],"stop_reason":null,"stop_sequence":null,`+
			`"usage":{"input_tokens":0,"cache_creation_input_tokens":0,"cache_read_input_tokens":0,"output_tokens":0}}}`,
		`{"type":"content_block_start","index":0,"content_block":{"type":"thinking","thinking":"","signature":""}}`,
		`{"type":"content_block_delta","index":0,"delta":{"type":"thinking_delta","thinking":"hm"}}`,
		`{"type":"content_block_delta","index":0,"delta":{"type":"signature_delta","signature":"sluice.unsigned"}}`,
		`{"type":"content_block_stop","index":0}`,
		`{"type":"content_block_start","index":1,"content_block":{"type":"text","text":""}}`,
		`{"type":"content_block_delta","index":1,"delta":{"type":"text_delta","text":"a"}}`,
		`{"type":"content_block_delta","index":1,"delta":{"type":"text_delta","text":"b"}}`,
		`{"type":"content_block_stop","index":1}`,
		`{"type":"message_delta","delta":{"stop_reason":"end_turn","stop_sequence":null},`+
			`"usage":{"input_tokens":10,"cache_creation_input_tokens":0,"cache_read_input_tokens":0,"output_tokens":3}}`,
		`{"type":"message_stop"}`)
	if got != want || err != nil {
		t.Errorf("error %v; got\n%s\nwant\n%s", err, got, want)
	}
}

func TestToolCallsComeOutOneBlockAtATime(t *testing.T) {
	call := func(fields, name, arguments string) string {
		return `"tool_calls":[{` + fields + `"function":{"name":"` + name + `","arguments":"` + arguments + `"}}]`
	}
	for name, c := range map[string]struct {
		deltas []string
		want   string // before the stream is finished
	}{
		"in turn, as they arrive": {[]string{call(`"index":0,"id":"a",`, "f", ""), call(`"index":0,`, "", "{"), call(`"index":0,`, "", "}"), call(`"index":1,"id":"b",`, "g", "{")},
			"[0,a,f] [0,{] [0,}] [0] [1,b,g] [1,{]"},
		"interleaved": {[]string{call(`"index":0,"id":"a",`, "f", `{\"k\":\"}`), call(`"index":1,"id":"b",`, "g", "{"), call(`"index":1,`, "", "}"), call(`"index":0,`, "", `\"}`)},
			"[0,a,f] [0,{k:}] [0,}] [0] [1,b,g] [1,{}]"},
		"one index for all":             {[]string{call(`"index":0,"id":"a",`, "f", "{}"), call(`"index":0,"id":"b",`, "f", "{}")}, "[0,a,f] [0,{}] [0] [1,b,f] [1,{}]"},
		"id and name repeat":            {[]string{call(`"id":"a",`, "f", ""), call(`"id":"a",`, "f", "{"), call(`"id":"a",`, "f", "}")}, "[0,a,f] [0,{] [0,}]"},
		"a name repeats after its call": {[]string{call(`"id":"a",`, "f", "{}"), call(`"id":"a",`, "f", "")}, "[0,a,f] [0,{}]"},
		"a name in pieces":              {[]string{call(`"id":"a",`, "get_", ""), call("", "time", "{}")}, "[0,a,get_time] [0,{}]"},
		"text inside a call":            {[]string{call(`"id":"a",`, "f", "{"), `"content":"x"`, call("", "", "}")}, "[0,a,f] [0,{] [0,}] [0] [1] [1,x]"},
	} {
		t.Run(name, func(t *testing.T) {
			out, err := relay(messagesOnChat.asked(t), strings.NewReader(chunks(c.deltas...)))
			if got := outline(out, "[index,content_block.id,content_block.name,delta.partial_json,delta.text]"); got != c.want || err != nil {
				t.Errorf("got %s, %v; want %s", got, err, c.want)
			}
			if strings.Contains(out, "message_delta") || strings.Contains(out, "message_stop") {
				t.Error("a cut stream was given an ending")
			}
		})
	}
}

func TestBrokenStreamedCallIsAnError(t *testing.T) {
	half := chunks(`"tool_calls":[{"id":"a","function":{"name":"f","arguments":"{\"k\":"}}]`)
	endless := half + strings.Repeat(chunks(`"content":"`+strings.Repeat("x", 1<<20)+`"`), 17)
	for stream, want := range map[string]error{
		half + finishChunk("tool_calls"): errArguments,
		half + "data: [DONE]\n\n":        errArguments,
		half + finishChunk("length"):     nil,
		endless:                          errTooLarge,
	} {
		if _, err := relay(messagesOnChat.asked(t), strings.NewReader(stream)); !errors.Is(err, want) {
			t.Errorf("%.200s: got %v, want %v", stream, err, want)
		}
	}
}

var textThenTwoCalls = events(
	`{"type":"message_start","message":{"id":"i","model":"m","usage":{"input_tokens":15}}}`,
	`{"type":"content_block_start","index":0,"content_block":{"type":"text","text":""}}`,
	`{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":"a"}}`,
	`{"type":"content_block_stop","index":0}`,
	`{"type":"content_block_start","index":1,"content_block":{"type":"tool_use","id":"x","name":"f","input":{}}}`,
	`{"type":"content_block_delta","index":1,"delta":{"type":"input_json_delta","partial_json":"{\"k\":1}"}}`,
	`{"type":"content_block_stop","index":1}`,
	`{"type":"content_block_start","index":2,"content_block":{"type":"tool_use","id":"y","name":"g","input":{}}}`,
	`{"type":"content_block_delta","index":2,"delta":{"type":"input_json_delta","partial_json":""}}`,
	`{"type":"content_block_stop","index":2}`,
	`{"type":"message_delta","delta":{"stop_reason":"tool_use"},"usage":{"output_tokens":7}}`,
	`{"type":"message_stop"}`)

func TestStreamedToolCallsAreNumberedFromZero(t *testing.T) {
	out, _ := relay(chatOnMessages.asked(t), strings.NewReader(textThenTwoCalls))
	if got, want := outline(out, "choices.0.delta.tool_calls.0.[index,id,function.arguments]"), "[0,x,] [0,{k:1}] [1,y,] [1,{}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSparseMessagesStreamBecomesAWholeChatOne(t *testing.T) {
	// It has no message_start, no types in its data, no call id and no block's end.
	out, err := relay(chatOnMessages.asked(t), strings.NewReader("event: content_block_start\n"+
		`data: {"content_block":{"type":"tool_use","name":"f","input":{"k":1}}}`+"\n\nevent: message_stop\ndata: {}\n\n"))
	got := outline(out, "[model,choices.0.delta.role,choices.0.delta.tool_calls.0.function.arguments,choices.0.finish_reason]")
	if want := "[m,assistant,null] [m,,null] [m,{k:1},null] [m,tool_calls]"; got != want || err != nil {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
	if strings.Contains(out, `"id":""`) || !strings.Contains(out, `"id":"call_`) {
		t.Errorf("an id is missing from %s", out)
	}
}

func TestOnlyAChatCallerThatAskedGetsTheUsageChunk(t *testing.T) {
	for body, want := range map[string]string{`"stream":true`: "", `"stream_options":{"include_usage":true}`: "22"} {
		out, _ := relay(chatOnMessages.asked(t, body), strings.NewReader(textThenTwoCalls))
		if got := outline(out, "usage.total_tokens"); got != want || !strings.HasSuffix(out, "data: [DONE]\n\n") {
			t.Errorf("%s: got %s", body, out)
		}
	}
}

func TestCutMessagesStreamGetsNoChatEnding(t *testing.T) {
	cut, _, _ := strings.Cut(textThenTwoCalls, "event: message_stop")
	if out, _ := relay(chatOnMessages.asked(t), strings.NewReader(cut)); strings.Contains(out, `"finish_reason":"`) || strings.Contains(out, "[DONE]") {
		t.Errorf("got %s", out)
	}
}

func TestCallsWithOneIndexAndOneIDStayApart(t *testing.T) {
	out, _ := relay(messagesOnChat.asked(t), strings.NewReader(
		chunks(chatCalls("f", "{}"), chatCalls("g", ""), `"tool_calls":[{"function":{"arguments":"{\"a\":1}"}}]`)+finishChunk("stop")))
	calls := accumulateMessages(t, out).Get("content")
	if sameJSON(t, calls.Get("#.[name,input]").Raw, `[["f",{}],["g",{"a":1}]]`); calls.Get("0.id").Str == calls.Get("1.id").Str {
		t.Errorf("got %s", calls.Raw)
	}
}
