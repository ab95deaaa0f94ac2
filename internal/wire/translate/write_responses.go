package translate

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/responses"
	"sluice/internal/wire/sse"
)

type responsesWriter struct {
	*answer
	response *node // which each event that holds it finds further on
	output   *node
	sequence int64

	// Of the open item.
	shape      itemShape
	head, tail []byte // what its deltas have before their number, and between that and their text
}

func writeResponses(a *answer) writer { return &responsesWriter{answer: a, output: jsontree.Array()} }

func (w *responsesWriter) check() error { return w.checkWhole() }

// itemShape is how one type of item is written.
type itemShape struct {
	kind, idPrefix string
	// Its text streams in the events EVENT.delta and EVENT.done, and stands in member.
	event, member string
	// That member is in a part, if the item has a list of them.
	list, partKind, partEvent, partIndex string
}

var (
	messageShape   = itemShape{"message", "msg_", "output_text", "text", "content", "output_text", "content_part", "content_index"}
	reasoningShape = itemShape{"reasoning", "rs_", "reasoning_summary_text", "text", "summary", "summary_text", "reasoning_summary_part", "summary_index"}
	callShapes     = [...]itemShape{
		function: {kind: "function_call", idPrefix: "fc_", event: "function_call_arguments", member: "arguments"},
		custom:   {kind: "custom_tool_call", idPrefix: "ctc_", event: "custom_tool_call_input", member: "input"},
		search:   {kind: "tool_search_call", idPrefix: "tsc_", member: "arguments"},
	}
)

func (w *responsesWriter) shapeOf(b *block) itemShape {
	switch b.kind {
	case text:
		return messageShape
	case thought:
		return reasoningShape
	default:
		return callShapes[w.tools.called(b.name).kind]
	}
}

// itemMark is in the id of each item that Sluice writes, between the answer's id and the item's number.
const itemMark = "_sl"

func (w *responsesWriter) itemID(b *block) string {
	return w.shapeOf(b).idPrefix + w.id + itemMark + strconv.Itoa(b.index)
}

// answerOf returns the id of the answer that Sluice wrote an item for, or "".
func answerOf(item *node) string {
	_, rest, _ := strings.Cut(item.Get("id").Text(), "_")
	if id, _, ours := strings.Cut(rest, itemMark); ours {
		return id
	}
	return ""
}

// emptyItem returns an item as it opens. Clients add the deltas to it.
func (w *responsesWriter) emptyItem(b *block) *node {
	shape := w.shapeOf(b)
	item := jsontree.Object().SetText("id", w.itemID(b)).SetText("type", shape.kind)
	switch b.kind {
	case text:
		return item.SetText("status", "in_progress").SetText("role", "assistant").Set("content", jsontree.Array())
	case thought:
		return item.Set("summary", jsontree.Array())
	default:
	}
	tool := w.tools.called(b.name)
	if item.SetText("status", "in_progress").SetText("call_id", b.id); tool.kind == search {
		return item.SetText("execution", "client").Set("arguments", jsontree.Object())
	}
	return item.SetText("name", tool.name).Set("namespace", jsontree.Text(tool.namespace).OrNil()).SetText(shape.member, "")
}

func (w *responsesWriter) item(b *block) *node {
	item, shape := w.emptyItem(b), w.shapeOf(b)
	switch {
	case b.kind == thought: // a client sends back only the members that it knows, and this is one
		item.Set("encrypted_content", w.envelope(b))
	case w.isCut(b):
		item.SetText("status", "incomplete")
	default:
		item.SetText("status", "completed")
	}
	if shape.list == "" {
		return item.Set(shape.member, w.input(b))
	}
	if len(b.text) > 0 {
		item.Get(shape.list).Append(part(shape, b.content()))
	}
	return item
}

func part(shape itemShape, text *node) *node {
	p := textPart(shape.partKind, text)
	if shape == messageShape {
		p.Set("annotations", jsontree.Array()).Set("logprobs", jsontree.Array())
	}
	return p
}

// isCut reports whether the answer ended at a call. Its arguments may look whole, and not be.
func (w *responsesWriter) isCut(b *block) bool {
	return b.kind == call && w.ending != ended && b == w.blocks[len(w.blocks)-1]
}

// input returns a call's arguments as its kind of tool takes them.
func (w *responsesWriter) input(b *block) *node {
	switch w.tools.called(b.name).kind {
	case search:
		return cmp.Or(toolInput(b.content()), jsontree.Object())
	case custom:
		arguments := toolInput(b.content())
		for name, value := range arguments.Members() {
			if value.Kind() == jsontree.KindString && (name == "input" || arguments.Len() == 1) {
				return value
			}
		}
	default:
	}
	return b.arguments()
}

func (w *responsesWriter) begin() {
	w.response = responses.NewResponse("resp_"+w.id, w.modelName(), "in_progress")
	for name, value := range w.settings.Members() {
		w.response.Set(name, value)
	}
}

