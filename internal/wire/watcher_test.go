package wire_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	. "sluice/internal/wire" //nolint:revive // the tables are full of its names

	"sluice/internal/model/usage"
	"sluice/internal/wire/formats"
	"sluice/internal/wire/sse"
)

const (
	messageStart = `{"type":"message_start","message":{"id":"m","content":[],"stop_reason":null,"usage":{"input_tokens":15,"output_tokens":1}}}`
	textStart    = `{"type":"content_block_start","index":0,"content_block":{"type":"text","text":""}}`
	blockStop    = `{"type":"content_block_stop","index":0}`
	messageDelta = `{"type":"message_delta","delta":{"stop_reason":"end_turn"},"usage":{"output_tokens":7}}`
	messageStop  = `{"type":"message_stop"}`
	overloaded   = `{"type":"error","error":{"type":"overloaded_error","message":"Overloaded"}}`
	usageChunk   = `{"choices":[],"usage":{"prompt_tokens":100,"completion_tokens":7,"prompt_tokens_details":{"cached_tokens":60}}}`
	created      = `{"type":"response.created","response":{"status":"in_progress","error":null,"output":[],"usage":null}}`
)

func textDelta(text string) string {
	return `{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":"` + text + `"}}`
}

func chunk(delta string) string {
	return `{"id":"chatcmpl-1","object":"chat.completion.chunk","created":1,"model":"m","choices":[{"index":0,"delta":{` + delta + `},"finish_reason":null}],"usage":null}`
}

func finish(reason string) string {
	return `{"choices":[{"index":0,"delta":{},"finish_reason":"` + reason + `"}]}`
}

func watch(d Format, events ...string) (w *Watcher, steps string) {
	w = d.Watch()
	var all []string
	for _, data := range events {
		all = append(all, w.Observe(sse.Event{Data: []byte(data)}).String())
	}
	return w, strings.Join(all, " ")
}

func TestWatcherNamesEachStepAndKnowsAWholeStream(t *testing.T) {
	role, word := chunk(`"role":"assistant","content":""`), chunk(`"content":"a"`)
	for name, c := range map[string]struct {
		format   Format
		events   []string
		steps    string
		complete bool
	}{
		"text": {Messages, []string{messageStart, `{"type": "ping"}`, textStart, textDelta(""), textDelta("a"), blockStop, textStart, messageDelta, messageStop},
			"Opening Ping Opening Opening Content Content Content Content End", true},
		"empty thinking opens": {Messages, []string{messageStart, `{"type":"content_block_start","content_block":{"type":"thinking","thinking":"","signature":""}}`, overloaded},
			"Opening Opening Failure", false},
		"a tool call is content":       {Messages, []string{`{"content_block":{"type":"tool_use","input":{}},"type":"content_block_start"}`}, "Content", false},
		"an answer with nothing said":  {Messages, []string{messageStart, messageDelta, messageStop}, "Opening Content End", true},
		"a stop with no answer":        {Messages, []string{messageStart, messageStop}, "Opening Failure", false},
		"cut before the stop":          {Messages, []string{messageStart, textDelta("a"), messageDelta}, "Opening Content Content", false},
		"text that looks like a fault": {Messages, []string{textDelta(`\"type\":\"error\"`), textDelta(`\"error\":{}`)}, "Content Content", false},
		"half an event":                {Messages, []string{textDelta("a"), textDelta("a")[:80]}, "Content Failure", false},
		"an empty event":               {Messages, []string{""}, "Ping", false},

		"Chat":                {Chat, []string{`{"choices":[],"prompt_filter_results":[]}`, role, word, finish("stop"), usageChunk, "[DONE]"}, "Opening Opening Content Content UsageOnly End", true},
		"Chat without [DONE]": {Chat, []string{word, finish("length")}, "Content Content", true},
		"Chat without finish": {Chat, []string{word, "[DONE]"}, "Content End", true},
		"Chat with neither":   {Chat, []string{word, word, usageChunk}, "Content Content UsageOnly", false},
		"Chat with nothing":   {Chat, []string{role, "[DONE]"}, "Opening Failure", false},
		"one of two choices":  {Chat, []string{word, `{"choices":[{"index":1,"delta":{"content":"b"}}]}`, finish("stop")}, "Content Content Content", false},
		"empty lists open":    {Chat, []string{chunk(`"content":null,"tool_calls":[],"function_call":null`)}, "Opening", false},
		"reasoning":           {Chat, []string{chunk(`"reasoning_content":"hm"`)}, "Content", false},
		"a call":              {Chat, []string{chunk(`"tool_calls":[{"index":0,"id":"c"}]`)}, "Content", false},
		"network_error":       {Chat, []string{word, finish("network_error"), "[DONE]"}, "Content Failure End", false},
		"sensitive":           {Chat, []string{finish("sensitive")}, "Failure", false},
		"context window":      {Chat, []string{finish("model_context_window_exceeded")}, "Failure", false},
		"a Chat error":        {Chat, []string{word, finish("stop"), `{"error":{"message":"x"}}`}, "Content Content Failure", false},
		"Z.AI's flat error":   {Chat, []string{`{"code":1302,"msg":"slow"}`}, "Failure", false},

		"Responses": {Responses, []string{created, `{"type":"response.output_item.added"}`, `{"type":"keepalive"}`, `{"type":"response.output_text.delta","delta":"a"}`,
			`{"type":"response.content_part.added"}`, `{"type":"response.completed","response":{"error":null}}`, "[DONE]"}, "Opening Opening Ping Content Content End End", true},
		"Responses at a limit": {Responses, []string{`{"type":"response.incomplete","response":{"status":"incomplete"}}`}, "End", true},
		"Responses failed":     {Responses, []string{created, `{"type":"response.failed","response":{"error":{"code":"server_error"}}}`}, "Opening Failure", false},
		"a Responses error":    {Responses, []string{`{"type":"error","code":"x","message":"y"}`}, "Failure", false},
	} {
		t.Run(name, func(t *testing.T) {
			if w, steps := watch(c.format, c.events...); steps != c.steps || w.Complete() != c.complete {
				t.Errorf("got %s, complete %v; want %s, complete %v", steps, w.Complete(), c.steps, c.complete)
			}
		})
	}
}

