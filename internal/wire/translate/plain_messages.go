package translate

import (
	"cmp"
	"strings"

	"sluice/internal/wire"
	"sluice/internal/wire/fit"
	"sluice/internal/wire/jsonscan"
	"sluice/internal/wire/jsontree"
)

// plainMessages leaves all content as lists, with these blocks alone:
//
//	system     text
//	user       text, image, document (base64), tool_result (of the same three)
//	assistant  text, thinking, tool_use
//
// The tools are in t.tools and t.choice, and the effort in force is in output_config.effort.
func plainMessages(t *Translation, in *node) error {
	p := &messagesPlainer{t, in.Get("output_config").Get("effort")}
	err := cmp.Or(p.settings(in), each(in, "tools", p.tool), p.system(in, "system"), each(in, "messages", p.turn))
	switch last := in.Get("messages").Last(); {
	case err != nil:
		return err
	case last == nil:
		return wrong("messages", "at least one message is required")
	case last.Get("role").Is("assistant") && !last.Get("content").Empty():
		return t.uncarried("messages", "a last turn for the assistant to continue (prefill)")
	}
	switch thinking := in.Get("thinking"); {
	case thinking.Type() == "disabled" || thinking.Type() == "between_tools":
		p.effort = jsontree.Text("none")
	case thinking != nil && p.effort == nil:
		p.effort = jsontree.Text(fit.EffortOf(thinking.Get("budget_tokens").Count()))
	}
	format := cmp.Or(in.Get("output_config").Get("format"), in.Get("output_format")) // its name in the beta
	if format != nil && format.Type() != "json_schema" {
		return t.uncarried("output_config.format.type", "the format "+named(format.Type()))
	}
	in.Set("output_config", jsontree.Object().Set("effort", p.effort).Set("format", format))
	t.choice = t.messagesChoice(in)
	return nil
}

type messagesPlainer struct {
	*Translation
	effort *node
}

func (p *messagesPlainer) settings(in *node) error {
	switch choice := in.Get("tool_choice"); choice.Type() {
	case "auto", "any", "tool", "none":
	default:
		if choice != nil {
			return wrong("tool_choice.type", "must be auto, any, tool or none")
		}
	}
	return cmp.Or(
		expect(in, jsontree.KindNumber, "temperature", "top_p", "thinking.budget_tokens"),
		expect(in, jsontree.KindObject, "thinking", "output_config"),
		expect(in, jsontree.KindString, "output_config.effort"),
		expect(in, jsontree.KindArray, "stop_sequences"),
		p.refuse(in,
			refusal{"mcp_servers", "remote MCP servers"},
			refusal{"container", "a code execution container"},
			refusal{"thread", "a conversation held by the server"},
			refusal{"compaction", "a request for compaction"}))
}

func (p *messagesPlainer) tool(definition *node) error {
	switch kind := definition.Type(); {
	case strings.HasPrefix(kind, "tool_search_tool_"):
		return nil // every tool is sent whole, so there is nothing to search for
	case kind != "" && kind != "custom":
		return p.uncarried("type", "the built-in tool "+named(kind))
	}
	if err := require(definition, "name"); err != nil {
		return err
	}
	p.tools.define(identity{name: definition.Get("name").Text()}, function, definition)
	return nil
}

func (p *messagesPlainer) turn(turn *node) error {
	switch turn.Get("role").Text() {
	case "user":
		return plainContent(turn, "content", "text", p.userBlock)
	case "assistant":
		return plainContent(turn, "content", "text", p.assistantBlock)
	case "system":
		p.effort = cmp.Or(turn.Get("output_config").Get("effort"), p.effort)
		return p.system(turn, "content")
	}
	return wrong("role", "must be user, assistant or system")
}

func (p *messagesPlainer) system(object *node, field string) error {
	return plainContent(object, field, "text", func(block, blocks *node) error {
		switch kind := block.Type(); kind {
		case "text":
			// The line means something only to Anthropic. Here it would just vary
			// the start of the prompt, and so defeat the provider's cache.
			if text := block.Get("text"); jsonscan.HasPrefix(text.Contents(), wire.Attribution) {
				_, rest, _ := strings.Cut(text.Text(), "\n")
				block.SetText("text", rest)
			}
			return keepText(block, blocks)
		case "tool_addition", "tool_removal":
			return p.changeTools(block.Get("tool"), kind == "tool_removal")
		}
		return p.unknown(block)
	})
}

