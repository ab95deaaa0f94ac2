package translate

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"

	"sluice/internal/wire/messages"

	"github.com/tidwall/gjson"
)

// maxToolUseID bounds an id that had to be rewritten.
const maxToolUseID = 64

func (t *toMessages) conversation(turns gjson.Result) error {
	if err := each("messages", turns, t.turn); err != nil {
		return err
	}
	if len(t.out.Messages) == 0 {
		return wrong("messages", "at least one user message with content is required")
	}
	if t.lastTurn().Role == "assistant" { // Messages would continue it, where Chat starts a new one
		return uncarried("messages", "a conversation that ends with the assistant's turn", messages.Format)
	}
	for _, turn := range t.out.Messages {
		// Results must open their turn, even if a system message came before them.
		slices.SortStableFunc(turn.Content, func(a, b block) int { return cmp.Compare(rank(&a), rank(&b)) })
	}
	return nil
}

func rank(b *block) int {
	if b.Type == "tool_result" {
		return 0
	}
	return 1
}

func (t *toMessages) lastTurn() *messagesTurn { return &t.out.Messages[len(t.out.Messages)-1] }

func (t *toMessages) inToolLoop() bool {
	return len(t.out.Messages) > 0 && t.lastTurn().Content[0].Type == "tool_result"
}

func (t *toMessages) turn(turn gjson.Result) error {
	var content blocks
	if err := eachBlock("content", turn.Get("content"), content.text, content.part); err != nil {
		return err
	}
	switch turn.Get("role").Str {
	case "system", "developer":
		t.system(content)
	case "user":
		t.add("user", content...)
	case "assistant":
		content.text(turn.Get("refusal").Str)
		if err := each("tool_calls", turn.Get("tool_calls"), content.call); err != nil {
			return err
		}
		t.add("assistant", content...)
	case "tool":
		id, err := required(turn, "tool_call_id")
		if err != nil {
			return err
		}
		t.add("user", block{Type: "tool_result", ToolUseID: fitted(id, maxToolUseID), Content: content})
	default:
		return wrong("role", "must be system, developer, user, assistant or tool")
	}
	return nil
}

// system keeps a later instruction in its place, marked, in a user turn. Moving
// it to the top would change when it applies and void the prompt cache, and
// only some models take the system role among their messages.
func (t *toMessages) system(content blocks) {
	if len(t.out.Messages) == 0 {
		t.out.System = append(t.out.System, content...)
		return
	}
	for _, b := range content {
		if b.Text != nil {
			b = textBlock("<system-reminder>\n" + *b.Text + "\n</system-reminder>")
		}
		t.add("user", b)
	}
}

// add joins turns of one role, so that the results of parallel calls share one.
func (t *toMessages) add(role string, content ...block) {
	switch {
	case len(content) == 0:
	case len(t.out.Messages) > 0 && t.lastTurn().Role == role:
		t.lastTurn().Content = append(t.lastTurn().Content, content...)
	default:
		t.out.Messages = append(t.out.Messages, messagesTurn{Role: role, Content: content})
	}
}

// blocks collects a Chat message's content.
type blocks []block

func (b *blocks) text(text string) {
	if strings.TrimSpace(text) != "" { // Messages refuses a blank block
		*b = append(*b, textBlock(text))
	}
}

func (b *blocks) part(kind string, part gjson.Result) error {
	switch kind {
	case "refusal":
		b.text(part.Get("refusal").Str)
		return nil
	case "image_url":
		image := part.Get("image_url")
		return b.image(cmp.Or(image.Str, image.Get("url").Str))
	case "file":
		return b.file(part.Get("file"))
	}
	return uncarried("type", "a part of type "+named(kind), messages.Format)
}

func (b *blocks) image(url string) error {
	src, ok := inlineSource(url)
	if !ok {
		if !strings.HasPrefix(url, "https://") && !strings.HasPrefix(url, "http://") {
			return wrong("image_url.url", "must be an http URL or a base64 data URL")
		}
		src = &source{Type: "url", URL: url}
	}
	*b = append(*b, block{Type: "image", Source: src})
	return nil
}

func (b *blocks) file(file gjson.Result) error {
	src, ok := inlineSource(file.Get("file_data").Str)
	switch {
	case !ok:
		return uncarried("file", "a file that is not a base64 data URL", messages.Format)
	case strings.HasPrefix(src.MediaType, "text/"):
		text, err := base64.StdEncoding.DecodeString(src.Data)
		if err != nil {
			return wrong("file.file_data", "is not valid base64")
		}
		src = &source{Type: "text", MediaType: "text/plain", Data: string(text)}
	case src.MediaType != "application/pdf":
		return uncarried("file", "a file of type "+named(src.MediaType), messages.Format)
	}
	*b = append(*b, block{Type: "document", Source: src, Title: file.Get("filename").Str})
	return nil
}

func inlineSource(url string) (src *source, ok bool) {
	rest, isData := strings.CutPrefix(url, "data:")
	header, data, isBase64 := strings.Cut(rest, ";base64,")
	mediaType, _, _ := strings.Cut(strings.ToLower(header), ";")
	if mediaType == "image/jpg" { // a common slip, which OpenAI forgives
		mediaType = "image/jpeg"
	}
	return &source{Type: "base64", MediaType: mediaType, Data: data}, isData && isBase64
}

func (b *blocks) call(call gjson.Result) error {
	id, idErr := required(call, "id")
	name, nameErr := required(call, "function.name")
	if err := cmp.Or(idErr, nameErr); err != nil {
		return err
	}
	input, ok := toolInput(call.Get("function.arguments").String())
	if !ok {
		return wrong("function.arguments", "must hold a JSON object")
	}
	*b = append(*b, block{Type: "tool_use", ID: fitted(id, maxToolUseID), Name: name, Input: input})
	return nil
}
