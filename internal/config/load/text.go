package load

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
)

const maxFileSize = 1 << 20

// readFile returns a file's text. Its error wraps fs.ErrNotExist if there is none.
func readFile(path string) (string, error) {
	data, err := readBounded(path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("%s: %w", path, failure.Err)
	} else if err != nil {
		return "", err
	}
	return decodeText(path, data)
}

func readBounded(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, maxFileSize+1))
}

// decodeText returns data as UTF-8 without a byte-order mark. Bytes of a legacy
// code page become U+FFFD, which is harmless in a comment and refused in a value.
func decodeText(file string, data []byte) (string, error) {
	if len(data) > maxFileSize {
		return "", origin{file: file}.errorf("is larger than 1 MB, the limit for a configuration")
	}
	text := strings.ToValidUTF8(string(data), "\uFFFD")
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			return "", origin{file: file}.errorf("is UTF-16 that ends in mid-character; save it as UTF-8")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	// Joining two files leaves a mark in the middle, and old DOS tools end on ^Z.
	text = strings.TrimSuffix(strings.ReplaceAll(text, "\uFEFF", ""), "\x1a")
	// Text copied from a web page is often indented with no-break spaces.
	text = strings.ReplaceAll(text, "\u00a0", " ")
	if !strings.Contains(text, "\n") {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	if i := strings.IndexByte(text, 0); i >= 0 {
		return "", origin{file: file, line: lineAt(text, i)}.errorf("is not text, or mixes encodings; save it as UTF-8")
	}
	return text, nil
}

// utf16Order goes by the byte-order mark, or else by the first character,
// which in every format here is ASCII. It returns nil for anything else.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), len(data) > 1 && data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), len(data) > 1 && data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}

// lineCounter is lineAt for offsets that only grow, in linear time.
type lineCounter struct {
	text             string
	offset, newlines int
}

func (c *lineCounter) at(offset int) int {
	if offset > c.offset && offset <= len(c.text) {
		c.newlines += strings.Count(c.text[c.offset:offset], "\n")
		c.offset = offset
	}
	return c.newlines + 1
}

func trim(text string) string { return strings.TrimFunc(text, isBlank) }

// isBlank also covers the invisible characters that come along with a paste.
func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }
