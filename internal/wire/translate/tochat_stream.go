package translate

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/sse"
)

// streamToChat turns Messages events into Chat chunks.
type streamToChat struct {
	req     *wire.Request
	watcher *wire.Watcher

	started    bool
	chunk      chatCompletion    // what every chunk repeats
	open       map[int]*openCall // by the index of its block
	calls      int
	stopReason string
}

// openCall is a tool_use block that has not been closed.
type openCall struct {
	index   int       // among calls alone: Chat clients use it to index a list
	initial looseText // the block's own input, which stands unless a delta follows
}

func newStreamToChat(req *wire.Request) Stream {
	return &streamToChat{req: req, watcher: messages.Format.Watch(), open: map[int]*openCall{}}
}

func (s *streamToChat) Event(dst []byte, ev sse.Event) ([]byte, error) {
	step := s.watcher.Observe(ev)
	if step == wire.Ping {
		return append(dst, chat.Format.Heartbeat()...), nil
	}
	var in struct {
		Type    string         `json:"type"`
		Message messagesAnswer `json:"message"`
		Index   int            `json:"index"`
		Block   messagesOutput `json:"content_block"`
		Delta   messagesOutput `json:"delta"`
	}
	if step == wire.Failure || json.Unmarshal(ev.Data, &in) != nil {
		return dst, errMalformed
	}
	if !s.started { // with or without a message_start: OpenAI's SDKs need the role
		s.started, s.chunk = true, emptyCompletion("chat.completion.chunk", s.req, &in.Message)
		dst = s.send(dst, &chatDelta{Role: "assistant"}, nil)
	}
	call := s.open[in.Index]
	switch cmp.Or(in.Type, string(ev.Name)) {
	case "content_block_start":
		if in.Block.Type != "tool_use" {
			return s.text(dst, &in.Block), nil
		}
		call = &openCall{index: s.calls, initial: in.Block.arguments()}
		s.open[in.Index], s.calls = call, s.calls+1
		return s.piece(dst, call, in.Block.call("")), nil
	case "content_block_delta":
		if call == nil || in.Delta.PartialJSON == "" {
			return s.text(dst, &in.Delta), nil
		}
		call.initial = ""
		return s.arguments(dst, call, looseText(in.Delta.PartialJSON)), nil
	case "content_block_stop":
		return s.closeBlock(dst, in.Index), nil
	case "message_delta":
		if in.Delta.StopReason != "" {
			s.stopReason = in.Delta.StopReason
		}
	}
	return dst, nil
}

func (s *streamToChat) Finish(dst []byte) []byte {
	for _, index := range slices.Sorted(maps.Keys(s.open)) {
		dst = s.closeBlock(dst, index)
	}
	dst = s.send(dst, &chatDelta{}, finishReasonOf(s.stopReason, s.calls > 0))
	if s.req.IncludeUsage {
		last := s.chunk
		last.Usage = chatUsageOf(s.watcher.Tokens())
		dst = appendEvent(dst, "", last)
	}
	return append(dst, "data: [DONE]\n\n"...)
}

func (s *streamToChat) closeBlock(dst []byte, index int) []byte {
	call := s.open[index]
	if delete(s.open, index); call == nil || call.initial == "" {
		return dst
	}
	return s.arguments(dst, call, call.initial)
}

func (s *streamToChat) text(dst []byte, b *messagesOutput) []byte {
	if b.Text == "" && b.Thinking == "" {
		return dst
	}
	return s.send(dst, &chatDelta{chatOutput: chatOutput{Content: looseText(b.Text), ReasoningContent: b.Thinking}}, nil)
}

func (s *streamToChat) arguments(dst []byte, call *openCall, text looseText) []byte {
	return s.piece(dst, call, chatCall{Function: chatInvocation{Arguments: text}})
}

func (s *streamToChat) piece(dst []byte, call *openCall, piece chatCall) []byte {
	piece.Index = &call.index
	return s.send(dst, &chatDelta{chatOutput: chatOutput{ToolCalls: []chatCall{piece}}}, nil)
}

func (s *streamToChat) send(dst []byte, delta *chatDelta, finishReason *string) []byte {
	chunk := s.chunk
	chunk.Choices = []chatChoice{{Delta: delta, FinishReason: finishReason}}
	return appendEvent(dst, "", chunk)
}
