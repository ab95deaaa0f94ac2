package translate

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicsse "github.com/anthropics/anthropic-sdk-go/v2/packages/ssestream"
	"github.com/openai/openai-go/v3"
	openaisse "github.com/openai/openai-go/v3/packages/ssestream"
	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
)

// check runs a property on a fixed seed, unless -rapid.seed gives another.
func check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

// said is an answer in no format. The tests write it out whole and streamed.
type said struct {
	thinking, text string
	calls          []string // the arguments of each; call i has the id ci and the name fi
	limited        bool
	input, cached  int
}

var awkward = rapid.StringOfN(rapid.RuneFrom([]rune("ab {}[]\"\\\n\r<&é界😀\u2028")), 0, 12, -1)

func quote(s string) string {
	out, _ := json.Marshal(s)
	return string(out)
}

func drawSaid(t *rapid.T) said {
	arguments := rapid.Custom(func(t *rapid.T) string {
		return rapid.SampledFrom([]string{"", "{}", `{"z":` + quote(awkward.Draw(t, "value")) + `,"a":{"n":[1,{}]}}`}).Draw(t, "arguments")
	})
	return said{
		thinking: awkward.Draw(t, "thinking"), text: awkward.Draw(t, "text"),
		calls: rapid.SliceOfN(arguments, 0, 4).Draw(t, "calls"), limited: rapid.Bool().Draw(t, "limited"),
		input: rapid.IntRange(1, 99).Draw(t, "input"), cached: rapid.IntRange(0, 99).Draw(t, "cached"),
	}
}

// cut splits a list anywhere, into pieces of up to longest.
func cut[T any](t *rapid.T, all []T, longest int) (pieces [][]T) {
	for len(all) > 0 {
		n := rapid.IntRange(1, min(len(all), longest)).Draw(t, "piece")
		pieces, all = append(pieces, all[:n]), all[n:]
	}
	return pieces
}

// deltas cuts a text anywhere and puts each piece, quoted, into the layout.
func deltas(t *rapid.T, layout, text string) (all []string) {
	for _, piece := range cut(t, []rune(text), 9) {
		all = append(all, fmt.Sprintf(layout, quote(string(piece))))
	}
	return all
}

func (s said) asChat(t *rapid.T) (whole, stream string) {
	all := slices.Concat([]string{`"role":"assistant"`}, deltas(t, `"reasoning_content":%s`, s.thinking), deltas(t, `"content":%s`, s.text))
	var calls []string
	var waiting [][]string
	for i, arguments := range s.calls {
		call := fmt.Sprintf(`{"index":%d,"id":"c%[1]d","type":"function","function":{"name":"f%[1]d","arguments":%%s}}`, i)
		calls = append(calls, fmt.Sprintf(call, quote(arguments)))
		waiting = append(waiting, append([]string{`"tool_calls":[` + fmt.Sprintf(call, `""`) + `]`},
			deltas(t, fmt.Sprintf(`"tool_calls":[{"index":%d,"function":{"arguments":%%s}}]`, i), arguments)...))
	}
	// Calls begin in order, and go on in any.
	for begun := 0; len(waiting) > 0; {
		i := rapid.IntRange(0, min(begun, len(waiting)-1)).Draw(t, "call")
		begun = max(begun, i+1)
		if all, waiting[i] = append(all, waiting[i][0]), waiting[i][1:]; len(waiting[i]) == 0 {
			waiting, begun = slices.Delete(waiting, i, i+1), begun-1
		}
	}
	reason := map[bool]string{true: "length", false: "stop"}[s.limited]
	usage := fmt.Sprintf(`"usage":{"prompt_tokens":%d,"completion_tokens":5,"prompt_tokens_details":{"cached_tokens":%d}}`, s.input+s.cached, s.cached)
	whole = fmt.Sprintf(`{"id":"c","model":"m","choices":[{"message":{"reasoning_content":%s,"content":%s,"tool_calls":[%s]},"finish_reason":%q}],%s}`,
		quote(s.thinking), quote(s.text), strings.Join(calls, ","), reason, usage)
	return whole, chunks(all...) + finishChunk(reason) + `data: {"choices":[],` + usage + "}\n\n" + rapid.SampledFrom([]string{"", "data: [DONE]\n\n"}).Draw(t, "done")
}

