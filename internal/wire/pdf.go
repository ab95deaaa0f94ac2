package wire

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"io"
)

// countPages counts the "/Type /Page" objects of a PDF, given as base64 in a
// validated JSON string. It decodes a few kilobytes at a time.
func countPages(encoded []byte) (pages int64) {
	// No PDF is smaller, and a body of tiny files must not cost a buffer each.
	const smallest = 256
	if len(encoded) < smallest {
		return 0
	}
	pdf := bufio.NewReader(base64.NewDecoder(base64.StdEncoding, &unescaper{encoded}))
	for afterType := false; ; {
		text, err := pdf.ReadSlice('/')
		if afterType && startsWithName(text, "Page") {
			pages++
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return pages // the end, or bad base64, which is for the provider to refuse
		}
		afterType = startsWithName(text, "Type")
	}
}

// startsWithName tells "Page" from "Pages" and "PageLabel".
func startsWithName(text []byte, name string) bool {
	const delimiters = " \t\r\n\f\x00/<>[]()%"
	return len(text) > len(name) && hasPrefix(text, name) && bytes.IndexByte([]byte(delimiters), text[len(name)]) >= 0
}

// unescaper reads a validated string's contents, decoded as far as ASCII goes.
// Encoders write base64's "/" as \/, its "+" as \u002B, and line breaks as \n.
type unescaper struct{ raw []byte }

func (u *unescaper) Read(p []byte) (int, error) {
	switch {
	case len(u.raw) == 0:
		return 0, io.EOF
	case len(p) == 0:
		return 0, nil
	case u.raw[0] == '\\':
		n := escapeLength(u.raw)
		p[0] = appendUnescaped(make([]byte, 0, 4), u.raw[:n])[0]
		u.raw = u.raw[n:]
		return 1, nil
	}
	plain, _, _ := bytes.Cut(u.raw[:min(len(u.raw), len(p))], []byte(`\`))
	u.raw = u.raw[len(plain):]
	return copy(p, plain), nil
}
