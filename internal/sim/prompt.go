package sim

import (
	"encoding/json"
	"slices"
	"strings"
)

// Prompt is what the provider understood of a request, in any format.
type Prompt struct {
	Model        string
	Stream       bool
	IncludeUsage bool
	MaxTokens    int
	Thinking     bool
	System       []string
	Tools        []Tool // none if the request forbids calling them
	Turns        []Turn

	managesContext   bool
	previousResponse string
}

// Tool is a tool that the caller offers.
type Tool struct {
	Name   string
	Schema json.RawMessage

	// Only the Responses format has these.
	Namespace string
	Custom    bool // its calls' Arguments are plain text
}

func (p *Prompt) tool(name string) Tool {
	if i := slices.IndexFunc(p.Tools, func(t Tool) bool { return t.Name == name }); i >= 0 {
		return p.Tools[i]
	}
	return Tool{}
}

// Turn is one message of the conversation.
type Turn struct {
	Role     string
	Text     string
	Images   int
	Thoughts []Thought
	Calls    []Call
	Results  []Result
}

// Thought is earlier thinking that the caller sent back. Its Signature is the
// encrypted content in Responses, and empty in Chat.
type Thought struct{ Text, Signature string }

// Call is a tool call. Its Arguments are a JSON object.
type Call struct{ ID, Name, Arguments string }

// Result is a tool's answer to the Call with the same ID.
type Result struct{ ID, Text string }

// Results returns the tool results that came after the assistant's last turn.
func (p *Prompt) Results() []Result {
	var results []Result
	for _, turn := range p.Turns {
		if turn.Role == "assistant" {
			results = nil
		}
		results = append(results, turn.Results...)
	}
	return results
}

// Tokens is the size of the prompt as this provider counts it.
func (p *Prompt) Tokens() int64 {
	total := int64(framingTokens)
	for _, part := range p.parts() {
		total += tokensIn(part)
	}
	return total
}

// framingTokens are in every prompt, and never cached.
const framingTokens = 3

func tokensIn(text string) int64 { return int64(len(text)+3) / 4 }

// parts returns the prompt's text, cut where a cached prefix can end.
func (p *Prompt) parts() []string {
	var tools strings.Builder
	for _, tool := range p.Tools {
		tools.WriteString(tool.Name)
		tools.Write(tool.Schema)
	}
	parts := append([]string{tools.String()}, p.System...)
	for _, turn := range p.Turns {
		parts = append(parts, turn.Text)
		for _, call := range turn.Calls {
			parts = append(parts, call.Name+call.Arguments)
		}
		for _, result := range turn.Results {
			parts = append(parts, result.Text)
		}
	}
	return parts
}

// block is an element of a content array, in any format.
type block struct {
	Type      string          `json:"type"`
	Text      string          `json:"text"`
	Thinking  string          `json:"thinking"`
	Signature string          `json:"signature"`
	ID        string          `json:"id"`
	Name      string          `json:"name"`
	Input     json.RawMessage `json:"input"`
	ToolUseID string          `json:"tool_use_id"`
	Content   content         `json:"content"`
}

// content is a string or an array of blocks.
type content []block

func (c *content) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"':
		*c = content{{Type: "text"}}
		return json.Unmarshal(data, &(*c)[0].Text)
	case '{': // The results of Anthropic's server tools are objects.
		return nil
	}
	return json.Unmarshal(data, (*[]block)(c))
}

func (c content) turn(role string) Turn {
	turn := Turn{Role: role}
	for _, b := range c {
		switch b.Type {
		case "image", "image_url", "input_image":
			turn.Images++
		case "thinking":
			turn.Thoughts = append(turn.Thoughts, Thought{b.Thinking, b.Signature})
		case "tool_use":
			turn.Calls = append(turn.Calls, Call{b.ID, b.Name, string(b.Input)})
		case "tool_result":
			turn.Results = append(turn.Results, Result{b.ToolUseID, b.Content.text()})
		default:
			turn.Text += b.Text
		}
	}
	return turn
}

func (c content) text() string { return c.turn("").Text }
