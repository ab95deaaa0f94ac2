package sim

import (
	"encoding/json"
	"fmt"
	"strings"
)

// messages is Anthropic's format.
type messages struct{}

func (messages) parse(body []byte) (*Prompt, error) {
	var r struct {
		Model     string
		Stream    bool
		MaxTokens int `json:"max_tokens"`
		System    content
		Thinking  struct{ Type string }
		Messages  []struct {
			Role    string
			Content content
		}
		Tools []struct {
			Name   string
			Schema json.RawMessage `json:"input_schema"`
		}
		ToolChoice        struct{ Type string } `json:"tool_choice"`
		ContextManagement json.RawMessage       `json:"context_management"`
	}
	if err := json.Unmarshal(body, &r); err != nil {
		return nil, err
	}
	p := &Prompt{
		Model: r.Model, Stream: r.Stream, MaxTokens: r.MaxTokens,
		Thinking:       r.Thinking.Type != "" && r.Thinking.Type != "disabled",
		managesContext: r.ContextManagement != nil,
	}
	for _, b := range r.System {
		p.System = append(p.System, b.Text)
	}
	for _, m := range r.Messages {
		p.Turns = append(p.Turns, m.Content.turn(m.Role))
	}
	for _, tool := range r.Tools {
		if r.ToolChoice.Type != "none" {
			p.Tools = append(p.Tools, Tool{Name: tool.Name, Schema: tool.Schema})
		}
	}
	return p, nil
}

func (m messages) whole(a *answer) string {
	blocks := make([]string, len(a.segments))
	for i, s := range a.segments {
		blocks[i] = m.block(s, s.text(), a.kind.Sign(s.text()))
	}
	return m.message(a, strings.Join(blocks, ","), quote(m.stopReason(a)), a.usage)
}

func (m messages) stream(a *answer) stream {
	first, last := a.usage, fmt.Sprintf(`,"usage":{"output_tokens":%d}`, a.usage.Output)
	first.Output = 1
	if a.kind == ZAI || a.noUsage {
		first, last = Tokens{}, m.usage(a, a.usage)
	}
	out := stream{opening: event("message_start", `"message":`+m.message(a, "", "null", first)) + event("ping", "")}
	for i, s := range a.segments {
		index := fmt.Sprintf(`"index":%d`, i)
		delta := func(kind, field, text string) string {
			return event("content_block_delta", index+`,"delta":{"type":"`+kind+`","`+field+`":`+quote(text)+"}")
		}
		kind, field, empty := "text_delta", "text", ""
		switch {
		case s.thinking:
			kind, field = "thinking_delta", "thinking"
		case s.call != nil:
			kind, field, empty = "input_json_delta", "partial_json", "{}"
		}
		out.frame(event("content_block_start", index+`,"content_block":`+m.block(s, empty, "")))
		for _, token := range s.tokens {
			out.token(delta(kind, field, token))
		}
		if s.thinking {
			out.frame(delta("signature_delta", "signature", a.kind.Sign(s.text())))
		}
		out.frame(event("content_block_stop", index))
	}
	return out.close(event("message_delta", `"delta":{"stop_reason":"`+m.stopReason(a)+`","stop_sequence":null}`+last) +
		event("message_stop", ""))
}

func (messages) errorEvent(kind, message string) string {
	return event("error", fmt.Sprintf(`"error":{"type":%q,"message":%s}`, kind, quote(message)))
}

func (m messages) message(a *answer, blocks, stopReason string, usage Tokens) string {
	return fmt.Sprintf(`{"id":"msg_%s","type":"message","role":"assistant","model":%s,"content":[%s],"stop_reason":%s,"stop_sequence":null%s}`,
		a.id, quote(a.prompt.Model), blocks, stopReason, m.usage(a, usage))
}

func (messages) block(s segment, text, signature string) string {
	switch {
	case s.thinking:
		return fmt.Sprintf(`{"type":"thinking","thinking":%s,"signature":%q}`, quote(text), signature)
	case s.call != nil:
		return fmt.Sprintf(`{"type":"tool_use","id":%s,"name":%s,"input":%s}`, quote(s.call.ID), quote(s.call.Name), text)
	}
	return `{"type":"text","text":` + quote(text) + "}"
}

func (messages) usage(a *answer, t Tokens) string {
	if a.noUsage {
		return ""
	}
	return fmt.Sprintf(`,"usage":{"input_tokens":%d,"cache_creation_input_tokens":%d,"cache_read_input_tokens":%d,"output_tokens":%d}`,
		t.Input, t.CacheWrite, t.CacheRead, t.Output)
}

func (messages) stopReason(a *answer) string {
	switch {
	case a.truncated:
		return "max_tokens"
	case a.callsTools():
		return "tool_use"
	}
	return "end_turn"
}
