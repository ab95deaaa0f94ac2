package translate

import (
	"strconv"
	"time"

	"sluice/internal/wire/jsontree"
)

type chatWriter struct {
	*answer
	head []byte // what every chunk starts with, up to the value of "choices"

	// Clients use a call's index, and a detail's, as a position in the list of those alone.
	calls, details int64
}

func writeChat(a *answer) writer { return &chatWriter{answer: a} }

func (w *chatWriter) check() error { return w.checkWhole() }

func (w *chatWriter) completion(object string) *node {
	return jsontree.Object().SetText("id", w.idOr("chatcmpl-")).SetText("object", object).
		Set("created", jsontree.Int(time.Now().Unix())).SetText("model", w.modelName())
}

func (w *chatWriter) body() *node {
	var texts, thoughts []*node
	details, calls := jsontree.Array(), jsontree.Array()
	for _, b := range w.blocks {
		switch b.kind {
		case text:
			texts = append(texts, b.content())
		case thought:
			thoughts = append(thoughts, b.content())
			details.Append(w.detail(b))
		case call:
			calls.Append(w.call(jsontree.Object(), b, b.arguments()))
		}
	}
	content := jsontree.Join("", texts...)
	if content.Empty() && !calls.Empty() {
		content = jsontree.Null()
	}
	message := jsontree.Object().SetText("role", "assistant").Set("content", content).
		Set("reasoning_content", jsontree.Join("", thoughts...).OrNil()).Set("reasoning_details", details.OrNil()).Set("tool_calls", calls.OrNil())
	return w.completion("chat.completion").Set("choices", choices("message", message, w.finishReason())).Set("usage", w.usage())
}

func choices(member string, said, finishReason *node) *node {
	return jsontree.Array(jsontree.Object().Set("index", jsontree.Int(0)).Set(member, said).Set("finish_reason", finishReason))
}

// detail returns a thought's envelope, or nil if it needs none. Chat has no place for one, so it
// goes where OpenRouter puts the like, which many clients know to send back.
func (w *chatWriter) detail(b *block) *node {
	if b.state.Empty() {
		return nil
	}
	w.details++
	return jsontree.Typed("reasoning.encrypted").Set("index", jsontree.Int(w.details-1)).Set("data", w.envelope(b))
}

// callMembers returns the names of the member that says what is called, and of its input.
func callMembers(b *block) (kind, input string) {
	if b.raw {
		return "custom", "input"
	}
	return "function", "arguments"
}

func (w *chatWriter) call(into *node, b *block, arguments *node) *node {
	kind, input := callMembers(b)
	invoked := jsontree.Object().SetText("name", w.tools.called(b.name).name).Set(input, arguments)
	return into.SetText("id", b.id).SetText("type", kind).Set(kind, invoked)
}

func (w *chatWriter) finishReason() *node {
	switch {
	case w.ending == limited:
		return jsontree.Text("length")
	case w.ending == refused:
		return jsontree.Text("content_filter")
	case w.called():
		return jsontree.Text("tool_calls")
	}
	return jsontree.Text("stop")
}

func (w *chatWriter) usage() *node {
	prompt, written := w.promptTokens()
	details := jsontree.Object().Set("cached_tokens", jsontree.Int(w.tokens.CacheRead))
	if written > 0 {
		details.Set("cache_write_tokens", jsontree.Int(written))
	}
	usage := jsontree.Object().Set("prompt_tokens", jsontree.Int(prompt)).Set("completion_tokens", jsontree.Int(w.tokens.Output)).
		Set("total_tokens", jsontree.Int(prompt+w.tokens.Output)).Set("prompt_tokens_details", details)
	if w.reasoning > 0 {
		usage.Set("completion_tokens_details", jsontree.Object().Set("reasoning_tokens", jsontree.Int(w.reasoning)))
	}
	return usage
}

func (w *chatWriter) send(dst []byte, delta, finishReason *node) []byte {
	return append(choices("delta", delta, finishReason).AppendTo(append(dst, w.head...)), "}\n\n"...)
}

func (w *chatWriter) start(dst []byte) []byte {
	w.head = w.completion("chat.completion.chunk").AppendTo([]byte("data: "))
	w.head = append(w.head[:len(w.head)-len("}")], `,"choices":`...)
	return w.send(dst, jsontree.Object().SetText("role", "assistant"), jsontree.Null())
}

func (w *chatWriter) open(dst []byte, b *block) []byte {
	if b.kind != call {
		return dst
	}
	piece := w.call(jsontree.Object().Set("index", jsontree.Int(w.calls)), b, jsontree.Text(""))
	return w.send(dst, jsontree.Object().Set("tool_calls", jsontree.Array(piece)), jsontree.Null())
}

func (w *chatWriter) delta(dst []byte, b *block, piece []byte) []byte {
	dst = append(append(dst, w.head...), `[{"index":0,"delta":{`...)
	switch b.kind {
	case text:
		dst = append(append(append(dst, `"content":"`...), piece...), '"')
	case thought:
		dst = append(append(append(dst, `"reasoning_content":"`...), piece...), '"')
	case call:
		kind, input := callMembers(b)
		dst = strconv.AppendInt(append(dst, `"tool_calls":[{"index":`...), w.calls, 10)
		dst = append(append(append(dst, `,"`+kind+`":{"`+input+`":"`...), piece...), `"}}]`...)
	}
	return append(dst, "},\"finish_reason\":null}]}\n\n"...)
}

func (w *chatWriter) close(dst []byte, b *block) []byte {
	switch {
	case b.kind == call:
		if len(b.text) == 0 {
			dst = w.delta(dst, b, b.arguments().Contents())
		}
		w.calls++
	case b.kind == thought && !b.state.Empty():
		return w.send(dst, jsontree.Object().Set("reasoning_details", jsontree.Array(w.detail(b))), jsontree.Null())
	}
	return dst
}

func (w *chatWriter) finish(dst []byte) []byte {
	dst = w.send(dst, jsontree.Object(), w.finishReason())
	if w.req.IncludeUsage {
		dst = append(w.usage().AppendTo(append(append(dst, w.head...), `[],"usage":`...)), "}\n\n"...)
	}
	return append(dst, "data: [DONE]\n\n"...)
}
