package translate

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/sse"
)

// relay translates a stream as the gateway does, finishing only a complete one.
func relay(req *wire.Request, upstream io.Reader) (string, error) {
	from := other(req.Format)
	events, watcher, stream := sse.NewReader(upstream), from.Watch(), NewStream(req, from)
	defer events.Release()
	var out []byte
	for ev, end := events.Next(); end == nil; ev, end = events.Next() {
		var err error
		watcher.Observe(ev)
		if out, err = stream.Event(out, ev); err != nil {
			return string(out), err
		}
	}
	if watcher.Complete() {
		out = stream.Finish(out)
	}
	return string(out), nil
}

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
	got, err := relay(parse(t, messages.Format, `{}`), strings.NewReader(
		chunks(`"role":"assistant","content":""`, `"reasoning":"hm"`)+": busy\n\n"+chunks(`"content":"a"`, `"content":"b"`)+finishChunk("stop")+
			`data: {"choices":[],"usage":{"prompt_tokens":10,"completion_tokens":3}}`+"\n\ndata: [DONE]\n\n"))
	want := events(
		`{"type":"message_start","message":{"id":"c","type":"message","role":"assistant","model":"m","content":[],"stop_reason":null,"stop_sequence":null,`+
			`"usage":{"input_tokens":0,"cache_creation_input_tokens":0,"cache_read_input_tokens":0,"output_tokens":0}}}`,
		`{"type":"content_block_start","index":0,"content_block":{"type":"thinking","thinking":"","signature":""}}`,
		`{"type":"content_block_delta","index":0,"delta":{"type":"thinking_delta","thinking":"hm"}}`,
		`{"type": "ping"}`,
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
		"one index for all":  {[]string{call(`"index":0,"id":"a",`, "f", "{}"), call(`"index":0,"id":"b",`, "f", "{}")}, "[0,a,f] [0,{}] [0] [1,b,f] [1,{}]"},
		"id and name repeat": {[]string{call(`"id":"a",`, "f", ""), call(`"id":"a",`, "f", "{"), call(`"id":"a",`, "f", "}")}, "[0,a,f] [0,{] [0,}]"},
		"a name in pieces":   {[]string{call(`"id":"a",`, "get_", ""), call("", "time", "{}")}, "[0,a,get_time] [0,{}]"},
		"text inside a call": {[]string{call(`"id":"a",`, "f", "{"), `"content":"x"`, call("", "", "}")}, "[0,a,f] [0,{] [0,}] [0] [1] [1,x]"},
	} {
		t.Run(name, func(t *testing.T) {
			out, err := relay(parse(t, messages.Format, `{}`), strings.NewReader(chunks(c.deltas...)))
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
		endless:                          errHeldBack,
	} {
		if _, err := relay(parse(t, messages.Format, `{}`), strings.NewReader(stream)); !errors.Is(err, want) {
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
	out, _ := relay(parse(t, chat.Format, `{}`), strings.NewReader(textThenTwoCalls))
	if got, want := outline(out, "choices.0.delta.tool_calls.0.[index,id,function.arguments]"), "[0,x,] [0,{k:1}] [1,y,] [1,{}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSparseMessagesStreamBecomesAWholeChatOne(t *testing.T) {
	// It has no message_start, no types in its data, no call id and no block's end.
	out, err := relay(parse(t, chat.Format, `{"model":"m"}`), strings.NewReader("event: content_block_start\n"+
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
	for body, want := range map[string]string{`{}`: "", `{"stream_options":{"include_usage":true}}`: "22"} {
		out, _ := relay(parse(t, chat.Format, body), strings.NewReader(textThenTwoCalls))
		if got := outline(out, "usage.total_tokens"); got != want || !strings.HasSuffix(out, "data: [DONE]\n\n") {
			t.Errorf("%s: got %s", body, out)
		}
	}
}

func TestCutMessagesStreamGetsNoChatEnding(t *testing.T) {
	cut, _, _ := strings.Cut(textThenTwoCalls, "event: message_stop")
	if out, _ := relay(parse(t, chat.Format, `{}`), strings.NewReader(cut)); strings.Contains(out, `"finish_reason":"`) || strings.Contains(out, "[DONE]") {
		t.Errorf("got %s", out)
	}
}

func FuzzAnyAnswerBecomesASoundOneOrAnError(f *testing.F) {
	f.Add(textThenTwoCalls, true)
	f.Add(chunks(`"reasoning":"a"`, `"tool_calls":[{"index":1,"id":"a","function":{"name":"f","arguments":"{}"}}]`)+finishChunk("stop"), false)
	f.Add(completion(`"content":"a","tool_calls":[{"function":{"name":"f"}}]`, "stop"), false)
	f.Fuzz(func(t *testing.T, answer string, chatCaller bool) {
		req := &wire.Request{Format: messages.Format}
		if chatCaller {
			req.Format = chat.Format
		}
		if out, err := Response(req, other(req.Format), []byte(answer)); err == nil && req.Format.Watch().ObserveBody(out) != wire.End {
			t.Fatalf("the whole became %s", out)
		}
		out, _ := relay(req, strings.NewReader(answer))
		reader, watcher := sse.NewReader(strings.NewReader(out)), req.Format.Watch()
		for ev, err := reader.Next(); err == nil; ev, err = reader.Next() {
			if watcher.Observe(ev) == wire.Failure {
				t.Fatalf("the stream became %s", out)
			}
		}
	})
}

func BenchmarkStreamOf200Deltas(b *testing.B) {
	for caller, upstream := range map[wire.Format]string{
		messages.Format: strings.Repeat(chunks(`"content":" word"`), 200),
		chat.Format:     strings.Repeat(events(`{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":" word"}}`), 200),
	} {
		b.Run("to "+caller.String(), func(b *testing.B) {
			req := parse(b, caller, `{}`)
			for b.Loop() {
				if _, err := relay(req, strings.NewReader(upstream)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