func TestUsageKeepsTheLatestFigureOfEachFieldAndNeverAdds(t *testing.T) {
	start := func(u string) string { return `{"type":"message_start","message":{"usage":{` + u + `}}}` }
	closing := func(u string) string {
		return `{"type":"message_delta","delta":{"stop_reason":"end_turn"},"usage":{` + u + `}}`
	}
	const compacted = `"input_tokens":20,"output_tokens":5,"iterations":[{"input_tokens":900,"output_tokens":40,"type":"compaction"},{"type":"message","input_tokens":20,"output_tokens":5}]`
	for name, c := range map[string]struct {
		format Format
		events []string
		want   usage.Tokens
		final  bool
	}{
		"the closing event has only output": {Messages, []string{messageStart, messageDelta}, usage.Tokens{Input: 15, Output: 7}, true},
		"the closing event has zeros":       {Messages, []string{messageStart, closing(`"input_tokens":0,"cache_read_input_tokens":null,"output_tokens":7`)}, usage.Tokens{Input: 15, Output: 7}, true},
		"zeros first, real counts last": {Messages, []string{start(`"input_tokens":0,"output_tokens":0`), closing(`"input_tokens":9,"output_tokens":4,"cache_read_input_tokens":64`)},
			usage.Tokens{Input: 9, Output: 4, CacheRead: 64}, true},
		"running totals": {Messages, []string{messageStart, messageDelta, closing(`"input_tokens":15,"output_tokens":9`)}, usage.Tokens{Input: 15, Output: 9}, true},
		"one-hour writes apart": {Messages, []string{
			start(`"input_tokens":3,"cache_creation_input_tokens":300,"cache_creation":{"ephemeral_5m_input_tokens":100,"ephemeral_1h_input_tokens":200}`),
			closing(`"cache_creation_input_tokens":300,"output_tokens":5`)}, usage.Tokens{Input: 3, Output: 5, CacheWrite: 100, CacheWrite1h: 200}, true},
		"compaction counts, once": {Messages, []string{closing(compacted), closing(compacted)}, usage.Tokens{Input: 920, Output: 45}, true},
		"cut before the close":    {Messages, []string{messageStart, textDelta("a")}, usage.Tokens{Input: 15, Output: 1}, false},
		"nonsense is no figure":   {Messages, []string{closing(`"input_tokens":-5,"output_tokens":"7"`)}, usage.Tokens{}, false},

		"prompt_tokens includes the cache": {Chat, []string{finish("stop"), usageChunk}, usage.Tokens{Input: 40, Output: 7, CacheRead: 60}, true},
		"usage beside choices": {Chat, []string{`{"usage":{"prompt_tokens":10,"completion_tokens":2,"prompt_tokens_details":{"cache_write_tokens":4}},"choices":[{"delta":{},"finish_reason":"stop"}]}`},
			usage.Tokens{Input: 6, Output: 2, CacheWrite: 4}, true},
		"a running total is not final": {Chat, []string{`{"choices":[{"delta":{"content":"a"}}],"usage":{"prompt_tokens":10,"completion_tokens":1}}`}, usage.Tokens{Input: 10, Output: 1}, false},
		"Responses": {Responses, []string{created, `{"type":"response.completed","response":{"usage":{"input_tokens":50,"input_tokens_details":{"cached_tokens":20},"output_tokens":9,"output_tokens_details":{"reasoning_tokens":4}}}}`},
			usage.Tokens{Input: 30, Output: 9, CacheRead: 20}, true},
	} {
		t.Run(name, func(t *testing.T) {
			if w, _ := watch(c.format, c.events...); w.Tokens() != c.want || w.Final() != c.final {
				t.Errorf("got %+v, final %v; want %+v, final %v", w.Tokens(), w.Final(), c.want, c.final)
			}
		})
	}
}

