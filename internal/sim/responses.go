package sim

import (
	"encoding/json"
	"fmt"
	"strings"
)

// responses is OpenAI's Responses format.
type responses struct{}

type responsesItem struct {
	Type, Role      string
	Content, Output content
	CallID          string `json:"call_id"`
	Name, Arguments string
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
		Tools               []struct {
			Name   string
			Schema json.RawMessage `json:"parameters"`
		}
		ToolChoice json.RawMessage `json:"tool_choice"`
		Previous   string          `json:"previous_response_id"`
	}
	if err := json.Unmarshal(body, &r); err != nil {
		return nil, err
	}
	p := &Prompt{Model: r.Model, Stream: r.Stream, MaxTokens: r.MaxTokens, System: []string{r.Instructions}, previousResponse: r.Previous}
	for _, item := range r.Input {
		turn := item.Content.turn(item.Role)
		switch item.Type {
		case "function_call":
			turn = Turn{Role: "assistant", Calls: []Call{{item.CallID, item.Name, item.Arguments}}}
		case "function_call_output":
			turn = Turn{Role: "tool", Results: []Result{{item.CallID, item.Output.text()}}}
		}
		p.Turns = append(p.Turns, turn)
	}
	for _, tool := range r.Tools {
		if tool.Name != "" && string(r.ToolChoice) != `"none"` {
			p.Tools = append(p.Tools, Tool(tool))
		}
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
		name, field := "output_text", "text"
		switch {
		case s.thinking:
			name, at = "reasoning_text", at+`"content_index":0,`
		case s.call != nil:
			name, field = "function_call_arguments", "arguments"
		default:
			at += `"content_index":0,`
		}
		out.frame(next("output_item.added", index+`"item":`+r.item(a, i, "", "in_progress")))
		for _, token := range s.tokens {
			out.token(next(name+".delta", at+`"delta":`+quote(token)))
		}
		out.frame(next(name+".done", at+quote(field)+":"+quote(s.text())))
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

func (responses) item(a *answer, i int, text, status string) string {
	head := fmt.Sprintf(`{"id":"item_%s_%d","status":%q,`, a.id, i, status)
	switch s := a.segments[i]; {
	case s.thinking:
		return head + `"type":"reasoning","summary":[],"content":[{"type":"reasoning_text","text":` + quote(text) + "}]}"
	case s.call != nil:
		return head + fmt.Sprintf(`"type":"function_call","call_id":%s,"name":%s,"arguments":%s}`, quote(s.call.ID), quote(s.call.Name), quote(text))
	}
	return head + `"type":"message","role":"assistant","content":[{"type":"output_text","annotations":[],"text":` + quote(text) + "}]}"
}

func (responses) status(a *answer) string {
	if a.truncated {
		return "incomplete"
	}
	return "completed"
}
