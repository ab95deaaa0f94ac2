package sim

import (
	"encoding/json"
	"fmt"
	"strings"
)

// responses is OpenAI's Responses format.
type responses struct{}

type responsesItem struct {
	Type, Role               string
	Content, Output, Summary content
	CallID                   string `json:"call_id"`
	Name, Input              string
	Arguments                json.RawMessage // a string, but an object in a tool search
	Encrypted                string          `json:"encrypted_content"`
	Tools                    []responsesTool
}

func (item responsesItem) turn() Turn {
	switch item.Type {
	case "function_call", "custom_tool_call":
		arguments := item.Input
		_ = json.Unmarshal(item.Arguments, &arguments) // A custom tool's call has none.
		return Turn{Role: "assistant", Calls: []Call{{item.CallID, item.Name, arguments}}}
	case "function_call_output", "custom_tool_call_output":
		turn := item.Output.turn("tool")
		return Turn{Role: turn.Role, Images: turn.Images, Results: []Result{{item.CallID, turn.Text}}}
	case "reasoning":
		return Turn{Role: "assistant", Thoughts: []Thought{{item.Summary.text(), item.Encrypted}}}
	}
	return item.Content.turn(item.Role)
}

type responsesTool struct {
	Type, Name string
	Schema     json.RawMessage `json:"parameters"`
	Tools      []responsesTool // of a namespace
}

func (p *Prompt) addTools(tools []responsesTool, namespace string) {
	for _, tool := range tools {
		if tool.Type == "namespace" {
			p.addTools(tool.Tools, tool.Name)
		} else if tool.Name != "" {
			p.Tools = append(p.Tools, Tool{Name: tool.Name, Schema: tool.Schema, Namespace: namespace, Custom: tool.Type == "custom"})
		}
	}
}

// responsesInput is a string or an array of items.
type responsesInput []responsesItem

func (in *responsesInput) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		*in = responsesInput{{Role: "user"}}
		return json.Unmarshal(data, &(*in)[0].Content)
	}
	return json.Unmarshal(data, (*[]responsesItem)(in))
}

func (responses) parse(body []byte) (*Prompt, error) {
	var r struct {
		Model, Instructions string
		Stream              bool
		MaxTokens           int `json:"max_output_tokens"`
		Input               responsesInput
		Tools               []responsesTool
		Reasoning           struct{ Effort string }
		ToolChoice          json.RawMessage `json:"tool_choice"`
		Previous            string          `json:"previous_response_id"`
	}
	if err := json.Unmarshal(body, &r); err != nil {
		return nil, err
	}
	p := &Prompt{Model: r.Model, Stream: r.Stream, MaxTokens: r.MaxTokens, System: []string{r.Instructions}, previousResponse: r.Previous}
	p.Thinking = r.Reasoning.Effort != "" && r.Reasoning.Effort != "none"
	p.addTools(r.Tools, "")
	for _, item := range r.Input {
		if p.addTools(item.Tools, ""); item.Type != "additional_tools" {
			p.Turns = append(p.Turns, item.turn())
		}
	}
	if string(r.ToolChoice) == `"none"` {
		p.Tools = nil
	}
	return p, nil
}

func (r responses) whole(a *answer) string {
	items := make([]string, len(a.segments))
	for i, s := range a.segments {
		items[i] = r.item(a, i, s.text(), "completed")
	}
	more := ""
	if t := a.usage; !a.noUsage {
		more = fmt.Sprintf(`,"usage":{"input_tokens":%d,"input_tokens_details":{"cached_tokens":%d},"output_tokens":%d,`+
			`"output_tokens_details":{"reasoning_tokens":0},"total_tokens":%d}`, t.Prompt(), t.CacheRead, t.Output, t.Prompt()+t.Output)
	}
	if a.truncated {
		more += `,"incomplete_details":{"reason":"max_output_tokens"}`
	}
	return r.response(a, r.status(a), strings.Join(items, ","), more)
}

func (r responses) stream(a *answer) stream {
	sequence := -1
	next := func(name, fields string) string {
		sequence++
		return event("response."+name, fmt.Sprintf(`"sequence_number":%d,%s`, sequence, fields))
	}
	begun := `"response":` + r.response(a, "in_progress", "", `,"usage":null`)
	out := stream{opening: next("created", begun) + next("in_progress", begun)}
	for i, s := range a.segments {
		index := fmt.Sprintf(`"output_index":%d,`, i)
		at := fmt.Sprintf(`"item_id":"item_%s_%d",%s`, a.id, i, index)
		name, field, part, more := "output_text", "text", "content_part", `,"logprobs":[]`
		switch {
		case s.thinking:
			name, part, more, at = "reasoning_summary_text", "reasoning_summary_part", "", at+`"summary_index":0,`
		case s.call != nil && a.prompt.tool(s.call.Name).Custom:
			name, field, part, more = "custom_tool_call_input", "input", "", ""
		case s.call != nil:
			name, field, part, more = "function_call_arguments", "arguments", "", ""
		default:
			at += `"content_index":0,`
		}
		out.frame(next("output_item.added", index+`"item":`+r.item(a, i, "", "in_progress")))
		if part != "" {
			out.frame(next(part+".added", at+`"part":`+r.part(s, "")))
		}
		for _, token := range s.tokens {
			out.token(next(name+".delta", at+`"delta":`+quote(token)+more))
		}
		out.frame(next(name+".done", at+quote(field)+":"+quote(s.text())+more))
		if part != "" {
			out.frame(next(part+".done", at+`"part":`+r.part(s, s.text())))
		}
		out.frame(next("output_item.done", index+`"item":`+r.item(a, i, s.text(), "completed")))
	}
	return out.close(next(r.status(a), `"response":`+r.whole(a)))
}

func (responses) errorEvent(kind, message string) string {
	return event("error", fmt.Sprintf(`"code":%q,"message":%s,"param":null`, kind, quote(message)))
}

func (responses) response(a *answer, status, items, more string) string {
	return fmt.Sprintf(`{"id":"resp_%s","object":"response","created_at":%d,"status":%q,"error":null,"model":%s,"output":[%s]%s}`,
		a.id, created, status, quote(a.prompt.Model), items, more)
}

func (r responses) item(a *answer, i int, text, status string) string {
	head, s := fmt.Sprintf(`{"id":"item_%s_%d","status":%q,`, a.id, i, status), a.segments[i]
	parts, sealed := "", "partial"
	if status == "completed" {
		parts, sealed = r.part(s, text), a.kind.Seal(text)
	}
	switch {
	case s.thinking:
		return head + fmt.Sprintf(`"type":"reasoning","summary":[%s],"encrypted_content":%q}`, parts, sealed)
	case s.call == nil:
		return head + `"type":"message","role":"assistant","content":[` + parts + "]}"
	}
	tool, kind, field := a.prompt.tool(s.call.Name), "function_call", "arguments"
	if tool.Custom {
		kind, field = "custom_tool_call", "input"
	}
	if tool.Namespace != "" {
		head += `"namespace":` + quote(tool.Namespace) + ","
	}
	return head + fmt.Sprintf(`"type":%q,"call_id":%s,"name":%s,%q:%s}`, kind, quote(s.call.ID), quote(s.call.Name), field, quote(text))
}

func (responses) part(s segment, text string) string {
	if s.thinking {
		return `{"type":"summary_text","text":` + quote(text) + "}"
	}
	return `{"type":"output_text","annotations":[],"text":` + quote(text) + "}"
}

func (responses) status(a *answer) string {
	if a.truncated {
		return "incomplete"
	}
	return "completed"
}
