package sim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
)

// chat is OpenAI's Chat Completions format.
type chat struct{}

type chatMessage struct {
	Role       string
	Content    content
	Reasoning  *string `json:"reasoning_content"`
	ToolCallID string  `json:"tool_call_id"`
	ToolCalls  []struct {
		ID       string
		Function struct{ Name, Arguments string }
	} `json:"tool_calls"`
}

func (m chatMessage) turn() Turn {
	if m.Role == "tool" {
		return Turn{Role: m.Role, Results: []Result{{m.ToolCallID, m.Content.text()}}}
	}
	turn := m.Content.turn(m.Role)
	if m.Reasoning != nil {
		turn.Thoughts = []Thought{{Text: *m.Reasoning}}
	}
	for _, call := range m.ToolCalls {
		turn.Calls = append(turn.Calls, Call{call.ID, call.Function.Name, call.Function.Arguments})
	}
	return turn
}

func (chat) parse(body []byte) (*Prompt, error) {
	var r struct {
		Model         string
		Stream        bool
		StreamOptions struct {
			IncludeUsage bool `json:"include_usage"`
		} `json:"stream_options"`
		MaxTokens           int    `json:"max_tokens"`
		MaxCompletionTokens int    `json:"max_completion_tokens"`
		Effort              string `json:"reasoning_effort"`
		Thinking            struct{ Type string }
		Messages            []chatMessage
		Tools               []struct {
			Function struct {
				Name   string
				Schema json.RawMessage `json:"parameters"`
			}
		}
		ToolChoice json.RawMessage `json:"tool_choice"`
	}
	if err := json.Unmarshal(body, &r); err != nil {
		return nil, err
	}
	p := &Prompt{
		Model: r.Model, Stream: r.Stream, IncludeUsage: r.StreamOptions.IncludeUsage,
		MaxTokens: cmp.Or(r.MaxCompletionTokens, r.MaxTokens),
		Thinking:  r.Thinking.Type == "enabled" || r.Effort != "" && r.Effort != "none",
	}
	for _, m := range r.Messages {
		if len(p.Turns) == 0 && (m.Role == "system" || m.Role == "developer") {
			p.System = append(p.System, m.Content.text())
		} else {
			p.Turns = append(p.Turns, m.turn())
		}
	}
	for _, tool := range r.Tools {
		if string(r.ToolChoice) != `"none"` {
			p.Tools = append(p.Tools, Tool{Name: tool.Function.Name, Schema: tool.Function.Schema})
		}
	}
	return p, nil
}

func (c chat) whole(a *answer) string { return c.wholeEnding(a, c.finishReason(a)) }

func (c chat) wholeEnding(a *answer, reason string) string {
	text, more := "null", ""
	var calls []string
	for _, s := range a.segments {
		switch {
		case s.thinking:
			more = `,"reasoning_content":` + quote(s.text())
		case s.call != nil:
			calls = append(calls, "{"+c.call(s.call, s.text())+"}")
		default:
			text = quote(s.text())
		}
	}
	if len(calls) > 0 {
		more += `,"tool_calls":[` + strings.Join(calls, ",") + "]"
	}
	choice := fmt.Sprintf(`{"index":0,"message":{"role":"assistant","content":%s%s},"finish_reason":%q}`, text, more, reason)
	return c.object(a, "chat.completion", choice, c.usage(a))
}

func (c chat) stream(a *answer) stream {
	unknown := ""
	if a.prompt.IncludeUsage && !a.noUsage {
		unknown = `,"usage":null`
	}
	delta := func(fields string) string { return c.chunk(a, fields, "null", unknown) }
	out := stream{opening: delta(`"role":"assistant","content":""`)}
	calls := 0
	for _, s := range a.segments {
		before, after := `"content":`, ""
		switch {
		case s.thinking:
			before = `"reasoning_content":`
		case s.call != nil:
			call := fmt.Sprintf(`"tool_calls":[{"index":%d,`, calls)
			out.frame(delta(call + c.call(s.call, "") + "}]"))
			before, after = call+`"function":{"arguments":`, "}}]"
			calls++
		}
		for _, token := range s.tokens {
			out.token(delta(before + quote(token) + after))
		}
	}
	// Z.AI puts usage beside the last choice, asked or not.
	if a.kind == ZAI {
		return out.close(c.ending(a, c.finishReason(a), c.usage(a)))
	}
	out.frame(c.chunk(a, "", quote(c.finishReason(a)), unknown))
	if unknown != "" {
		out.frame(data(c.object(a, "chat.completion.chunk", "", c.usage(a))))
	}
	return out.close(data("[DONE]"))
}

func (c chat) ending(a *answer, reason, usage string) string {
	return c.chunk(a, "", quote(reason), usage) + data("[DONE]")
}

func (chat) errorEvent(kind, message string) string {
	return data(fmt.Sprintf(`{"error":{"message":%s,"type":%q,"param":null,"code":null}}`, quote(message), kind))
}

func (c chat) chunk(a *answer, delta, reason, usage string) string {
	return data(c.object(a, "chat.completion.chunk", `{"index":0,"delta":{`+delta+`},"finish_reason":`+reason+"}", usage))
}

func (chat) object(a *answer, object, choice, usage string) string {
	return fmt.Sprintf(`{"id":"chatcmpl-%s","object":%q,"created":%d,"model":%s,"choices":[%s]%s}`,
		a.id, object, created, quote(a.prompt.Model), choice, usage)
}

func (chat) call(call *Call, arguments string) string {
	return fmt.Sprintf(`"id":%s,"type":"function","function":{"name":%s,"arguments":%s}`, quote(call.ID), quote(call.Name), quote(arguments))
}

func (chat) usage(a *answer) string {
	if a.noUsage {
		return ""
	}
	t := a.usage
	return fmt.Sprintf(`,"usage":{"prompt_tokens":%d,"completion_tokens":%d,"total_tokens":%d,"prompt_tokens_details":{"cached_tokens":%d}}`,
		t.Prompt(), t.Output, t.Prompt()+t.Output, t.CacheRead)
}

func (chat) finishReason(a *answer) string {
	switch {
	case a.truncated:
		return "length"
	case a.callsTools():
		return "tool_calls"
	}
	return "stop"
}
