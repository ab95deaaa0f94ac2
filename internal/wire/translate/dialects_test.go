package translate

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
)

// dialect plays a caller and a provider of one format, with no help from the code under test.
type dialect struct {
	// As a caller.
	turns      string
	result     string // a layout for an id and a text
	accumulate func(failer, string) gjson.Result
	echo       func(answer gjson.Result) (turns []string)
	ending     func(answer gjson.Result) string // whether it was limited, and its tokens

	// As a provider.
	answer func(said, *rapid.T) (whole, stream string)

	// transcript lists what some turns hold, in order.
	transcript func(turns gjson.Result) []string
}

func (d dialect) request(turns []string) string {
	return fmt.Sprintf(`{"stream_options":{"include_usage":true},%q:[%s]}`, d.turns, strings.Join(turns, ","))
}

func (dialect) user(text string) string { return `{"role":"user","content":` + quote(text) + `}` }

func endingOf(limited bool, uncached, cached, output int64) string {
	return fmt.Sprintf("limited %t, %d + %d in, %d out", limited, uncached, cached, output)
}

// A transcript's lines.
func saying(role, text string) []string {
	if text == "" {
		return nil
	}
	return []string{role + " says " + text}
}

func calling(id, name, arguments string) string {
	return fmt.Sprintf("call %s of %s with %s", id, name, quote(fmt.Sprint(gjson.Parse(cmp.Or(arguments, "{}")).Value())))
}

func answering(id, text string) string { return "result of " + id + ": " + text }

func textIn(content gjson.Result) string {
	text := content.Str
	for _, part := range content.Get("#.text").Array() {
		text += part.Str
	}
	return text
}

func raws(list gjson.Result) (all []string) {
	for _, item := range list.Array() {
		all = append(all, item.Raw)
	}
	return all
}

var dialects = map[wire.Format]dialect{
	messages.Format: {
		turns: "messages", result: `{"role":"user","content":[{"type":"tool_result","tool_use_id":%q,"content":%s}]}`,
		accumulate: accumulateMessages, answer: said.asMessages,
		echo: func(a gjson.Result) []string { return []string{a.Get("{role,content}").Raw} },
		ending: func(a gjson.Result) string {
			return endingOf(a.Get("stop_reason").Str == "max_tokens", a.Get("usage.input_tokens").Int(), a.Get("usage.cache_read_input_tokens").Int(), a.Get("usage.output_tokens").Int())
		},
		transcript: func(turns gjson.Result) (lines []string) {
			for _, turn := range turns.Array() {
				for _, b := range turn.Get("content").Array() {
					switch b.Get("type").Str {
					case "tool_use":
						lines = append(lines, calling(b.Get("id").Str, b.Get("name").Str, b.Get("input").Raw))
					case "tool_result":
						lines = append(lines, answering(b.Get("tool_use_id").Str, textIn(b.Get("content"))))
					case "thinking":
						lines = append(lines, "thought "+b.Get("thinking").Str)
					default:
						lines = append(lines, saying(turn.Get("role").Str, b.Get("text").Str)...)
					}
				}
			}
			return lines
		},
	},
	chat.Format: {
		turns: "messages", result: `{"role":"tool","tool_call_id":%q,"content":%s}`,
		accumulate: accumulateChat, answer: said.asChat,
		echo: func(a gjson.Result) []string { return []string{a.Get("choices.0.message").Raw} },
		ending: func(a gjson.Result) string {
			cached := a.Get("usage.prompt_tokens_details.cached_tokens").Int()
			return endingOf(a.Get("choices.0.finish_reason").Str == "length", a.Get("usage.prompt_tokens").Int()-cached, cached, a.Get("usage.completion_tokens").Int())
		},
		transcript: func(turns gjson.Result) (lines []string) {
			for _, turn := range turns.Array() {
				if thought := turn.Get("reasoning_content").Str; thought != "" && thought != " " { // which stands for none
					lines = append(lines, "thought "+thought)
				}
				if id := turn.Get("tool_call_id").Str; id != "" {
					lines = append(lines, answering(id, textIn(turn.Get("content"))))
					continue
				}
				lines = append(lines, saying(turn.Get("role").Str, textIn(turn.Get("content")))...)
				for _, c := range turn.Get("tool_calls").Array() {
					lines = append(lines, calling(c.Get("id").Str, c.Get("function.name").Str, c.Get("function.arguments").Str))
				}
			}
			return lines
		},
	},
	responses.Format: {
		turns: "input", result: `{"type":"function_call_output","call_id":%q,"output":%s}`,
		accumulate: accumulateResponses, answer: said.asResponses,
		echo: func(a gjson.Result) []string { return raws(a.Get("output")) },
		ending: func(a gjson.Result) string {
			cached := a.Get("usage.input_tokens_details.cached_tokens").Int()
			return endingOf(a.Get("status").Str == "incomplete", a.Get("usage.input_tokens").Int()-cached, cached, a.Get("usage.output_tokens").Int())
		},
		transcript: func(items gjson.Result) (lines []string) {
			for _, item := range items.Array() {
				switch item.Get("type").Str {
				case "function_call":
					lines = append(lines, calling(item.Get("call_id").Str, item.Get("name").Str, item.Get("arguments").Str))
				case "function_call_output":
					lines = append(lines, answering(item.Get("call_id").Str, textIn(item.Get("output"))))
				case "reasoning":
					lines = append(lines, "thought "+textIn(item.Get("summary")))
				default:
					lines = append(lines, saying(item.Get("role").Str, textIn(item.Get("content")))...)
				}
			}
			return lines
		},
	},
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
		call := fmt.Sprintf(`{"index":%d,"id":%q,"type":"function","function":{"name":"f%[1]d","arguments":%%s}}`, i, s.id(i))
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
	if s.thinking != "" {
		add(`{"type":"thinking","thinking":%s}`, `""`, quote(s.thinking)+`,"signature":"`+signed+`"`, `"type":"thinking_delta","thinking"`, s.thinking)
		all = slices.Insert(all, len(all)-1, deltas(t, `{"type":"content_block_delta","index":0,"delta":{"type":"signature_delta","signature":%s}}`, signed)...)
	}
	add(`{"type":"text","text":%s}`, `""`, quote(s.text), `"type":"text_delta","text"`, s.text)
	for i, arguments := range s.calls {
		add(fmt.Sprintf(`{"type":"tool_use","id":%q,"name":"f%d","input":%%s}`, s.id(i), i), "{}", cmp.Or(arguments, "{}"), `"type":"input_json_delta","partial_json"`, arguments)
	}
	reason := map[bool]string{true: "max_tokens", false: "end_turn"}[s.limited]
	all = append(all, `{"type":"message_delta","delta":{"stop_reason":"`+reason+`"},"usage":{"output_tokens":5}}`, `{"type":"message_stop"}`)
	return fmt.Sprintf(`{"id":"i","model":"m","content":[%s],"stop_reason":%q,"usage":{%s,"output_tokens":5}}`, strings.Join(blocks, ","), reason, usage), events(all...)
}

