package translate

import (
	"cmp"
	"encoding/json"
	"strings"
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/wire"
	"sluice/internal/wire/messages"
)

func answerToChat(req *wire.Request, body []byte) ([]byte, error) {
	var in messagesAnswer
	if json.Unmarshal(body, &in) != nil || in.Content == nil && in.StopReason == "" {
		return nil, errMalformed
	}
	turn := chatTurn{Role: "assistant"}
	var text, reasoning strings.Builder
	for _, b := range in.Content {
		text.WriteString(b.Text)
		reasoning.WriteString(b.Thinking)
		if b.Type == "tool_use" {
			turn.ToolCalls = append(turn.ToolCalls, b.call(b.arguments()))
		}
	}
	if text.Len() > 0 || len(turn.ToolCalls) == 0 {
		turn.Content = text.String()
	}
	if reasoning.Len() > 0 {
		turn.Reasoning = new(reasoning.String())
	}
	watcher := messages.Format.Watch()
	watcher.ObserveBody(body)
	out := emptyCompletion("chat.completion", req, &in)
	out.Choices = []chatChoice{{Message: &turn, FinishReason: finishReasonOf(in.StopReason, len(turn.ToolCalls) > 0)}}
	out.Usage = chatUsageOf(watcher.Tokens())
	return appendJSON(nil, out), nil
}

func emptyCompletion(object string, req *wire.Request, in *messagesAnswer) chatCompletion {
	return chatCompletion{
		ID: idOr("chatcmpl-", in.ID), Object: object, Created: time.Now().Unix(),
		Model: cmp.Or(in.Model, req.Model), Choices: []chatChoice{},
	}
}

func (b *messagesOutput) call(arguments looseText) chatCall {
	return chatCall{ID: idOr("call_", b.ID), Type: "function", Function: chatInvocation{Name: b.Name, Arguments: arguments}}
}

// arguments is never empty, since clients parse it as JSON.
func (b *messagesOutput) arguments() looseText { return cmp.Or(looseText(b.Input), "{}") }

func finishReasonOf(stopReason string, called bool) *string {
	switch {
	case stopReason == "max_tokens" || stopReason == "model_context_window_exceeded" || stopReason == "pause_turn":
		return new("length")
	case stopReason == "refusal":
		return new("content_filter")
	case called:
		return new("tool_calls")
	}
	return new("stop")
}

func chatUsageOf(t usage.Tokens) *chatUsage {
	u := &chatUsage{Completion: t.Output}
	u.Details.Cached, u.Details.CacheWrite = t.CacheRead, t.CacheWrite+t.CacheWrite1h
	u.Prompt = t.Input + u.Details.Cached + u.Details.CacheWrite
	u.Total = u.Prompt + u.Completion
	return u
}
