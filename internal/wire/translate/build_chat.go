package translate

import (
	"cmp"
	"slices"

	"sluice/internal/wire/jsontree"
)

// chatBuilder puts a Chat conversation together.
type chatBuilder struct {
	turns []*node
	// Nothing may stand between a call and its result, so other turns wait for the model's next.
	waiting []*node
	called  bool

	texts, thoughts []*node // of the answer that is being added
	answer          *node   // its other members
	signature       *node   // for its next call
}

// add adds a system's or a user's turn. Its content is a plain string where it can be:
// servers of text models take nothing else.
func (b *chatBuilder) add(role string, parts []*node) {
	b.endAnswer()
	content := jsontree.Array(parts...)
	if allText(parts) {
		content = textOf(paragraph, parts)
	} else {
		role = "user" // no other takes attachments
	}
	if role == "system" && content.Empty() {
		return
	}
	b.waiting = append(b.waiting, jsontree.Object().SetText("role", role).Set("content", content))
	if !b.called {
		b.flush()
	}
}

func (b *chatBuilder) flush() { b.turns, b.waiting = append(b.turns, b.waiting...), nil }

// result adds a tool's turn, which holds only text. It returns what must follow in a user's.
func (b *chatBuilder) result(id *node, parts []*node) (attachments []*node) {
	b.endAnswer()
	text := textOf(paragraph, parts)
	if attachments = slices.DeleteFunc(parts, isText); len(attachments) > 0 {
		text = jsontree.Join(paragraph, text, jsontree.Text("[The attachments of this result follow in the next user message.]"))
		heading := jsontree.Join("", jsontree.Text("Attachments from the result of tool call "), id, jsontree.Text(":"))
		attachments = append([]*node{textPart("text", heading)}, attachments...)
	}
	b.turns = append(b.turns, jsontree.Object().SetText("role", "tool").Set("tool_call_id", id).Set("content", text))
	return attachments
}

func (b *chatBuilder) say(text *node) { b.texts = append(b.texts, text) }

// thought adds what readChat put in an envelope.
func (b *chatBuilder) thought(state *node) {
	b.thoughts = append(b.thoughts, state.Get("reasoning_content"))
	b.signature = cmp.Or(state.Get("extra_content"), b.signature)
	for _, detail := range state.Get("reasoning_details").Items() {
		b.list("reasoning_details", detail)
	}
}

func (b *chatBuilder) call(id, name, input *node) {
	function := jsontree.Object().Set("name", name).Set("arguments", input.Quoted())
	b.list("tool_calls", jsontree.Object().Set("id", id).SetText("type", "function").Set("function", function).Set("extra_content", b.signature))
	b.signature = nil
}

// list adds to one of the answer's lists.
func (b *chatBuilder) list(name string, item *node) {
	if b.answer == nil {
		b.answer = jsontree.Object()
	}
	if b.answer.Get(name) == nil {
		b.answer.Set(name, jsontree.Array())
	}
	b.answer.Get(name).Append(item)
}

// endAnswer adds the assistant's turn, unless it only thought.
func (b *chatBuilder) endAnswer() {
	if text, calls := jsontree.Join("", b.texts...).OrNil(), b.answer.Get("tool_calls"); text != nil || calls != nil {
		b.flush()
		turn := jsontree.Object().SetText("role", "assistant").Set("content", cmp.Or(text, jsontree.Null()))
		turn.Set("reasoning_content", jsontree.Join(paragraph, b.thoughts...).OrNil()).Copy(b.answer, "reasoning_details", "tool_calls")
		b.turns, b.called = append(b.turns, turn), calls != nil
	}
	b.texts, b.thoughts, b.answer, b.signature = nil, nil, nil, nil
}

// finish gives a body the conversation, and the tools with their schemas under a name.
func (b *chatBuilder) finish(t *Translation, out *node, schemaName string) {
	b.endAnswer()
	b.flush()
	out.Set("messages", jsontree.Array(b.turns...))
	tools := jsontree.Array()
	for _, tool := range t.tools.offered() {
		function := jsontree.Object().Copy(tool, "name", "description").Set("parameters", tool.Get(schemaName)).Set("strict", ifTrue(tool.Get("strict")))
		tools.Append(jsontree.Typed("function").Set("function", function))
	}
	t.choice.offer(out, tools, jsontree.Typed("function").Set("function", jsontree.Object().SetText("name", t.choice.name)))
	if t.req.Session != "" {
		out.SetText("prompt_cache_key", t.req.Session)
	}
	if t.req.Stream {
		out.Set("stream_options", jsontree.Object().Set("include_usage", jsontree.Bool(true)))
	}
}

func imagePart(url, detail *node) *node {
	return jsontree.Typed("image_url").Set("image_url", jsontree.Object().Set("url", url).Set("detail", detail))
}

func filePart(name, url *node) *node {
	return jsontree.Typed("file").Set("file", jsontree.Object().Set("filename", name).Set("file_data", url))
}