func (s said) asResponses(t *rapid.T) (whole, stream string) {
	all := []string{`{"type":"response.created","response":{"id":"r","model":"m","output":[]}}`}
	var items []string
	add := func(item, event, text string) {
		index := fmt.Sprintf(`"output_index":%d`, len(items))
		items = append(items, item)
		all = append(all, `{"type":"response.output_item.added",`+index+`,"item":`+gjson.Get(item, "{type,call_id,name}").Raw+`}`)
		if rapid.Bool().Draw(t, "has deltas") {
			all = append(all, deltas(t, `{"type":"response.`+event+`.delta",`+index+`,"delta":%s}`, text)...)
		}
		all = append(all, `{"type":"response.output_item.done",`+index+`,"item":`+item+`}`)
	}
	if s.thinking != "" {
		add(`{"type":"reasoning","id":"rs","summary":[{"type":"summary_text","text":`+quote(s.thinking)+`}],"encrypted_content":"`+signed+`"}`, "reasoning_summary_text", s.thinking)
	}
	add(`{"type":"message","role":"assistant","content":[{"type":"output_text","text":`+quote(s.text)+`}]}`, "output_text", s.text)
	for i, arguments := range s.calls {
		add(fmt.Sprintf(`{"type":"function_call","call_id":%q,"name":"f%d","arguments":%s}`, s.id(i), i, quote(arguments)), "function_call_arguments", arguments)
	}
	status := map[bool]string{true: "incomplete", false: "completed"}[s.limited]
	whole = fmt.Sprintf(`{"id":"r","model":"m","status":%q,"output":[%s],"usage":{"input_tokens":%d,"input_tokens_details":{"cached_tokens":%d},"output_tokens":5}}`,
		status, strings.Join(items, ","), s.input+s.cached, s.cached)
	return whole, events(append(all, `{"type":"response.`+status+`","response":`+whole+`}`)...)
}