func TestUnstreamedAnswerIsWholeOrAFailure(t *testing.T) {
	for d, body := range map[Format]string{
		Messages:  `{"content":[{"type":"text","text":"a\n"},{"type":"tool_use","input":{}}],"usage":{"input_tokens":3,"output_tokens":2}}`,
		Chat:      `{"choices":[{"message":{"content":"a\n","tool_calls":[{"function":{"arguments":"{}"}}]},"finish_reason":"tool_calls"}],"usage":{"prompt_tokens":3,"completion_tokens":2}}`,
		Responses: `{"error":null,"output":[{"content":[{"text":"a\n"}]},{"arguments":"{}"}],"usage":{"input_tokens":3,"output_tokens":2}}`,
	} {
		w := d.Watch()
		step := w.ObserveBody([]byte(body))
		if text, _ := w.Output(); step != End || !w.Complete() || !w.Final() || w.Tokens() != (usage.Tokens{Input: 3, Output: 2}) || text != "a\n{}" {
			t.Errorf("%s: got %s, %+v, %q", d, step, w.Tokens(), text)
		}
		for _, broken := range []string{"", "{}", "null", "<html>", body[:len(body)-1], overloaded, `{"choices":[]}`, finish("network_error"),
			`{"code":500,"msg":"404 NOT_FOUND","success":false}`, `{"status":"failed","output":[]}`} {
			if w := d.Watch(); w.ObserveBody([]byte(broken)) != Failure || w.Complete() {
				t.Errorf("%s: %q passes as an answer", d, broken)
			}
		}
	}
	if w := Messages.Watch(); w.ObserveBody([]byte(`{"input_tokens":12}`)) != End || w.Tokens() != (usage.Tokens{}) {
		t.Errorf("a token count is refused, or charged %+v", w.Tokens())
	}
}

func TestSparseAnswerIsNoFailure(t *testing.T) {
	for body, d := range map[string]Format{
		`{"content":null,"stop_reason":"end_turn"}`:            Messages,
		`{"content":[{"type":"tool_use"}],"error":false}`:      Messages,
		`{"choices":[{"message":{"content":"a"}}],"error":""}`: Chat,
	} {
		if step := d.Watch().ObserveBody([]byte(body)); step != End {
			t.Errorf("%s: got %s", body, step)
		}
	}
}

