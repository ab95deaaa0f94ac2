package translate

import (
	"cmp"
	"strings"

	"sluice/internal/wire/jsontree"
)

type responsesReader struct {
	*answer
	open map[int64]*block // by output_index
	part int64            // of the summary that is being written
}

func readResponses(a *answer) reader { return &responsesReader{answer: a, open: map[int64]*block{}} }

func (r *responsesReader) body(response *node) error {
	if response.Get("output").Kind() != jsontree.KindArray {
		return errMalformed
	}
	r.end(response)
	return nil
}

func (r *responsesReader) event(data *node, name []byte) {
	index := data.Get("output_index").Count()
	switch kind := strings.TrimPrefix(cmp.Or(data.Type(), string(name)), "response."); kind {
	case "output_text.delta":
		r.write(r.at(index, text), data.Get("delta"))
	case "refusal.delta":
		r.write(r.at(index, text), data.Get("delta"))
		r.ending = refused
	case "reasoning_summary_text.delta", "reasoning_text.delta":
		b, part := r.at(index, thought), data.Get("summary_index").Count()
		if part != r.part && len(b.text) > 0 {
			r.write(b, jsontree.Text(paragraph))
		}
		r.part = part
		r.write(b, data.Get("delta"))
	case "function_call_arguments.delta", "custom_tool_call_input.delta":
		r.write(r.at(index, call), data.Get("delta"))
	case "output_item.added":
		if item := data.Get("item"); isCall(item) {
			r.name(r.at(index, call), item)
		}
	case "output_item.done":
		r.item(index, data.Get("item"))
	case "created":
		r.identify(data.Get("response"))
	case "completed", "incomplete":
		r.end(data.Get("response"))
	}
}

// at returns the block of the item at an index.
func (r *responsesReader) at(index int64, kind blockKind) *block {
	b := r.open[index]
	if b == nil || b.kind != kind || b.whole {
		if b != nil {
			b.whole = true
		}
		b = r.add(kind)
		r.open[index] = b
	}
	return b
}

func isCall(item *node) bool {
	return item.Type() == "function_call" || item.Type() == "custom_tool_call"
}

func (r *responsesReader) name(b *block, item *node) {
	if !b.opened {
		b.id, b.name, b.raw = item.Get("call_id").Text(), item.Get("name").Text(), item.Type() == "custom_tool_call"
		b.named = b.name != ""
	}
}

// item takes a finished item. Its text counts only if no delta has brought it.
func (r *responsesReader) item(index int64, item *node) {
	var b *block
	var whole *node
	switch {
	case isCall(item):
		b, whole = r.at(index, call), cmp.Or(item.Get("arguments"), item.Get("input"))
		r.name(b, item)
	case item.Type() == "message":
		var texts []*node
		for _, part := range item.Get("content").Items() {
			if texts = append(texts, part.Get("text"), part.Get("refusal")); part.Type() == "refusal" {
				r.ending = refused
			}
		}
		b, whole = r.at(index, text), jsontree.Join("", texts...)
	case item.Type() == "reasoning":
		b, whole = r.at(index, thought), textOf(paragraph, cmp.Or(item.Get("summary").OrNil(), item.Get("content")).Items())
		if !item.Get("encrypted_content").Empty() || !item.Get("content").Empty() {
			b.state = r.keep(item) // the copy that opened the item may have been partial
		}
	default:
		return
	}
	if b.whole = true; len(b.text) == 0 {
		r.write(b, whole)
	}
}

// end takes the whole response. Its output fills in for whatever a stream has left unfinished.
func (r *responsesReader) end(response *node) {
	r.identify(response)
	r.noteUsage(response.Get("usage"))
	streamed := len(r.blocks) > 0
	for i, item := range response.Get("output").Items() {
		if b := r.open[int64(i)]; !streamed || b != nil && !b.whole {
			r.item(int64(i), item)
		}
	}
	switch {
	case response.Get("incomplete_details").Get("reason").Is("content_filter"):
		r.ending = refused
	case response.Get("status").Is("incomplete") || response.Get("incomplete_details") != nil:
		r.ending = limited
	}
}
