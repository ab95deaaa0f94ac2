package sse

import (
	"bytes"

	"sluice/internal/wire/jsontree"
)

// Append appends an event, under the name of its data's type.
func Append(dst []byte, data *jsontree.Node) []byte {
	dst = append(append(append(dst, "event: "...), data.Type()...), "\ndata: "...)
	from := len(dst)
	dst = data.AppendTo(dst)
	// A line break in JSON is only ever white space, but here it would end the data.
	for _, ending := range [...]byte{'\n', '\r'} {
		for rest := dst[from:]; ; {
			i := bytes.IndexByte(rest, ending)
			if i < 0 {
				break
			}
			rest[i], rest = ' ', rest[i+1:]
		}
	}
	return append(dst, "\n\n"...)
}
