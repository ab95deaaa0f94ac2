// Package sse reads server-sent events as the WHATWG HTML standard defines
// them, and keeps each event's bytes so that a relay can pass them on.
package sse

import (
	"bytes"
	"fmt"
	"io"
	"sync"

	"sluice/internal/outcome"
)

// MaxEventSize bounds one event, so that a broken upstream cannot take all memory.
const MaxEventSize = 16 << 20

// ErrTooLarge ends a stream that holds an event of more than MaxEventSize.
var ErrTooLarge error = outcome.Oversized(fmt.Sprintf("a stream event is larger than %d MB", MaxEventSize>>20))

const (
	steadySize    = 8 << 10 // what a stream holds between large events
	maxEmptyReads = 100     // in a row, before a reader counts as broken
	byteOrderMark = "\xef\xbb\xbf"
)

var buffers = sync.Pool{New: func() any { return new([steadySize]byte) }}

// Event is one block of a stream. Its slices are valid until the next call of
// Next or Release.
type Event struct {
	// Raw is the block as it was sent, with the blank line that ends it.
	Raw  []byte
	Name []byte
	// Data is nil in a block without a data field, such as a comment.
	Data []byte
}

// Reader splits a stream into events. It is not safe for concurrent use.
type Reader struct {
	src    io.Reader
	err    error // from src, held until the events before it have been read
	steady *[steadySize]byte
	buf    []byte // what has been read; steady, unless an event outgrew it

	start  int // where the pending event begins
	line   int // where its next line begins
	cr, lf int // how far each line ending has been searched for: no byte is searched twice

	begun    bool // past the place where a byte-order mark may stand
	afterCR  bool // the last line ended in a CR, so an LF now would belong to it
	usesCRLF bool // the last line ended in CRLF

	pending block
}

// block is what is known of the event being read. Its spans count from the
// event's start, because the buffer moves.
type block struct {
	name, data span
	hasData    bool
	joined     []byte // the data, when it takes several lines
	whole      bool
}

type span struct{ from, to int }

// NewReader returns a Reader of src. Call Release when done with it.
func NewReader(src io.Reader) *Reader {
	steady := buffers.Get().(*[steadySize]byte)
	return &Reader{src: src, steady: steady, buf: steady[:0]}
}

// Release gives the Reader's buffer back. Next then reports io.EOF.
func (r *Reader) Release() {
	if r.steady != nil {
		buffers.Put(r.steady)
	}
	*r = Reader{err: io.EOF}
}

// Next returns the next event as soon as its last byte has arrived. At the end
// of the stream it returns io.EOF and, as the standard says, discards an
// unfinished event: only the events can tell whether an answer was whole.
func (r *Reader) Next() (Event, error) {
	for !r.Ready() {
		if r.err != nil {
			return Event{}, r.err
		}
		r.fill()
	}
	p := &r.pending
	ev := Event{Raw: r.buf[r.start:r.line:r.line], Data: p.joined}
	if p.name.to > 0 {
		ev.Name = ev.Raw[p.name.from:p.name.to:p.name.to]
	}
	if p.hasData && p.joined == nil {
		ev.Data = ev.Raw[p.data.from:p.data.to:p.data.to]
	}
	r.start, r.pending = r.line, block{}
	return ev, nil
}

// Ready reports whether Next has an event to return without reading. A relay
// that flushes only when it has none sends a burst of events in one write.
func (r *Reader) Ready() bool {
	if !r.begun && !r.skipByteOrderMark() {
		return false
	}
	for !r.pending.whole {
		from, to, ok := r.nextLine()
		switch {
		case !ok:
			return false
		case from < to:
			r.field(from, to)
		default:
			r.endEvent()
		}
	}
	return true
}