func TestEventsNameStandsInForAMissingType(t *testing.T) {
	for d, last := range map[Format]string{Messages: "message_stop", Responses: "response.completed"} {
		w := d.Watch()
		w.Observe(sse.Event{Data: []byte(textDelta("a"))})
		if step := w.Observe(sse.Event{Name: []byte(last), Data: []byte("{}")}); step != End || !w.Complete() {
			t.Errorf("%s: got %s", last, step)
		}
	}
}

func TestOutputKeepsASampleAndCountsEverything(t *testing.T) {
	w, _ := watch(Messages, slices.Repeat([]string{textDelta(`\u4e16界界`)}, 4000)...)
	sample, total := w.Output()
	if total != 36_000 || len(sample) != SampleSize-1 || !utf8.ValidString(sample) || !strings.HasPrefix(sample, "世界界世") {
		t.Errorf("kept %d bytes of %d", len(sample), total)
	}
}

func TestSignaturesAreCollectedFromPieces(t *testing.T) {
	piece := func(s string) string {
		return `{"type":"content_block_delta","delta":{"type":"signature_delta","signature":"` + s + `"}}`
	}
	w, _ := watch(Messages, piece(`a\/`), piece("b"), blockStop, textDelta("x"), blockStop,
		`{"type":"content_block_start","content_block":{"type":"redacted_thinking","data":"c"}}`, blockStop, piece("unfinished"))
	if got := w.Signatures(); !slices.Equal(got, []string{"a/b", "c"}) {
		t.Errorf("streamed: %q", got)
	}
	w = Messages.Watch()
	if w.ObserveBody([]byte(`{"content":[{"type":"thinking","signature":"d"}]}`)); !slices.Equal(w.Signatures(), []string{"d"}) {
		t.Errorf("unstreamed: %q", w.Signatures())
	}
}

func FuzzWatcherShortcutChangesNothing(f *testing.F) {
	f.Add(strings.Join([]string{messageStart, textDelta("a"), textDelta(`b\n`), textDelta(`"},"x":{"y":"`), messageDelta, messageStop}, "\n"), uint8(0))
	f.Add(strings.Join([]string{chunk(`"content":"a"`), chunk(`"content":"b"`), chunk(`"content":null`), finish("stop"), usageChunk, "[DONE]"}, "\n"), uint8(1))
	f.Add(created+"\n"+`{"type":"response.output_text.delta","delta":"a"}`+"\n"+`{"type":"response.output_text.delta","delta":"b"}`, uint8(2))
	f.Fuzz(func(t *testing.T, stream string, format uint8) {
		d := formats.All[format%3]
		quick, plain := d.Watch(), d.Watch()
		state := func(w *Watcher, data string) string {
			step := w.Observe(sse.Event{Data: []byte(data)})
			sample, total := w.Output()
			return fmt.Sprint(step, w.Complete(), w.Tokens(), w.Signatures(), sample, total)
		}
		for data := range strings.SplitSeq(stream, "\n") {
			plain.ForgetTemplate()
			if got, want := state(quick, data), state(plain, data); got != want {
				t.Fatalf("after %s: got %s, want %s", data, got, want)
			}
			d.Watch().ObserveBody([]byte(data))
		}
	})
}

func BenchmarkWatcherTextDelta(b *testing.B) {
	for name, c := range map[string]struct {
		format Format
		events [2]string
	}{
		"messages":    {Messages, [2]string{textDelta(" one"), textDelta(" another")}},
		"chat":        {Chat, [2]string{chunk(`"content":" one"`), chunk(`"content":" another"`)}},
		"chat-padded": {Chat, [2]string{chunk(`"content":" one","obfuscation":"abcd"`), chunk(`"content":" another","obfuscation":""`)}},
	} {
		b.Run(name, func(b *testing.B) {
			w, events := c.format.Watch(), [2]sse.Event{{Data: []byte(c.events[0])}, {Data: []byte(c.events[1])}}
			for i := 0; b.Loop(); i++ {
				w.Observe(events[i&1])
			}
		})
	}
}
