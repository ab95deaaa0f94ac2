package wire

import (
	"bytes"
	"fmt"
	"strconv"
)

// MaxDepth is how deeply the objects and arrays of a body may nest.
const MaxDepth = 256

// A cursor walks JSON once, front to back, and validates all that it passes.
// The libraries at hand either skip without validating or validate a byte at a
// time, which on a long conversation costs more than relaying it.
//
// Each reading method consumes exactly one value. Asked for one kind and
// finding another, it skips the value and returns nothing. The first fault
// sticks and moves the cursor to the end, so that every loop stops:
//
//	for more := c.open('{'); more; more = c.next('}') {
//		key := c.key()
//		// read or skip the value
//	}
type cursor struct {
	b     []byte
	i     int
	depth int
	err   error
}

// span is a part of the cursor's bytes. The zero value stands for none.
type span struct{ from, to int }

func (s span) of(b []byte) []byte { return b[s.from:s.to] }

func (c *cursor) fail(cause string) {
	if c.err == nil {
		c.err = fmt.Errorf("%s at byte %d", cause, c.i)
	}
	c.i = len(c.b)
}

func (c *cursor) expected(what string) {
	switch {
	case c.i >= len(c.b):
		c.fail("expected " + what + " but the body ends")
	case c.b[c.i] < ' ' || c.b[c.i] > '~':
		c.fail(fmt.Sprintf("expected %s but found 0x%02X", what, c.b[c.i]))
	default:
		c.fail(fmt.Sprintf("expected %s but found '%c'", what, c.b[c.i]))
	}
}

// peek passes white space and returns the next byte, or 0 at the end.
func (c *cursor) peek() byte {
	for ; c.i < len(c.b); c.i++ {
		if ch := c.b[c.i]; ch > ' ' || ch != ' ' && ch != '\n' && ch != '\t' && ch != '\r' {
			return ch
		}
	}
	return 0
}

// at returns the offset of the next value.
func (c *cursor) at() int {
	c.peek()
	return c.i
}

// end checks that nothing follows the value that was read.
func (c *cursor) end() {
	if c.at() < len(c.b) {
		c.expected("nothing more")
	}
}

// open enters an object or array and reports whether it has a first member.
func (c *cursor) open(bracket byte) bool {
	if c.peek() != bracket {
		c.skip()
		return false
	}
	if c.depth == MaxDepth {
		c.fail("nesting deeper than " + strconv.Itoa(MaxDepth) + " levels")
		return false
	}
	c.i++
	if c.peek() == bracket+2 { // in ASCII, both closing brackets stand two after their opening ones
		c.i++
		return false
	}
	c.depth++
	return true
}

// next reports whether another member follows, and otherwise leaves the object or array.
func (c *cursor) next(closing byte) bool {
	switch c.peek() {
	case ',':
		c.i++
		return true
	case closing:
		c.i++
		c.depth--
	default:
		c.expected("',' or '" + string(closing) + "'")
	}
	return false
}

// key reads a member's name, decoded, and its colon.
func (c *cursor) key() []byte {
	if c.peek() != '"' {
		c.expected("a quoted name")
		return nil
	}
	name, plain := c.quoted()
	if c.peek() != ':' {
		c.expected("':'")
		return nil
	}
	c.i++
	if plain {
		return name
	}
	return unescaped(name)
}

// raw reads a string and returns what stands between its quotes.
func (c *cursor) raw() []byte {
	if c.peek() != '"' {
		c.skip()
		return nil
	}
	s, _ := c.quoted()
	return s
}

// text reads a string and returns it decoded.
func (c *cursor) text() []byte { return unescaped(c.raw()) }

// value skips one value and returns its bytes.
func (c *cursor) value() []byte {
	from := c.at()
	c.skip()
	return c.b[from:c.i]
}

// null consumes the next value only if it is null.
func (c *cursor) null() bool {
	if c.peek() != 'n' {
		return false
	}
	c.literal("null")
	return true
}

// maxCount is far above any real token count, and low enough that sums and
// prices of counts cannot overflow.
const maxCount = 1<<31 - 1

// count reads a whole number that is not negative. 1e3 and 1000.0 are whole.
func (c *cursor) count() (n int64, ok bool) {
	v := c.value()
	if c.err != nil || !isDigit(v[0]) {
		return 0, false
	}
	f, err := strconv.ParseFloat(string(v), 64)
	n = int64(min(f, maxCount))
	return n, err == nil && (f > maxCount || float64(n) == f)
}

func (c *cursor) skip() {
	switch ch := c.peek(); ch {
	case '"':
		c.quoted()
	case '{':
		for more := c.open('{'); more; more = c.next('}') {
			c.key()
			c.skip()
		}
	case '[':
		for more := c.open('['); more; more = c.next(']') {
			c.skip()
		}
	case 't':
		c.literal("true")
	case 'f':
		c.literal("false")
	case 'n':
		c.literal("null")
	default:
		if ch != '-' && !isDigit(ch) {
			c.expected("a value")
			return
		}
		c.number()
	}
}

func (c *cursor) literal(word string) {
	if !hasPrefix(c.b[c.i:], word) {
		c.fail("expected " + word)
		return
	}
	c.i += len(word)
}

func (c *cursor) number() {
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

func (c *cursor) accept(ch byte) bool {
	if c.i < len(c.b) && c.b[c.i] == ch {
		c.i++
		return true
	}
	return false
}

func (c *cursor) digits() {
	i := c.i
	for i < len(c.b) && isDigit(c.b[i]) {
		i++
	}
	if i == c.i {
		c.expected("a digit")
		return
	}
	c.i = i
}

func isDigit(ch byte) bool { return '0' <= ch && ch <= '9' }

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

// unescaped decodes a validated string's contents, copying only if it must.
func unescaped(raw []byte) []byte {
	if bytes.IndexByte(raw, '\\') < 0 {
		return raw
	}
	return appendUnescaped(make([]byte, 0, len(raw)), raw)
}