// skipByteOrderMark reports false while too little has arrived to tell.
func (r *Reader) skipByteOrderMark() bool {
	n := min(len(r.buf), len(byteOrderMark))
	if string(r.buf[:n]) == byteOrderMark[:n] {
		if n < len(byteOrderMark) {
			return false
		}
		r.start, r.line = n, n
	}
	r.begun = true
	return true
}

// nextLine consumes one line and returns its bounds without the ending.
func (r *Reader) nextLine() (from, to int, ok bool) {
	if r.line == len(r.buf) {
		return 0, 0, false
	}
	if r.afterCR {
		r.afterCR, r.usesCRLF = false, r.buf[r.line] == '\n'
		if r.usesCRLF {
			if r.start == r.line {
				r.start++ // the event that this LF closes has already been returned
			}
			r.line++
		}
	}
	r.cr, r.lf = r.find('\r', r.cr), r.find('\n', r.lf)
	from, to = r.line, min(r.cr, r.lf)
	if to == len(r.buf) {
		return 0, 0, false
	}
	r.line = to + 1
	switch {
	case to == r.lf:
		r.usesCRLF = false
	case r.line == len(r.buf):
		r.afterCR = true
	default:
		if r.usesCRLF = r.lf == r.line; r.usesCRLF {
			r.line++
		}
	}
	return from, to, true
}

// find returns the index of the next c, or the buffer's length.
func (r *Reader) find(c byte, from int) int {
	from = max(from, r.line)
	if from == len(r.buf) || r.buf[from] == c {
		return from
	}
	if i := bytes.IndexByte(r.buf[from:], c); i >= 0 {
		return from + i
	}
	return len(r.buf)
}

func (r *Reader) endEvent() {
	r.pending.whole = true
	if r.afterCR && r.usesCRLF {
		// The read stopped inside the last CRLF. Waiting would delay the event,
		// and many clients act only on an LF, so supply it and drop the real one.
		r.buf = append(r.buf, '\n')
		r.line++
	}
}

// field notes a line. Comments, id and retry mean nothing to a relay.
func (r *Reader) field(from, to int) {
	line, p := r.buf[from:to], &r.pending
	end := to - r.start
	if value, ok := valueOf(line, "data"); ok {
		if !p.hasData {
			p.data, p.hasData = span{end - len(value), end}, true
			return
		}
		if p.joined == nil {
			p.joined = bytes.Clone(r.buf[r.start+p.data.from : r.start+p.data.to])
		}
		p.joined = append(append(p.joined, '\n'), value...)
	} else if value, ok := valueOf(line, "event"); ok {
		p.name = span{end - len(value), end}
	}
}

func valueOf(line []byte, name string) (value []byte, ok bool) {
	if len(line) < len(name) || string(line[:len(name)]) != name {
		return nil, false
	}
	value = line[len(name):]
	if len(value) > 1 && value[0] == ':' && value[1] == ' ' {
		return value[2:], true
	}
	if len(value) > 0 {
		return value[1:], value[0] == ':'
	}
	return value, true
}

// fill reads once, after making room for the read.
func (r *Reader) fill() {
	held := len(r.buf) - r.start
	switch {
	case held >= MaxEventSize:
		r.err = ErrTooLarge
		return
	case held <= steadySize/2:
		r.moveTo(r.steady[:0])
	case len(r.buf) == cap(r.buf):
		r.moveTo(make([]byte, 0, min(2*held, MaxEventSize)))
	}
	for range maxEmptyReads {
		n, err := r.src.Read(r.buf[len(r.buf):min(cap(r.buf), r.start+MaxEventSize)])
		r.buf, r.err = r.buf[:len(r.buf)+n], err
		if n > 0 || err != nil {
			return
		}
	}
	r.err = io.ErrNoProgress
}

// moveTo makes dst the buffer, with the pending event at its front.
func (r *Reader) moveTo(dst []byte) {
	r.buf = append(dst, r.buf[r.start:]...)
	r.line, r.cr, r.lf = r.line-r.start, r.cr-r.start, r.lf-r.start
	r.start = 0
}
