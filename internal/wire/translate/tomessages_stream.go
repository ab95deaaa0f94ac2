package translate

import (
	"bytes"
	"encoding/json"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/sse"
)

// streamToMessages turns Chat chunks into Messages events.
//
// Chat may interleave the arguments of several calls, while Messages clients
// expect one block at a time. So blocks form a queue: the first streams as it
// arrives, and the others wait until it is whole.
type streamToMessages struct {
	req     *wire.Request
	names   toolNames
	watcher *wire.Watcher

	started bool
	queue   []*pending
	index   int              // of the queue's first block
	calls   []*pending       // all so far
	byIndex map[int]*pending // the latest call with each of Chat's indexes
	held    int              // bytes that have been kept, for calls and behind them

	finishReason string
	refused      bool
}

// pending is a block that has not been closed.
type pending struct {
	kind     string // thinking, text or tool_use
	id, name string
	data     []byte // a call keeps all its arguments, to check them at the end
	sent     int
	opened   bool
	object   objectEnd
}

func newStreamToMessages(req *wire.Request) Stream {
	return &streamToMessages{req: req, names: toolNames{req: req}, watcher: chat.Format.Watch(), byIndex: map[int]*pending{}}
}

func (s *streamToMessages) Event(dst []byte, ev sse.Event) ([]byte, error) {
	switch s.watcher.Observe(ev) {
	case wire.Ping:
		return append(dst, messages.Format.Heartbeat()...), nil
	case wire.Failure:
		return dst, errMalformed
	case wire.End:
		return dst, s.checkCalls()
	default:
	}
	var chunk chatAnswer
	if json.Unmarshal(ev.Data, &chunk) != nil {
		return dst, errMalformed
	}
	if len(chunk.Choices) == 0 {
		return dst, nil
	}
	if !s.started {
		s.started = true
		dst = appendMessagesEvent(dst, messagesEvent{Type: "message_start", Message: emptyMessage(s.req, &chunk)})
	}
	choice := &chunk.Choices[0]
	s.refused = s.refused || choice.Delta.Refusal != ""
	s.addText("thinking", choice.Delta.reasoning())
	s.addText("text", choice.Delta.text())
	for _, piece := range choice.Delta.ToolCalls {
		s.addCall(piece)
	}
	if s.held > sse.MaxEventSize {
		return dst, errHeldBack
	}
	if choice.FinishReason != "" && s.finishReason == "" {
		s.finishReason = choice.FinishReason
		if err := s.checkCalls(); err != nil {
			return dst, err
		}
	}
	return s.drain(dst, false), nil
}

func (s *streamToMessages) Finish(dst []byte) []byte {
	dst = appendMessagesEvent(s.drain(dst, true), messagesEvent{
		Type:  "message_delta",
		Delta: stopOf(s.finishReason, len(s.calls) > 0, s.refused),
		Usage: new(messagesUsageOf(s.watcher.Tokens())),
	})
	return appendMessagesEvent(dst, messagesEvent{Type: "message_stop"})
}

func (s *streamToMessages) addText(kind, text string) {
	if text == "" {
		return
	}
	if n := len(s.queue); n == 0 || s.queue[n-1].kind != kind {
		s.queue = append(s.queue, &pending{kind: kind})
	}
	last := s.queue[len(s.queue)-1]
	last.data = append(last.data, text...)
	if !last.opened {
		s.held += len(text)
	}
}

func (s *streamToMessages) addCall(piece chatCall) {
	const overhead = 128 // of keeping a call at all
	index, name := 0, piece.Function.Name
	if piece.Index != nil {
		index = *piece.Index
	}
	call := s.byIndex[index]
	if call == nil || call.isOtherThan(piece) {
		call = &pending{kind: "tool_use"}
		s.byIndex[index], s.calls, s.queue = call, append(s.calls, call), append(s.queue, call)
		s.held += overhead
	}
	if call.id == "" {
		call.id = piece.ID
	}
	if name != call.name && !call.opened { // a name may come in pieces, or again with every chunk
		call.name += name
	}
	arguments := []byte(piece.Function.Arguments)
	if len(call.data) == 0 {
		arguments = bytes.TrimLeft(arguments, jsonSpace)
	}
	call.data = append(call.data, arguments...)
	call.object.scan(arguments)
	s.held += len(piece.ID) + len(name) + len(arguments)
}

// isOtherThan tells calls apart for the servers that give all of them one index, or none.
func (p *pending) isOtherThan(piece chatCall) bool {
	if piece.Function.Name == "" {
		return false
	}
	if piece.ID != "" && p.id != "" {
		return piece.ID != p.id
	}
	return p.object.reached && piece.Function.Arguments != ""
}

func (s *streamToMessages) checkCalls() error {
	for _, call := range s.calls {
		if _, err := checkedCall(call.name, string(call.data), s.finishReason); err != nil {
			return err
		}
	}
	return nil
}

// drain sends what the first block has gained, and moves on when it is whole.
func (s *streamToMessages) drain(dst []byte, all bool) []byte {
	for len(s.queue) > 0 {
		first := s.queue[0]
		isCall := first.kind == "tool_use"
		if isCall && !all && (first.name == "" || len(first.data) == 0) {
			break // its name may not be whole yet
		}
		dst = s.send(dst, first)
		if !all && (len(s.queue) == 1 || isCall && !first.object.reached) {
			break
		}
		if first.kind == "thinking" {
			dst = s.delta(dst, block{Type: "signature_delta", Signature: new(wire.Unsigned)})
		}
		dst = appendMessagesEvent(dst, messagesEvent{Type: "content_block_stop", Index: &s.index})
		s.queue, s.index = s.queue[1:], s.index+1
	}
	return dst
}

func (s *streamToMessages) send(dst []byte, p *pending) []byte {
	text := string(p.data[p.sent:])
	var opening, delta block
	switch p.kind {
	case "thinking":
		opening, delta = block{Type: p.kind, Thinking: new(""), Signature: new("")}, block{Type: "thinking_delta", Thinking: &text}
		p.data = p.data[:0]
	case "text":
		opening, delta = textBlock(""), block{Type: "text_delta", Text: &text}
		p.data = p.data[:0]
	default:
		opening, delta = block{Type: p.kind, Input: json.RawMessage("{}")}, block{Type: "input_json_delta", PartialJSON: text}
		p.sent = len(p.data)
	}
	if !p.opened {
		if p.opened = true; p.kind == "tool_use" {
			opening.ID, opening.Name = idOr("toolu_", p.id), s.names.original(p.name)
		}
		dst = appendMessagesEvent(dst, messagesEvent{Type: "content_block_start", Index: &s.index, Block: &opening})
	}
	if text == "" {
		return dst
	}
	return s.delta(dst, delta)
}

func (s *streamToMessages) delta(dst []byte, delta block) []byte {
	return appendMessagesEvent(dst, messagesEvent{Type: "content_block_delta", Index: &s.index, Delta: delta})
}

func appendMessagesEvent(dst []byte, ev messagesEvent) []byte { return appendEvent(dst, ev.Type, ev) }

// objectEnd notices the brace that closes a JSON object which arrives in pieces.
type objectEnd struct {
	depth             int
	inString, escaped bool
	reached           bool
}

func (o *objectEnd) scan(piece []byte) {
	for _, ch := range piece {
		switch {
		case o.escaped:
			o.escaped = false
		case o.inString:
			o.escaped, o.inString = ch == '\\', ch != '"'
		case ch == '"':
			o.inString = true
		case ch == '{':
			o.depth++
		case ch == '}':
			o.depth--
			o.reached = o.reached || o.depth == 0
		}
	}
}
