package translate

import (
	"slices"

	"sluice/internal/wire/jsontree"
)

// responsesBuilder puts a Responses conversation together.
type responsesBuilder struct {
	phases       bool // the model wants them
	jsonMode     bool
	instructions []*node
	items        []*node
}

// add adds a system's or a user's message.
func (b *responsesBuilder) add(role string, parts []*node) {
	switch {
	case len(parts) == 0:
		return
	case role == "system" && len(b.items) == 0 && allText(parts):
		b.instructions = append(b.instructions, parts...)
		return
	case role == "system":
		role = "developer"
	}
	b.items = append(b.items, jsontree.Typed("message").SetText("role", role).Set("content", jsontree.Array(parts...)))
}

func (b *responsesBuilder) result(kind string, id *node, parts []*node) {
	output := jsontree.Array(parts...)
	if allText(parts) {
		output = textOf(paragraph, parts)
	}
	b.items = append(b.items, jsontree.Typed(kind).Set("call_id", id).Set("output", output))
}

// answer adds the items of one turn of the assistant's. Any may be nil.
func (b *responsesBuilder) answer(items []*node) {
	items = slices.DeleteFunc(items, func(item *node) bool { return item == nil })
	for len(items) > 0 && items[len(items)-1].Type() == "reasoning" { // OpenAI refuses reasoning that led to nothing
		items = items[:len(items)-1]
	}
	phase := "final_answer"
	for _, item := range slices.Backward(items) {
		if item.Get("call_id") != nil {
			phase = "commentary"
		} else if b.phases && item.Type() == "message" {
			item.SetText("phase", phase)
		}
	}
	b.items = append(b.items, items...)
}

func assistantMessage(text *node) *node {
	if text.Empty() {
		return nil
	}
	return jsontree.Typed("message").SetText("role", "assistant").Set("content", text)
}

// reasoningItem returns the item that an envelope held, or nil.
func reasoningItem(state *node) *node {
	if state.Type() != "reasoning" {
		return nil
	}
	item := jsontree.Typed("reasoning")
	if state.Get("encrypted_content") != nil { // an id alone would name an item that was never stored
		item.Copy(state, "id")
	}
	return item.Set("summary", jsontree.Array()).Copy(state, "summary", "content", "encrypted_content")
}

func functionCall(id, name, arguments *node) *node {
	return jsontree.Typed("function_call").Set("call_id", id).Set("name", name).Set("arguments", arguments)
}

// functionTool says whether it is strict, since here that is the default.
func functionTool(tool *node, schemaName string) *node {
	return jsontree.Typed("function").Copy(tool, "name", "description").Set("parameters", tool.Get(schemaName)).Set("strict", jsontree.Bool(tool.Get("strict").True()))
}

// functionTools gives a body the tools of a caller whose tools are all functions.
func (t *Translation) functionTools(out *node, schemaName string) {
	tools := jsontree.Array()
	for _, tool := range t.tools.offered() {
		tools.Append(functionTool(tool, schemaName))
	}
	t.choice.offer(out, tools, jsontree.Typed("function").SetText("name", t.choice.name))
}

// finish gives a body the conversation, which the provider is to keep nothing of.
func (b *responsesBuilder) finish(t *Translation, out *node) {
	input := jsontree.Array()
	// OpenAI wants some input, and in JSON mode it looks there for the word "JSON".
	if len(b.instructions) > 0 && (len(b.items) == 0 || b.jsonMode) {
		input.Append(jsontree.Typed("message").SetText("role", "developer").Set("content", jsontree.Array(b.instructions...)))
	} else {
		out.Set("instructions", textOf(paragraph, b.instructions).OrNil())
	}
	out.Set("input", input.Append(b.items...))
	out.Set("store", jsontree.Bool(false)).Set("include", jsontree.Array(jsontree.Text("reasoning.encrypted_content")))
	if t.req.Session != "" {
		out.SetText("prompt_cache_key", t.req.Session)
	}
}
