package translate

import (
	"cmp"
	"strconv"

	"sluice/internal/wire"
	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/sse"
)

type messagesWriter struct{ *answer }

func writeMessages(a *answer) writer { return messagesWriter{a} }

// check keeps broken arguments from passing as none, or the caller would run the tool without
// them. Those that the token limit cut do pass, as from Anthropic: the stop reason says so.
func (w messagesWriter) check() error {
	for _, b := range w.blocks {
		if b.kind == call && w.ending != limited && toolInput(b.content()) == nil {
			return cmp.Or(w.checkWhole(), errArguments)
		}
	}
	return w.checkWhole()
}

func (w messagesWriter) body() *node {
	content := jsontree.Array()
	for _, b := range w.blocks {
		switch block := w.emptyBlock(b); b.kind {
		case text:
			content.Append(block.Set("text", b.content()))
		case thought:
			content.Append(block.Set("thinking", b.content()).Set("signature", w.signature(b)))
		case call:
			content.Append(block.Set("input", cmp.Or(toolInput(b.content()), jsontree.Object())))
		}
	}
	return w.message(content, w.stopReason())
}

func (w messagesWriter) message(content, stopReason *node) *node {
	return jsontree.Object().SetText("id", w.idOr("msg_")).SetText("type", "message").SetText("role", "assistant").SetText("model", w.modelName()).
		Set("content", content).Set("stop_reason", stopReason).Set("stop_sequence", jsontree.Null()).Set("usage", w.usage())
}

func (w messagesWriter) emptyBlock(b *block) *node {
	switch b.kind {
	case text:
		return jsontree.Typed("text").SetText("text", "")
	case thought:
		return jsontree.Typed("thinking").SetText("thinking", "").SetText("signature", "")
	default:
		return toolUse(jsontree.Text(b.id), jsontree.Text(w.tools.called(b.name).name), jsontree.Object())
	}
}

// signature needs no envelope for mere text, which the block itself carries.
func (w messagesWriter) signature(b *block) *node {
	if b.state.Empty() && b.stateText != "" {
		return jsontree.Text(wire.Unsigned)
	}
	return w.envelope(b)
}

func (w messagesWriter) stopReason() *node {
	switch {
	case w.ending == limited:
		return jsontree.Text("max_tokens")
	case w.ending == refused:
		return jsontree.Text("refusal")
	case w.called(): // several servers say "stop" after a call
		return jsontree.Text("tool_use")
	}
	return jsontree.Text("end_turn")
}

func (w messagesWriter) usage() *node {
	_, written := w.promptTokens()
	return jsontree.Object().Set("input_tokens", jsontree.Int(w.tokens.Input)).Set("cache_creation_input_tokens", jsontree.Int(written)).
		Set("cache_read_input_tokens", jsontree.Int(w.tokens.CacheRead)).Set("output_tokens", jsontree.Int(w.tokens.Output))
}

func blockEvent(kind string, b *block) *node {
	return jsontree.Typed(kind).Set("index", jsontree.Int(int64(b.index)))
}

func (w messagesWriter) start(dst []byte) []byte {
	return sse.Append(dst, jsontree.Typed("message_start").Set("message", w.message(jsontree.Array(), jsontree.Null())))
}

func (w messagesWriter) open(dst []byte, b *block) []byte {
	return sse.Append(dst, blockEvent("content_block_start", b).Set("content_block", w.emptyBlock(b)))
}

var messagesDeltas = [...]string{text: `"text_delta","text":"`, thought: `"thinking_delta","thinking":"`, call: `"input_json_delta","partial_json":"`}

// delta is written out by hand here and in the other writers, since nearly every event is one.
func (messagesWriter) delta(dst []byte, b *block, text []byte) []byte {
	dst = strconv.AppendInt(append(dst, "event: content_block_delta\n"+`data: {"type":"content_block_delta","index":`...), int64(b.index), 10)
	dst = append(append(dst, `,"delta":{"type":`...), messagesDeltas[b.kind]...)
	return append(append(dst, text...), "\"}}\n\n"...)
}

func (w messagesWriter) close(dst []byte, b *block) []byte {
	if b.kind == thought {
		dst = sse.Append(dst, blockEvent("content_block_delta", b).Set("delta", jsontree.Typed("signature_delta").Set("signature", w.signature(b))))
	}
	return sse.Append(dst, blockEvent("content_block_stop", b))
}

func (w messagesWriter) finish(dst []byte) []byte {
	stop := jsontree.Object().Set("stop_reason", w.stopReason()).Set("stop_sequence", jsontree.Null())
	dst = sse.Append(dst, jsontree.Typed("message_delta").Set("delta", stop).Set("usage", w.usage()))
	return sse.Append(dst, jsontree.Typed("message_stop"))
}
