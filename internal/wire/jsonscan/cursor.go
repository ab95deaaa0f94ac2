// Package jsonscan reads JSON without decoding it, for finding a few facts in a large body.
package jsonscan

import (
	"bytes"
	"fmt"
	"strconv"
)

// MaxDepth is how deeply the objects and arrays of a body may nest.
const MaxDepth = 256

// A Cursor walks JSON once, front to back, and validates all that it passes.
// The libraries at hand either skip without validating or validate a byte at a
// time, which on a long conversation costs more than relaying it.
//
// Each reading method consumes exactly one value. Asked for one kind and
// finding another, it skips the value and returns nothing. The first fault
// sticks and moves the cursor to the end, so that every loop stops:
//
//	for more := c.Open('{'); more; more = c.Next('}') {
//		key := c.Key()
//		// read or skip the value
//	}
type Cursor struct {
	b     []byte
	i     int
	depth int
	count int
	err   error
}

// New returns a cursor at an offset of b.
func New(b []byte, offset int) Cursor { return Cursor{b: b, i: offset} }

// Err returns the first fault in what has been read.
func (c *Cursor) Err() error { return c.err }

// Offset returns how far the cursor has read.
func (c *Cursor) Offset() int { return c.i }

// Values returns how many members and elements the cursor has come to, at any depth.
func (c *Cursor) Values() int { return c.count }

// Since returns the span from an offset to the cursor.
func (c *Cursor) Since(from int) Span { return Span{from, c.i} }

// Word consumes a bare word that is not JSON, if it comes next.
func (c *Cursor) Word(word string) bool {
	found := HasPrefix(c.b[c.i:], word)
	if found {
		c.i += len(word)
	}
	return found
}

// Span is a part of the cursor's bytes. The zero value stands for none.
type Span struct{ From, To int }

// Of returns that part of b.
func (s Span) Of(b []byte) []byte { return b[s.From:s.To] }

func (c *Cursor) fail(cause string) {
	if c.err == nil {
		c.err = fmt.Errorf("%s at byte %d", cause, c.i)
	}
	c.i = len(c.b)
}

// Expected records the fault that something else should have come next.
func (c *Cursor) Expected(what string) {
	switch {
	case c.i >= len(c.b):
		c.fail("expected " + what + " but the body ends")
	case c.b[c.i] < ' ' || c.b[c.i] > '~':
		c.fail(fmt.Sprintf("expected %s but found 0x%02X", what, c.b[c.i]))
	default:
		c.fail(fmt.Sprintf("expected %s but found '%c'", what, c.b[c.i]))
	}
}

// Peek passes white space and returns the next byte, or 0 at the end.
func (c *Cursor) Peek() byte {
	for ; c.i < len(c.b); c.i++ {
		if ch := c.b[c.i]; ch > ' ' || ch != ' ' && ch != '\n' && ch != '\t' && ch != '\r' {
			return ch
		}
	}
	return 0
}

// At returns the offset of the next value.
func (c *Cursor) At() int {
	c.Peek()
	return c.i
}

// End checks that nothing follows the value that was read.
func (c *Cursor) End() {
	if c.At() < len(c.b) {
		c.Expected("nothing more")
	}
}

// Open enters an object or array and reports whether it has a first member.
func (c *Cursor) Open(bracket byte) bool {
	if c.Peek() != bracket {
		c.Skip()
		return false
	}
	if c.depth == MaxDepth {
		c.fail("nesting deeper than " + strconv.Itoa(MaxDepth) + " levels")
		return false
	}
	c.i++
	if c.Peek() == bracket+2 { // in ASCII, both closing brackets stand two after their opening ones
		c.i++
		return false
	}
	c.depth++
	c.count++
	return true
}

// Next reports whether another member follows, and otherwise leaves the object or array.
func (c *Cursor) Next(closing byte) bool {
	switch c.Peek() {
	case ',':
		c.i++
		c.count++
		return true
	case closing:
		c.i++
		c.depth--
	default:
		c.Expected("',' or '" + string(closing) + "'")
	}
	return false
}

// Key reads a member's name, decoded, and its colon.
func (c *Cursor) Key() []byte {
	if c.Peek() != '"' {
		c.Expected("a quoted name")
		return nil
	}
	name, plain := c.quoted()
	if c.Peek() != ':' {
		c.Expected("':'")
		return nil
	}
	c.i++
	if plain {
		return name
	}
	return Unescaped(name)
}

// Raw reads a string and returns what stands between its quotes.
func (c *Cursor) Raw() []byte {
	if c.Peek() != '"' {
		c.Skip()
		return nil
	}
	s, _ := c.quoted()
	return s
}

// Text reads a string and returns it decoded.
func (c *Cursor) Text() []byte { return Unescaped(c.Raw()) }

// Value skips one value and returns its bytes.
func (c *Cursor) Value() []byte {
	from := c.At()
	c.Skip()
	return c.b[from:c.i]
}

// Null consumes the next value only if it is null.
func (c *Cursor) Null() bool {
	if c.Peek() != 'n' {
		return false
	}
	c.literal("null")
	return true
}

// MaxCount is far above any real token count, and low enough that sums and
// prices of counts cannot overflow.
const MaxCount = 1<<31 - 1

// Count reads a whole number that is not negative. 1e3 and 1000.0 are whole.
func (c *Cursor) Count() (n int64, ok bool) {
	v := c.Value()
	if c.err != nil || !isDigit(v[0]) {
		return 0, false
	}
	f, err := strconv.ParseFloat(string(v), 64)
	n = int64(min(f, MaxCount))
	return n, err == nil && (f > MaxCount || float64(n) == f)
}

// Skip passes one value.
func (c *Cursor) Skip() {
	switch ch := c.Peek(); ch {
	case '"':
		c.quoted()
	case '{':
		for more := c.Open('{'); more; more = c.Next('}') {
			c.Key()
			c.Skip()
		}
	case '[':
		for more := c.Open('['); more; more = c.Next(']') {
			c.Skip()
		}
	case 't':
		c.literal("true")
	case 'f':
		c.literal("false")
	case 'n':
		c.literal("null")
	default:
		if ch != '-' && !isDigit(ch) {
			c.Expected("a value")
			return
		}
		c.number()
	}
}

func (c *Cursor) literal(word string) {
	if !HasPrefix(c.b[c.i:], word) {
		c.fail("expected " + word)
		return
	}
	c.i += len(word)
}

func (c *Cursor) number() {
	c.accept('-')
	if !c.accept('0') {
		c.digits()
	}
	if c.accept('.') {
		c.digits()
	}
	if c.accept('e') || c.accept('E') {
		_ = c.accept('+') || c.accept('-')
		c.digits()
	}
}

func (c *Cursor) accept(ch byte) bool {
	if c.i < len(c.b) && c.b[c.i] == ch {
		c.i++
		return true
	}
	return false
}

func (c *Cursor) digits() {
	i := c.i
	for i < len(c.b) && isDigit(c.b[i]) {
		i++
	}
	if i == c.i {
		c.Expected("a digit")
		return
	}
	c.i = i
}

func isDigit(ch byte) bool { return '0' <= ch && ch <= '9' }

// HasPrefix is bytes.HasPrefix for a string, without a conversion.
func HasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

// Unescaped decodes a validated string's contents, copying only if it must.
func Unescaped(raw []byte) []byte {
	if bytes.IndexByte(raw, '\\') < 0 {
		return raw
	}
	return AppendUnescaped(make([]byte, 0, len(raw)), raw)
}
