package translate

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/wire/fit"
	"sluice/internal/wire/jsontree"
)

// messagesBuilder puts a Messages conversation together.
type messagesBuilder struct {
	system []*node
	turns  []messagesTurn
}

// messagesTurn keeps its results apart, since they must come first.
type messagesTurn struct {
	role            string
	results, blocks []*node
}

// turn returns the last turn if it has the role, and else a new one. So the results of
// parallel calls share one, as do the parts of an answer.
func (b *messagesBuilder) turn(role string) *messagesTurn {
	if len(b.turns) == 0 || b.turns[len(b.turns)-1].role != role {
		b.turns = append(b.turns, messagesTurn{role: role})
	}
	return &b.turns[len(b.turns)-1]
}

func (b *messagesBuilder) add(role string, blocks ...*node) {
	for _, block := range blocks {
		switch {
		case block == nil:
		case role != "system":
			turn := b.turn(role)
			turn.blocks = append(turn.blocks, block)
		case !isText(block):
			b.add("user", block)
		case len(b.turns) == 0:
			b.system = append(b.system, block)
		default: // only some models take the system role among their messages
			b.add("user", block.Set("text", fit.Reminder(block.Get("text"))))
		}
	}
}

func (b *messagesBuilder) result(id *node, blocks []*node) *node {
	result := jsontree.Typed("tool_result").Set("tool_use_id", id).Set("content", jsontree.Array(blocks...).OrNil())
	turn := b.turn("user")
	turn.results = append(turn.results, result)
	return result
}

// thought adds the block that an envelope held.
func (b *messagesBuilder) thought(state *node) {
	switch state.Type() {
	case "thinking":
		b.add("assistant", jsontree.Typed("thinking").Copy(state, "thinking", "signature"))
	case "redacted_thinking":
		b.add("assistant", jsontree.Typed("redacted_thinking").Copy(state, "data"))
	}
}

func isThought(block *node) bool { return strings.HasSuffix(block.Type(), "thinking") }

// finish gives a body the conversation.
func (b *messagesBuilder) finish(out *node) {
	turns := jsontree.Array()
	for _, turn := range b.turns {
		blocks := slices.Concat(turn.results, turn.blocks)
		for len(blocks) > 0 && isThought(blocks[len(blocks)-1]) { // of an answer that was cut; no turn may end so
			blocks = blocks[:len(blocks)-1]
		}
		if len(blocks) > 0 {
			turns.Append(jsontree.Object().SetText("role", turn.role).Set("content", jsontree.Array(blocks...)))
		}
	}
	if !turns.Last().Get("role").Is("user") { // it was blank, or there are only instructions
		turns.Append(jsontree.Object().SetText("role", "user").Set("content", jsontree.Array(textBlock(jsontree.Text(goOn)))))
	}
	out.Set("system", jsontree.Array(b.system...).OrNil()).Set("messages", turns)
}

// textBlock returns nil for blank text, which Messages refuses.
func textBlock(text *node) *node {
	if text.Blank() {
		return nil
	}
	return textPart("text", text)
}

func imageBlock(url *node) *node { return jsontree.Typed("image").Set("source", sourceOf(url)) }

// documentBlock takes the file of Chat or Responses, whose members are the same.
func documentBlock(file *node) *node {
	source := sourceOf(file.Get("file_data"))
	if strings.HasPrefix(source.Get("media_type").Text(), "text/") {
		source = jsontree.Typed("text").SetText("media_type", "text/plain").Set("data", decodedText(source.Get("data")))
	}
	return jsontree.Typed("document").Set("source", source).Set("title", file.Get("filename").OrNil())
}

func sourceOf(url *node) *node {
	if mediaType, data := cutDataURL(url); data != nil {
		return jsontree.Typed("base64").SetText("media_type", mediaType).Set("data", data)
	}
	return jsontree.Typed("url").Set("url", url)
}

func toolUse(id, name, input *node) *node {
	return jsontree.Typed("tool_use").Set("id", id).Set("name", name).Set("input", input)
}

// messagesTools gives a body the tools of a Chat or Responses caller.
func (t *Translation) messagesTools(out *node) {
	tools := jsontree.Array()
	for _, f := range t.tools.offered() {
		tool := jsontree.Object().Copy(f, "name", "description").Set("input_schema", cmp.Or(f.Get("parameters"), jsontree.Object()))
		tools.Append(tool.Set("strict", ifTrue(f.Get("strict"))).Copy(f, "cache_control"))
	}
	c := t.choice
	if out.Set("tools", tools.OrNil()); tools.Empty() && c.mode != "required" || c == (choice{}) {
		return
	}
	stated := jsontree.Typed(cmp.Or(c.mode, "auto"))
	if c.name != "" {
		stated.SetText("type", "tool").SetText("name", c.name)
	} else if c.mode == "required" {
		stated.SetText("type", "any")
	}
	if c.oneAtATime && c.mode != "none" {
		stated.Set("disable_parallel_tool_use", jsontree.Bool(true))
	}
	out.Set("tool_choice", stated)
}

func ifTrue(flag *node) *node {
	if flag.True() {
		return flag
	}
	return nil
}

// output asks for an effort, and for a format that has the type of Chat or Responses.
func (b *messagesBuilder) output(out, effort *node, format string, schema *node) {
	config := jsontree.Object()
	switch {
	case effort.Is("none"):
		out.Set("thinking", jsontree.Typed("disabled"))
	case !effort.Empty():
		out.Set("thinking", jsontree.Typed("adaptive"))
		config.Set("effort", effort)
	}
	switch {
	case format == "json_schema" && !schema.Empty():
		config.Set("format", jsontree.Typed(format).Set("schema", schema))
	case slices.Contains([]string{"json_schema", "json_object"}, format): // Messages has no JSON mode without a schema
		b.system = append(b.system, textBlock(jsontree.Text(fit.AnswerInJSON)))
	}
	out.Set("output_config", config.OrNil())
}

func ephemeral() *node { return jsontree.Typed("ephemeral") }
