package wire

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"

	"sluice/internal/wire/jsonscan"
)

// countPages counts the "/Type /Page" objects of a PDF, given as base64 in a
// validated JSON string. It decodes a few kilobytes at a time.
func countPages(encoded []byte) (pages int64) {
	// No PDF is smaller, and a body of tiny files must not cost a buffer each.
	const smallest = 256
	if len(encoded) < smallest {
		return 0
	}
	pdf := bufio.NewReader(base64.NewDecoder(base64.StdEncoding, jsonscan.ASCII(encoded)))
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
	return len(text) > len(name) && jsonscan.HasPrefix(text, name) && bytes.IndexByte([]byte(delimiters), text[len(name)]) >= 0
}
