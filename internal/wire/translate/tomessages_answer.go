package translate

import (
	"cmp"
	"encoding/json"

	"sluice/internal/model/usage"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
)

func answerToMessages(req *wire.Request, body []byte) ([]byte, error) {
	var in chatAnswer
	if json.Unmarshal(body, &in) != nil || len(in.Choices) == 0 {
		return nil, errMalformed
	}
	said, finish := &in.Choices[0].Message, in.Choices[0].FinishReason
	out := emptyMessage(req, &in)
	if text := said.reasoning(); text != "" {
		out.Content = append(out.Content, block{Type: "thinking", Thinking: &text, Signature: new(wire.Unsigned)})
	}
	if text := said.text(); text != "" {
		out.Content = append(out.Content, textBlock(text))
	}
	names := toolNames{req: req}
	for _, call := range said.ToolCalls {
		input, err := checkedCall(call.Function.Name, string(call.Function.Arguments), finish)
		if err != nil {
			return nil, err
		}
		out.Content = append(out.Content, block{Type: "tool_use", ID: idOr("toolu_", call.ID), Name: names.original(call.Function.Name), Input: input})
	}
	watcher := chat.Format.Watch()
	watcher.ObserveBody(body)
	out.stop, out.Usage = stopOf(finish, len(said.ToolCalls) > 0, said.Refusal != ""), messagesUsageOf(watcher.Tokens())
	return appendJSON(nil, out), nil
}

func emptyMessage(req *wire.Request, in *chatAnswer) *message {
	return &message{ID: idOr("msg_", in.ID), Type: "message", Role: "assistant", Model: cmp.Or(in.Model, req.Model), Content: []block{}}
}

// checkedCall returns a finished call's input. Broken arguments must not pass
// as none, or the caller would run the tool without them. Those that the token
// limit cut do pass, as from Anthropic: the stop reason says what happened.
func checkedCall(name, arguments, finishReason string) (json.RawMessage, error) {
	input, ok := toolInput(arguments)
	switch {
	case name == "":
		return nil, errNameless
	case ok:
		return input, nil
	case finishReason == "length":
		return json.RawMessage("{}"), nil
	}
	return nil, errArguments
}

func stopOf(finishReason string, called, refused bool) stop {
	reason := "end_turn"
	switch {
	case finishReason == "length":
		reason = "max_tokens"
	case finishReason == "content_filter" || refused:
		reason = "refusal"
	case called: // several servers say "stop" after a call
		reason = "tool_use"
	}
	return stop{Reason: &reason}
}

func messagesUsageOf(t usage.Tokens) messagesUsage {
	return messagesUsage{Input: t.Input, CacheWrite: t.CacheWrite + t.CacheWrite1h, CacheRead: t.CacheRead, Output: t.Output}
}
