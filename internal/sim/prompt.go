package sim

import (
	"encoding/json"
	"errors"
	"fmt"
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

// Thought is earlier thinking that the caller sent back. Only the Messages
// format has signatures.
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

// check returns the provider's objection to a request that it could read.
func (x *exchange) check() *refusal {
	o, p := &x.provider.options, x.prompt
	_, isMessages := x.format.(messages)
	switch {
	case p.Model == "":
		return new(invalid("model: Field required"))
	case len(p.Turns) == 0:
		return new(invalid("messages: at least one message is required"))
	case len(o.Models) > 0 && !slices.Contains(o.Models, p.Model):
		return new(unknownModel(p.Model))
	case p.previousResponse != "" && !x.ownsResponse(p.previousResponse):
		return new(unknownPreviousResponse(p.previousResponse))
	case o.ContextWindow > 0 && p.Tokens() > int64(o.ContextWindow):
		return new(tooLong(p.Tokens(), o.ContextWindow))
	}
	var err error
	switch {
	case o.Strict && isMessages:
		err = errors.Join(x.checkMessages(), p.checkResults())
	case o.Strict:
		err = p.checkResults()
	}
	if err == nil && o.NeedsReasoning && !isMessages {
		err = p.checkReasoning()
	}
	if err != nil {
		return new(invalid(err.Error()))
	}
	return nil
}

func (x *exchange) checkMessages() error {
	betas := strings.Join(x.r.Header.Values("Anthropic-Beta"), ",")
	switch {
	case x.r.Header.Get("Anthropic-Version") == "":
		return errors.New("anthropic-version: header is required")
	case x.prompt.MaxTokens < 1:
		return errors.New("max_tokens: Field required")
	case x.prompt.managesContext && !strings.Contains(betas, "context-management"):
		return errors.New("context_management: Extra inputs are not permitted")
	}
	for i, turn := range x.prompt.Turns {
		for j, thought := range turn.Thoughts {
			if thought.Signature != x.provider.Kind().Sign(thought.Text) {
				return fmt.Errorf("messages.%d.content.%d: %s", i, j, badSignature)
			}
		}
	}
	return nil
}

func (p *Prompt) checkResults() error {
	called := map[string]bool{}
	for i, turn := range p.Turns {
		for _, call := range turn.Calls {
			called[call.ID] = true
		}
		for _, result := range turn.Results {
			if !called[result.ID] {
				return fmt.Errorf("messages.%d: the tool result %q answers no tool call", i, result.ID)
			}
		}
	}
	return nil
}

func (p *Prompt) checkReasoning() error {
	for i, turn := range p.Turns {
		if len(turn.Calls) > 0 && len(turn.Thoughts) == 0 {
			return fmt.Errorf("missing `reasoning_content` field in the assistant message at message index %d", i)
		}
	}
	return nil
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