func (s said) asMessages(t *rapid.T) (whole, stream string) {
	usage := fmt.Sprintf(`"input_tokens":%d,"cache_read_input_tokens":%d`, s.input, s.cached)
	all := []string{`{"type":"message_start","message":{"id":"i","model":"m","usage":{` + usage + `}}}`, `{"type":"ping"}`}
	var blocks []string
	add := func(layout, empty, full, delta, text string) {
		index := fmt.Sprintf(`"index":%d`, len(blocks))
		blocks = append(blocks, fmt.Sprintf(layout, full))
		all = slices.Concat(all, []string{`{"type":"content_block_start",` + index + `,"content_block":` + fmt.Sprintf(layout, empty) + `}`},
			deltas(t, `{"type":"content_block_delta",`+index+`,"delta":{`+delta+`:%s}}`, text), []string{`{"type":"content_block_stop",` + index + `}`})
	}
	text := func() { add(`{"type":"text","text":%s}`, `""`, quote(s.text), `"type":"text_delta","text"`, s.text) }
	add(`{"type":"thinking","thinking":%s}`, `""`, quote(s.thinking), `"type":"thinking_delta","thinking"`, s.thinking)
	text()
	for i, arguments := range s.calls {
		add(fmt.Sprintf(`{"type":"tool_use","id":"c%d","name":"f%[1]d","input":%%s}`, i), "{}", cmp.Or(arguments, "{}"), `"type":"input_json_delta","partial_json"`, arguments)
		if rapid.Bool().Draw(t, "text between calls") {
			text()
		}
	}
	reason := map[bool]string{true: "max_tokens", false: "end_turn"}[s.limited]
	all = append(all, `{"type":"message_delta","delta":{"stop_reason":"`+reason+`"},"usage":{"output_tokens":5}}`, `{"type":"message_stop"}`)
	return fmt.Sprintf(`{"id":"i","model":"m","content":[%s],"stop_reason":%q,"usage":{%s,"output_tokens":5}}`, strings.Join(blocks, ","), reason, usage), events(all...)
}

// bothWays translates an answer whole, and streamed over reads cut anywhere.
func bothWays(t *rapid.T, req *wire.Request, whole, stream string) (body []byte, streamed *http.Response) {
	body, err := Response(req, other(req.Format), []byte(whole))
	if err != nil {
		t.Fatal(err)
	}
	stream = strings.ReplaceAll(stream, "\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line ending"))
	var reads []io.Reader
	for _, piece := range cut(t, []byte(stream), 400) {
		reads = append(reads, strings.NewReader(string(piece)))
	}
	out, err := relay(req, io.MultiReader(reads...))
	if err != nil {
		t.Fatal(err)
	}
	return body, &http.Response{Body: io.NopCloser(strings.NewReader(out))}
}

func TestChatStreamCutAnywhereAccumulatesToTheTranslatedWhole(t *testing.T) {
	req := parse(t, messages.Format, `{}`)
	check(t, func(t *rapid.T) {
		whole, stream := drawSaid(t).asChat(t)
		want, response := bothWays(t, req, whole, stream)
		var got anthropic.Message
		open := 0
		sdk := anthropicsse.NewStream[anthropic.MessageStreamEventUnion](anthropicsse.NewDecoder(response), nil)
		for sdk.Next() {
			ev := sdk.Current()
			open += map[string]int{"content_block_start": 1, "content_block_stop": -1}[ev.Type]
			if err := got.Accumulate(ev); err != nil || open > 1 {
				t.Fatalf("%d blocks are open; error %v", open, err)
			}
		}
		if open != 0 || sdk.Err() != nil || !reflect.DeepEqual(gjson.Parse(got.RawJSON()).Value(), gjson.ParseBytes(want).Value()) {
			t.Fatalf("%d blocks are open; error %v\n got %s\nwant %s", open, sdk.Err(), got.RawJSON(), want)
		}
	})
}

func TestMessagesStreamCutAnywhereAccumulatesToTheTranslatedWhole(t *testing.T) {
	req := parse(t, chat.Format, `{"stream_options":{"include_usage":true}}`)
	describe := func(c *openai.ChatCompletion, reasoning string) string {
		m, u := c.Choices[0].Message, c.Usage
		all := []any{c.ID, c.Model, m.Role, m.Content, reasoning, c.Choices[0].FinishReason, u.PromptTokens, u.CompletionTokens, u.PromptTokensDetails.CachedTokens}
		for _, call := range m.ToolCalls {
			all = append(all, call.ID, call.Type, call.Function.Name, call.Function.Arguments)
		}
		return fmt.Sprintf("%#v", all)
	}
	check(t, func(t *rapid.T) {
		whole, stream := drawSaid(t).asMessages(t)
		body, response := bothWays(t, req, whole, stream)
		var got openai.ChatCompletionAccumulator
		var reasoning string // the SDK does not know this field
		sdk := openaisse.NewStream[openai.ChatCompletionChunk](openaisse.NewDecoder(response), nil)
		for sdk.Next() {
			reasoning += gjson.Get(sdk.Current().RawJSON(), "choices.0.delta.reasoning_content").Str
			if !got.AddChunk(sdk.Current()) {
				t.Fatalf("the SDK refused %s", sdk.Current().RawJSON())
			}
		}
		var want openai.ChatCompletion
		if err := cmp.Or(sdk.Err(), json.Unmarshal(body, &want)); err != nil {
			t.Fatal(err)
		}
		if got, want := describe(&got.ChatCompletion, reasoning), describe(&want, gjson.GetBytes(body, "choices.0.message.reasoning_content").Str); got != want {
			t.Fatalf("\n got %s\nwant %s", got, want)
		}
	})
}
