package translate

import (
	"cmp"
	"strings"

	"github.com/tidwall/gjson"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
)

func (t *toChat) conversation(b bulk) error {
	instruction, err := t.format()
	if err = cmp.Or(err, t.system("system", b.system, instruction), each("messages", b.messages, t.turn)); err != nil {
		return err
	}
	switch turns := t.out.Messages; {
	case len(turns) == 0:
		return wrong("messages", "at least one message is required")
	case turns[len(turns)-1].Role == "assistant":
		return uncarried("messages", "a last turn for the assistant to continue (prefill)", chat.Format)
	}
	return nil
}

func (t *toChat) turn(turn gjson.Result) error {
	content := turn.Get("content")
	switch turn.Get("role").Str {
	case "user":
		return t.user(content)
	case "assistant":
		return t.assistant(content)
	case "system":
		t.in.OutputConfig.Effort = cmp.Or(turn.Get("output_config.effort").Str, t.in.OutputConfig.Effort)
		return t.system("content", content, "")
	}
	return wrong("role", "must be user, assistant or system")
}

func (t *toChat) system(field string, content gjson.Result, extra string) error {
	var texts []string
	err := eachBlock(field, content, func(text string) {
		// The line means something only to Anthropic. Here it would just vary
		// the start of the prompt, and so defeat the provider's cache.
		texts = append(texts, wire.WithoutAttribution(text))
	}, t.tools.change)
	if text := paragraphs(append(texts, extra)); text != "" {
		t.out.Messages = append(t.out.Messages, chatTurn{Role: "system", Content: text})
	}
	return err
}

func unknownBlock(kind string, _ gjson.Result) error {
	return uncarried("type", "a block of type "+named(kind), chat.Format)
}

func (t *toChat) assistant(content gjson.Result) error {
	turn := chatTurn{Role: "assistant"}
	var text strings.Builder // citations split a sentence into blocks, so nothing goes between them
	var thoughts []string
	err := eachBlock("content", content, func(s string) { text.WriteString(s) }, func(kind string, b gjson.Result) error {
		switch kind {
		case "thinking":
			thoughts = append(thoughts, b.Get("thinking").Str)
		case "redacted_thinking", "fallback": // these mean something only to Anthropic
		case "tool_use":
			id, idErr := required(b, "id")
			name, nameErr := required(b, "name")
			turn.ToolCalls = append(turn.ToolCalls, chatCall{ID: t.callID(id), Type: "function", Function: chatInvocation{
				Name: chatToolName(name), Arguments: looseText(cmp.Or(b.Get("input").Raw, "{}")),
			}})
			return cmp.Or(idErr, nameErr)
		default:
			return unknownBlock(kind, b)
		}
		return nil
	})
	if err != nil || text.Len() == 0 && len(turn.ToolCalls) == 0 {
		return err
	}
	if text.Len() > 0 {
		turn.Content = text.String()
	}
	reasoning := paragraphs(thoughts)
	if !t.server.RefusesReasoning && (reasoning != "" || t.model.NeedsReasoning && len(turn.ToolCalls) > 0) {
		turn.Reasoning = &reasoning
	}
	t.out.Messages = append(t.out.Messages, turn)
	return nil
}

// callID leaves an id alone where it can: some models read meaning into their own.
func (t *toChat) callID(id string) string {
	if t.server.OpenAIFields && len(id) > maxCallID {
		return fitted(id, maxCallID)
	}
	return id
}

// user makes a tool turn of each result, and puts the rest after them, since
// nothing may stand between a call and its result.
func (t *toChat) user(content gjson.Result) error {
	var rest parts
	answered := false
	err := eachBlock("content", content, rest.text, func(kind string, b gjson.Result) error {
		if kind != "tool_result" {
			return rest.block(kind, b)
		}
		answered = true
		return t.toolResult(b, &rest)
	})
	if len(rest) > 0 || !answered {
		t.out.Messages = append(t.out.Messages, chatTurn{Role: "user", Content: rest.content()})
	}
	return err
}

// toolResult moves images and files to rest, because a tool turn holds only text.
func (t *toChat) toolResult(b gjson.Result, rest *parts) error {
	var result parts
	id, err := required(b, "tool_use_id")
	if err = cmp.Or(err, eachBlock("content", b.Get("content"), result.text, result.block)); err != nil {
		return err
	}
	id = t.callID(id)
	texts, media := result.split()
	if len(media) > 0 {
		texts = append(texts, "[The attachments of this result follow in the next user message.]")
		rest.text("Attachments from the result of tool call " + id + ":")
		*rest = append(*rest, media...)
	}
	text := paragraphs(texts)
	if b.Get("is_error").Type == gjson.True {
		text = "Error: " + text
	}
	t.out.Messages = append(t.out.Messages, chatTurn{Role: "tool", ToolCallID: id, Content: text})
	return nil
}

// parts collects what a user or a tool has sent.
type parts []chatPart

func (p *parts) text(text string) {
	if text != "" {
		*p = append(*p, chatPart{Type: "text", Text: text})
	}
}

func (p *parts) block(kind string, b gjson.Result) error {
	switch kind {
	case "image":
		return p.image(kind, b)
	case "document":
		return p.document(b)
	case "search_result":
		p.text(paragraphs([]string{b.Get("title").Str, b.Get("source").Str}))
		return eachBlock("content", b.Get("content"), p.text, unknownBlock)
	case "tool_reference":
		p.text("The tool " + chatToolName(b.Get("tool_name").Str) + " is available.")
		return nil
	}
	return unknownBlock(kind, b)
}

func (p *parts) image(kind string, b gjson.Result) error {
	if kind != "image" {
		return unknownBlock(kind, b)
	}
	var url string
	switch src := b.Get("source"); src.Get("type").Str {
	case "base64":
		url = dataURL(src)
	case "url":
		url = src.Get("url").Str
	default:
		return uncarried("source.type", "an image that is neither base64 nor a URL", chat.Format)
	}
	*p = append(*p, chatPart{Type: "image_url", Image: &chatImage{URL: url}})
	return nil
}

func (p *parts) document(b gjson.Result) error {
	if b.Get("citations.enabled").Type == gjson.True {
		return uncarried("citations", "a request for citations", chat.Format)
	}
	title := b.Get("title").Str
	p.text(paragraphs([]string{title, b.Get("context").Str}))
	switch src := b.Get("source"); src.Get("type").Str {
	case "base64":
		*p = append(*p, chatPart{Type: "file", File: &chatFile{Name: cmp.Or(title, "document.pdf"), Data: dataURL(src)}})
	case "text":
		p.text(src.Get("data").Str)
	case "content":
		return eachBlock("source.content", src.Get("content"), p.text, p.image)
	default:
		return uncarried("source.type", "a document given by URL or file id", chat.Format)
	}
	return nil
}

func dataURL(src gjson.Result) string {
	return "data:" + src.Get("media_type").Str + ";base64," + src.Get("data").Str
}

func (p *parts) split() (texts []string, media []chatPart) {
	for _, part := range *p {
		if part.Type == "text" {
			texts = append(texts, part.Text)
		} else {
			media = append(media, part)
		}
	}
	return texts, media
}

// content is a plain string where it can be: servers of text models take nothing else.
func (p *parts) content() any {
	if texts, media := p.split(); len(media) == 0 {
		return paragraphs(texts)
	}
	return []chatPart(*p)
}