func (p *messagesPlainer) changeTools(tool *node, removed bool) error {
	switch tool.Type() {
	case "tool_definition":
		return within("tool.definition", p.tool(tool.Get("definition")))
	case "tool_reference":
		p.tools.find(identity{name: tool.Get("name").Text()}).withdrawn = removed
		return nil
	}
	return p.uncarried("tool.type", "a tool of a remote MCP server")
}

func (p *messagesPlainer) unknown(block *node) error {
	return p.uncarried("type", "a block of type "+named(block.Type()))
}

func (p *messagesPlainer) assistantBlock(block, blocks *node) error {
	switch block.Type() {
	case "text":
		return keepText(block, blocks)
	case "thinking":
		blocks.Append(block)
	case "redacted_thinking", "fallback": // these mean something only to Anthropic
	case "tool_use":
		if err := require(block, "id", "name"); err != nil {
			return err
		}
		p.callIDs[block.Get("id").Text()] = true
		blocks.Append(block.SetText("name", p.tools.sentName(block.Get("name"))).Set("input", cmp.Or(block.Get("input"), jsontree.Object())))
	default:
		return p.unknown(block)
	}
	return nil
}

func (p *messagesPlainer) userBlock(block, blocks *node) error {
	if block.Type() != "tool_result" {
		return p.input(block, blocks)
	}
	if err := cmp.Or(require(block, "tool_use_id"), plainContent(block, "content", "text", p.input)); err != nil {
		return err
	}
	if content := block.Get("content").Items(); block.Get("is_error").True() {
		if len(content) == 0 || !isText(content[0]) {
			content = append([]*node{jsontree.Typed("text")}, content...)
		}
		content[0].Set("text", jsontree.Join(" ", jsontree.Text("Error:"), content[0].Get("text")))
		block.Set("content", jsontree.Array(content...))
	}
	blocks.Append(block)
	return nil
}

// input takes what a user or a tool has sent.
func (p *messagesPlainer) input(block, blocks *node) error {
	say := func(texts ...*node) {
		if text := jsontree.Join(paragraph, texts...); !text.Empty() {
			blocks.Append(textPart("text", text))
		}
	}
	source := block.Get("source")
	switch block.Type() {
	case "text":
		return keepText(block, blocks)
	case "image":
		if source.Type() != "base64" && source.Type() != "url" {
			return p.uncarried("source.type", "an image that is neither base64 nor a URL")
		}
		blocks.Append(block)
	case "tool_reference":
		say(jsontree.Text("The tool " + p.tools.sentName(block.Get("tool_name")) + " is available."))
	case "search_result":
		say(block.Get("title"), source)
		return p.inline(block, blocks)
	case "document":
		if block.Get("citations").Get("enabled").True() {
			return p.uncarried("citations", "a request for citations")
		}
		say(block.Get("title"), block.Get("context"))
		switch source.Type() {
		case "base64":
			blocks.Append(block.Set("title", cmp.Or(block.Get("title").OrNil(), jsontree.Text("document.pdf"))))
		case "text":
			say(source.Get("data"))
		case "content":
			return within("source", p.inline(source, blocks))
		default:
			return p.uncarried("source.type", "a document given by URL or file id")
		}
	default:
		return p.unknown(block)
	}
	return nil
}

// inline adds the text and the images in an object's content.
func (p *messagesPlainer) inline(object, blocks *node) error {
	return plainContent(object, "content", "text", func(block, _ *node) error {
		if block.Type() != "text" && block.Type() != "image" {
			return p.unknown(block)
		}
		return p.input(block, blocks)
	})
}

// messagesChoice reads a request's tool_choice.
func (t *Translation) messagesChoice(in *node) choice {
	stated := in.Get("tool_choice")
	c := choice{mode: stated.Type(), oneAtATime: stated.Get("disable_parallel_tool_use").True()}
	switch c.mode {
	case "any":
		c.mode = "required"
	case "tool":
		c.mode, c.name = "required", t.tools.sentName(stated.Get("name"))
	}
	return c
}
