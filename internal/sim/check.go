package sim

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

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
	switch _, isResponses := x.format.(responses); {
	case o.Strict && isResponses && !p.isSignedBy(o.Kind.Seal):
		return new(badEncryptedContent)
	case o.Strict && isMessages:
		err = errors.Join(x.checkMessages(), p.checkResults())
	case o.Strict:
		err = p.checkResults()
	}
	if err == nil && o.NeedsReasoning && x.format == format(chat{}) {
		err = p.checkReasoning()
	}
	if err != nil {
		return new(invalid(err.Error()))
	}
	return nil
}

var legalID = regexp.MustCompile(`^[a-zA-Z0-9_-]+$`)

func (p *Prompt) isSignedBy(sign func(string) string) bool {
	return !slices.ContainsFunc(p.Turns, func(turn Turn) bool {
		return slices.ContainsFunc(turn.Thoughts, func(t Thought) bool { return t.Signature != sign(t.Text) })
	})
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
	used := map[string]bool{}
	for i, turn := range x.prompt.Turns {
		for _, call := range turn.Calls {
			if !legalID.MatchString(call.ID) || used[call.ID] {
				return fmt.Errorf("messages.%d: tool_use ids must be unique, and match the pattern '%s'", i, legalID)
			}
			used[call.ID] = true
		}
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
