package jsonscan

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unicode/utf16"
	"unicode/utf8"
)

// Nearly all of a request is strings of source code, with an escape every few
// dozen bytes. A scanner that stops at each one spends its time on mispredicted
// branches, so this one checks \n, \t and \" in bulk, without a branch.

const (
	eachByte = 0x0101010101010101
	low7     = 0x7f * eachByte
	topBits  = 0x80 * eachByte
)

// differs sets the top bit of each byte of w that is not ch, an ASCII character.
func differs(w, ch uint64) uint64 { return ((w&low7 ^ ch*eachByte) + low7) | w }

// printable sets the top bit of each byte of w that is not a control character.
func printable(w uint64) uint64 { return (w&low7 + (0x80-' ')*eachByte) | w }

// quoted reads the string at the cursor and returns what stands between its
// quotes. If plain is true it holds no escape.
func (c *Cursor) quoted() (contents []byte, plain bool) {
	b, from := c.b, c.i+1
	// Names and most values end within a few words.
	for i := from; i < from+32 && i+8 <= len(b); i += 8 {
		w := binary.LittleEndian.Uint64(b[i:])
		stops := ^(differs(w, '"') & differs(w, '\\') & printable(w)) & topBits
		if stops == 0 {
			continue
		}
		if i += bits.TrailingZeros64(stops) / 8; b[i] == '"' {
			c.i = i + 1
			return b[from:i], true
		}
		break
	}
	return c.quotedSlowly(from), false
}

// quotedSlowly alternates between the bulk check and whatever that stops at.
func (c *Cursor) quotedSlowly(from int) []byte {
	b := c.b
	for i := from; i < len(b); {
		switch ch := b[i]; {
		case ch == '"':
			c.i = i + 1
			return b[from:i]
		case ch == '\\':
			n := escapeLength(b[i:])
			if n == 0 {
				c.i = i
				c.fail("invalid escape in a string")
				return nil
			}
			i += n
		case ch < ' ':
			c.i = i
			c.fail("unescaped control character in a string")
			return nil
		default:
			if i = ordinaryRun(b, i+1); b[i-1] == '\\' {
				i-- // it stopped inside an escape
			}
		}
	}
	c.i = from - 1
	c.fail("the body ends inside the string that starts")
	return nil
}

// ordinaryWords returns an index at or after i up to which b holds only
// ordinary characters and the escapes \n, \t and \". The byte before i must
// not be a backslash. It may stop early, and after an escape's backslash.
func ordinaryWords(b []byte, i int) int {
	for ; i+8 <= len(b); i += 8 {
		window := b[i-1 : i+8]
		before, w := binary.LittleEndian.Uint64(window), binary.LittleEndian.Uint64(window[1:])
		// A quote with no backslash before it, or the reverse unless n or t follows.
		odd := (differs(w, '"') ^ differs(before, '\\')) & differs(w, 'n') & differs(w, 't')
		if stops := (odd | ^printable(w)) & topBits; stops != 0 {
			return i + bits.TrailingZeros64(stops)/8
		}
	}
	return i
}

// escapes maps the letter after a backslash to the character that it stands for.
var escapes = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

// escapeLength returns the length of the escape that b starts with, or 0 if it is invalid.
func escapeLength(b []byte) int {
	if len(b) >= 2 && escapes[b[1]] != 0 {
		return 2
	}
	if codeUnit(b) >= 0 {
		return 6
	}
	return 0
}

// codeUnit returns the value of the \uXXXX that b starts with, or -1.
func codeUnit(b []byte) rune {
	if len(b) < 6 || b[0] != '\\' || b[1] != 'u' {
		return -1
	}
	var r rune
	for _, ch := range b[2:6] {
		switch lower := ch | 0x20; {
		case isDigit(ch):
			r = r<<4 | rune(ch-'0')
		case 'a' <= lower && lower <= 'f':
			r = r<<4 | rune(lower-'a'+10)
		default:
			return -1
		}
	}
	return r
}

// AppendUnescaped decodes a validated string's contents. Half a surrogate pair
// becomes U+FFFD, as in encoding/json.
func AppendUnescaped(dst, raw []byte) []byte {
	for {
		i := bytes.IndexByte(raw, '\\')
		if i < 0 {
			return append(dst, raw...)
		}
		dst, raw = append(dst, raw[:i]...), raw[i:]
		if ch := escapes[raw[1]]; ch != 0 {
			dst, raw = append(dst, ch), raw[2:]
			continue
		}
		r := codeUnit(raw)
		raw = raw[6:]
		if utf16.IsSurrogate(r) {
			if r = utf16.DecodeRune(r, codeUnit(raw)); r != utf8.RuneError {
				raw = raw[6:]
			}
		}
		dst = utf8.AppendRune(dst, r)
	}
}
