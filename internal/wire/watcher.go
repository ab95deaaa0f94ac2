package wire

import (
	"bytes"
	"unicode/utf8"

	"sluice/internal/wire/sse"
)

// Step says what an event means for the relay.
type Step uint8

// The steps of an answer.
const (
	Opening   Step = iota // nothing generated yet: hold it back, so that a failure can be retried unseen
	Ping                  // says nothing about the answer
	Content               // part of the answer; no Opening follows it
	UsageOnly             // Chat's extra chunk, for callers that asked for it
	End                   // the answer is whole
	Failure               // an error, or something that is no answer
)

// String returns the step's name.
func (s Step) String() string {
	return [...]string{"Opening", "Ping", "Content", "UsageOnly", "End", "Failure"}[s]
}

// sampleSize is how much generated text a Watcher keeps.
const sampleSize = 16 << 10

// Watcher follows one answer. It keeps no reference to what it is shown.
type Watcher struct {
	dialect Dialect

	begun, ended, failed bool
	started, finished    uint64 // Chat's choices, a bit for each

	counts counts
	aside  counts // of work that the provider bills but leaves out of counts
	final  bool

	sample     []byte
	total      int
	signatures []string
	signature  []byte // of the open thinking block
	stateID    string

	now   sighting
	mould mould
}

// sighting is what the event or body being read has shown so far.
type sighting struct {
	texts    int  // strings of generated text
	text     span // the last one, with its quotes
	content  bool // something that a caller would see
	answer   bool // the member that holds an unstreamed answer
	usage    bool // a figure above zero
	signed   bool
	failure  bool
	streamed bool
}

// mould is the last plain delta with its text cut out. Deltas mostly differ in
// nothing else, so one that fits needs only its text read.
type mould struct{ before, after []byte }

// Watch returns a Watcher for one answer in this dialect.
func (d Dialect) Watch() *Watcher { return &Watcher{dialect: d} }

// Observe takes in the next event of a stream.
func (w *Watcher) Observe(ev sse.Event) Step {
	if w.fitsMould(ev.Data) {
		return Content
	}
	w.mould.before = w.mould.before[:0]
	c := cursor{b: ev.Data}
	if c.at() == len(c.b) || string(ev.Name) == "ping" {
		return Ping
	}
	w.now = sighting{streamed: true}
	var step Step
	switch w.dialect {
	case Messages:
		step = w.messagesEvent(&c, ev.Name)
	case Chat:
		step = w.chatEvent(&c)
	case Responses:
		step = w.responsesEvent(&c, ev.Name)
	}
	c.end()
	switch {
	case c.err != nil || w.now.failure || string(ev.Name) == "error":
		step = Failure
	case step == Opening && (w.begun || w.now.content):
		step = Content
		w.keepMould(ev.Data)
	}
	w.begun = w.begun || step == Content
	w.ended = w.ended || step == End
	w.failed = w.failed || step == Failure
	return step
}

// ObserveBody takes in an unstreamed answer, or a token count. It returns End,
// or Failure if the body is an error, is cut, or holds no answer.
func (w *Watcher) ObserveBody(body []byte) Step {
	c := cursor{b: body}
	w.now = sighting{}
	switch w.dialect {
	case Messages:
		w.message(&c)
	case Chat:
		w.completion(&c)
	case Responses:
		w.response(&c)
	}
	w.final = w.now.usage
	if c.end(); c.err != nil || w.now.failure || !w.now.answer {
		w.failed = true
		return Failure
	}
	w.ended = true
	return End
}

// Complete reports whether the answer has reached a proper ending. Some Chat
// providers close the stream after finish_reason, without [DONE].
func (w *Watcher) Complete() bool {
	return !w.failed && (w.ended || w.choicesFinished())
}

// Final reports whether the provider's closing usage has been seen. Until
// then, Tokens may lack the output or everything.
func (w *Watcher) Final() bool { return w.final }

// Output returns the first 16 KB of generated text, reasoning and tool
// arguments, and the size of all of it, for estimating usage.
func (w *Watcher) Output() (sample string, totalBytes int) {
	return string(w.sample), w.total
}

// Signatures returns those of the answer's finished thinking blocks.
func (w *Watcher) Signatures() []string { return w.signatures }

// StateID returns the id by which a later request can continue this answer: a
// response's in Responses, a container's in Messages. It is "" if none has been seen.
func (w *Watcher) StateID() string { return w.stateID }

func (w *Watcher) noteState(id []byte) {
	if usableID(id) && string(id) != w.stateID {
		w.stateID = string(id)
	}
}

func (w *Watcher) fitsMould(data []byte) bool {
	m := &w.mould
	if len(m.before) == 0 || !bytes.HasPrefix(data, m.before) {
		return false
	}
	c := cursor{b: data, i: len(m.before)}
	raw := c.raw()
	if c.err != nil || len(raw) == 0 || !bytes.Equal(data[c.i:], m.after) {
		return false
	}
	w.record(raw)
	return true
}

func (w *Watcher) keepMould(data []byte) {
	const maxMould = 1 << 10
	text := w.now.text
	if w.now.texts == 1 && !w.now.signed && len(data)-(text.to-text.from) <= maxMould {
		w.mould.before = append(w.mould.before, data[:text.from]...)
		w.mould.after = append(w.mould.after[:0], data[text.to:]...)
	}
}

// generated reads a string that the model wrote.
func (w *Watcher) generated(c *cursor) {
	from := c.at()
	if raw := c.raw(); len(raw) > 0 {
		w.now.texts++
		w.now.text, w.now.content = span{from, c.i}, true
		w.record(raw)
	}
}

func (w *Watcher) record(raw []byte) {
	if w.sample == nil {
		w.sample = make([]byte, 0, 512)
	}
	kept, full := len(w.sample), w.total > len(w.sample)
	// Text past the sample is still decoded behind it, to learn its size.
	all := appendUnescaped(w.sample, raw)
	w.total += len(all) - kept
	switch {
	case len(all) <= sampleSize && !full:
		w.sample = all
	case !full:
		cut := sampleSize
		for cut > kept && !utf8.RuneStart(all[cut]) {
			cut--
		}
		w.sample = append(make([]byte, 0, sampleSize+512), all[:cut]...)
	}
}

// other reads a member that the dialect has no use for, unless it marks an
// error: Z.AI sends its own envelopes with status 200.
func (w *Watcher) other(c *cursor, key []byte) {
	switch value := c.value(); string(key) {
	case "error":
		switch string(value) {
		case "null", `""`, "false": // a server that always writes the member
		default:
			w.now.failure = true
		}
	case "success":
		w.now.failure = w.now.failure || string(value) == "false"
	case "msg":
		w.now.failure = w.now.failure || w.now.streamed
	}
}
