package translate

import (
	"sluice/internal/model/usage"
	"sluice/internal/wire"
	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/sse"
)

// Stream translates one streamed answer.
//
// A provider may interleave the arguments of several calls, while clients expect one block
// at a time. So blocks form a queue: the first streams as it arrives, and the others wait
// until it is whole.
type Stream struct {
	answer
	from    reader
	to      writer
	started bool
	first   int // of the blocks that have not been closed
	opened  int
}

// Stream returns the Stream for the provider's answer.
func (t *Translation) Stream() *Stream {
	s := &Stream{answer: answer{Translation: t}}
	s.from, s.to = t.reader(&s.answer), t.writer(&s.answer)
	return s
}

// Event appends to dst what the caller should get for ev, which may be nothing. Step is what
// the provider's Watcher made of it. An error is the provider's fault, and ends the stream.
func (s *Stream) Event(dst []byte, ev sse.Event, step wire.Step) ([]byte, error) {
	switch step {
	case wire.Failure:
		return dst, errMalformed
	case wire.Ping:
		return dst, nil
	case wire.End:
		if data, err := jsontree.Parse(ev.Data); err == nil { // Chat's is a bare word
			s.from.event(data, ev.Name)
		}
	default:
		s.from.event(jsontree.Of(ev.Data), ev.Name)
	}
	if s.size > sse.MaxEventSize {
		return dst, errTooLarge
	}
	if step == wire.Content {
		return s.drain(dst, false), nil
	}
	return dst, nil
}

// Finish appends the closing events. Call it once, and only for a stream that is
// complete: nothing else tells the caller that the answer is whole.
func (s *Stream) Finish(dst []byte, tokens usage.Tokens) ([]byte, error) {
	if err := s.to.check(); err != nil {
		return dst, err
	}
	s.tokens = tokens
	return s.to.finish(s.drain(dst, true)), nil
}

// drain sends what the first block has gained, and moves on when it is whole. The last call
// stays open, since only the ending tells whether it was cut.
func (s *Stream) drain(dst []byte, all bool) []byte {
	if !s.started {
		s.started, dst = true, s.to.start(dst)
	}
	for ; s.first < len(s.blocks); s.first++ {
		b := s.blocks[s.first]
		done := all || b.whole && (b.kind != call || s.first < len(s.blocks)-1)
		if !b.opened && (done && !b.empty() || b.named || len(b.text) > 0 && (b.kind != call || b.name != "")) {
			s.admit(b, s.opened)
			s.opened, dst = s.opened+1, s.to.open(dst, b)
		}
		if b.opened && b.sent < len(b.text) {
			dst, b.sent = s.to.delta(dst, b, b.text[b.sent:]), len(b.text)
		}
		if !done {
			break
		}
		if b.opened {
			dst = s.to.close(dst, b)
		}
	}
	return dst
}