// end completes the response, and returns its status.
func (w *responsesWriter) end() string {
	prompt, written := w.promptTokens()
	w.response.Set("output", w.output).Set("usage", jsontree.Object().Set("input_tokens", jsontree.Int(prompt)).
		Set("input_tokens_details", jsontree.Object().Set("cached_tokens", jsontree.Int(w.tokens.CacheRead)).Set("cache_write_tokens", jsontree.Int(written))).
		Set("output_tokens", jsontree.Int(w.tokens.Output)).
		Set("output_tokens_details", jsontree.Object().Set("reasoning_tokens", jsontree.Int(w.reasoning))).
		Set("total_tokens", jsontree.Int(prompt+w.tokens.Output)))
	if w.ending == ended {
		w.response.SetText("status", "completed").Set("completed_at", jsontree.Int(time.Now().Unix()))
		return "completed"
	}
	reason := map[ending]string{limited: "max_output_tokens", refused: "content_filter"}[w.ending]
	w.response.SetText("status", "incomplete").Set("incomplete_details", jsontree.Object().SetText("reason", reason))
	return "incomplete"
}

func (w *responsesWriter) body() *node {
	w.begin()
	for _, b := range w.blocks {
		w.output.Append(w.item(b))
	}
	w.end()
	return w.response
}

func (w *responsesWriter) event(kind string) *node {
	w.sequence++
	return jsontree.Typed("response."+kind).Set("sequence_number", jsontree.Int(w.sequence-1))
}

func (w *responsesWriter) itemEvent(kind string, b *block, item *node) *node {
	return w.event(kind).Set("output_index", jsontree.Int(int64(b.index))).Set("item", item)
}

// place adds the members that say where in the response an event belongs.
func (w *responsesWriter) place(event *node, b *block) *node {
	event.SetText("item_id", w.itemID(b)).Set("output_index", jsontree.Int(int64(b.index)))
	if w.shape.list != "" {
		event.Set(w.shape.partIndex, jsontree.Int(0))
	}
	return event
}

func (w *responsesWriter) placeText(event *node, b *block) *node {
	if w.place(event, b); b.kind == text {
		event.Set("logprobs", jsontree.Array())
	}
	return event
}

func (w *responsesWriter) start(dst []byte) []byte {
	w.begin()
	dst = sse.Append(dst, w.event("created").Set("response", w.response))
	return sse.Append(dst, w.event("in_progress").Set("response", w.response))
}

func (w *responsesWriter) open(dst []byte, b *block) []byte {
	w.shape = w.shapeOf(b)
	kind := "response." + w.shape.event + ".delta"
	w.head = append(w.head[:0], "event: "+kind+"\n"+`data: {"type":"`+kind+`","sequence_number":`...)
	w.tail = w.placeText(jsontree.Object(), b).SetText("delta", "").AppendTo(w.tail[:0])
	w.tail[0], w.tail = ',', w.tail[:len(w.tail)-len(`"}`)]

	dst = sse.Append(dst, w.itemEvent("output_item.added", b, w.emptyItem(b)))
	if w.shape.list != "" && len(b.text) > 0 {
		dst = sse.Append(dst, w.place(w.event(w.shape.partEvent+".added"), b).Set("part", part(w.shape, jsontree.Text(""))))
	}
	return dst
}

// streams reports whether the open item's text is the provider's, and so can go out as it comes.
func (w *responsesWriter) streams() bool {
	return w.shape.list != "" || w.shape == callShapes[function]
}

func (w *responsesWriter) delta(dst []byte, _ *block, text []byte) []byte {
	if !w.streams() {
		return dst
	}
	return w.appendDelta(dst, text)
}

func (w *responsesWriter) appendDelta(dst, text []byte) []byte {
	w.sequence++
	dst = append(strconv.AppendInt(append(dst, w.head...), w.sequence-1, 10), w.tail...)
	return append(append(dst, text...), "\"}\n\n"...)
}

// close leaves a call that was cut unfinished, or Codex would run it.
func (w *responsesWriter) close(dst []byte, b *block) []byte {
	item := w.item(b)
	if w.output.Append(item); w.isCut(b) {
		return dst
	}
	text := cmp.Or(item.Get(w.shape.member), b.content())
	if w.shape.event != "" && !text.Empty() {
		if !w.streams() || len(b.text) == 0 {
			dst = w.appendDelta(dst, text.Contents())
		}
		dst = sse.Append(dst, w.placeText(w.event(w.shape.event+".done"), b).Copy(item, "name").Set(w.shape.member, text))
		if w.shape.list != "" {
			dst = sse.Append(dst, w.place(w.event(w.shape.partEvent+".done"), b).Set("part", part(w.shape, text)))
		}
	}
	return sse.Append(dst, w.itemEvent("output_item.done", b, item))
}

func (w *responsesWriter) finish(dst []byte) []byte {
	return sse.Append(dst, w.event(w.end()).Set("response", w.response))
}
