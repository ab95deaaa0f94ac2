package translate

import (
	"cmp"

	"sluice/internal/wire/jsontree"
)

type messagesReader struct {
	*answer
	open map[int64]*block // by the provider's index; nil for a block that no other format has
	// A call's first event holds its input, which stands unless a delta follows.
	provisional map[*block]*node
}

func readMessages(a *answer) reader {
	return &messagesReader{a, map[int64]*block{}, map[*block]*node{}}
}

func (r *messagesReader) body(message *node) error {
	if message.Get("content") == nil && message.Get("stop_reason") == nil {
		return errMalformed
	}
	r.identify(message)
	for _, content := range message.Get("content").Items() {
		r.end(r.begin(content))
	}
	r.stop(message, message)
	return nil
}

func (r *messagesReader) event(data *node, name []byte) {
	index := data.Get("index").Count()
	switch cmp.Or(data.Type(), string(name)) {
	case "content_block_delta":
		r.delta(index, data.Get("delta"))
	case "message_start":
		r.identify(data.Get("message"))
	case "content_block_start":
		r.end(r.open[index])
		r.open[index] = r.begin(data.Get("content_block"))
	case "content_block_stop":
		r.end(r.open[index])
		delete(r.open, index)
	case "message_delta":
		r.stop(data.Get("delta"), data)
	case "message_stop":
		for _, b := range r.open {
			r.end(b)
		}
	}
}

func (r *messagesReader) begin(content *node) (b *block) {
	switch kind := content.Type(); kind {
	case "text":
		b = r.add(text)
		r.write(b, content.Get("text"))
	case "thinking":
		b = r.add(thought)
		b.state, b.stateText = jsontree.Typed(kind).Set("signature", cmp.Or(r.keep(content.Get("signature")), jsontree.Text(""))), "thinking"
		r.write(b, content.Get("thinking"))
	case "redacted_thinking":
		b = r.add(thought)
		b.state = r.keep(content)
	case "tool_use":
		b = r.add(call)
		b.id, b.name, b.named = content.Get("id").Text(), content.Get("name").Text(), true
		r.provisional[b] = r.keep(content.Get("input").OrNil())
	}
	return b
}

func (r *messagesReader) delta(index int64, delta *node) {
	b, begun := r.open[index]
	if !begun && delta.Get("text") != nil { // some servers leave out the start
		b = r.add(text)
		r.open[index] = b
	}
	switch {
	case b == nil:
	case b.kind == text:
		r.write(b, delta.Get("text"))
	case b.kind == call:
		r.write(b, delta.Get("partial_json"))
	case delta.Get("signature") != nil:
		b.state.Set("signature", extended(b.state.Get("signature"), r.keep(delta.Get("signature"))))
	default:
		r.write(b, delta.Get("thinking"))
	}
}

func (r *messagesReader) end(b *block) {
	if b == nil {
		return
	}
	if input := r.provisional[b]; input != nil && len(b.text) == 0 {
		r.write(b, input.Quoted())
	}
	b.whole = true
}

func (r *messagesReader) stop(reasons, figures *node) {
	r.noteUsage(figures.Get("usage"))
	switch reasons.Get("stop_reason").Text() {
	case "max_tokens", "model_context_window_exceeded", "pause_turn":
		r.ending = limited
	case "refusal":
		r.ending = refused
	}
}
