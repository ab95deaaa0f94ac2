package jsonscan

import (
	"bytes"
	"io"
)

// ASCII returns a reader of a validated string's contents, decoded as far as ASCII goes.
// Encoders write base64's "/" as \/, its "+" as \u002B, and line breaks as \n.
func ASCII(raw []byte) io.Reader { return &unescaper{raw} }

type unescaper struct{ raw []byte }

func (u *unescaper) Read(p []byte) (int, error) {
	switch {
	case len(u.raw) == 0:
		return 0, io.EOF
	case len(p) == 0:
		return 0, nil
	case u.raw[0] == '\\':
		n := escapeLength(u.raw)
		p[0] = AppendUnescaped(make([]byte, 0, 4), u.raw[:n])[0]
		u.raw = u.raw[n:]
		return 1, nil
	}
	plain, _, _ := bytes.Cut(u.raw[:min(len(u.raw), len(p))], []byte(`\`))
	u.raw = u.raw[len(plain):]
	return copy(p, plain), nil
}
