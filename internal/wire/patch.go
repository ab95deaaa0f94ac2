package wire

import (
	"bytes"
	"slices"
)

// Patch is what Sluice may change in a body that it forwards.
type Patch struct {
	Model        string // empty keeps the caller's
	IncludeUsage bool   // ask for a Chat stream's usage; no effect on any other request
}

// splice puts text in the place of a span, which is empty for an insertion.
type splice struct {
	span
	text []byte
}

// Patch returns the patched body as pieces to send in order. All but the
// changes are slices of Body, so nothing is copied and no other byte moves.
func (r *Request) Patch(p Patch) [][]byte {
	splices := make([]splice, 0, 2)
	if p.Model != "" && p.Model != r.Model {
		splices = append(splices, r.set(r.root, "model", r.model, marshal(p.Model)))
	}
	if p.IncludeUsage && r.Dialect == Chat && r.Stream && !r.IncludeUsage {
		if options := r.streamOptions.of(r.Body); hasPrefix(options, "{") {
			splices = append(splices, r.set(r.streamOptions, "include_usage", r.includeUsage, []byte("true")))
		} else {
			splices = append(splices, r.set(r.root, "stream_options", r.streamOptions, []byte(`{"include_usage":true}`)))
		}
	}
	slices.SortStableFunc(splices, func(a, b splice) int { return a.from - b.from })
	return spliced(r.Body, splices)
}

// set replaces a member's old value, or else makes it the object's first member.
func (r *Request) set(object span, name string, old span, value []byte) splice {
	if old != (span{}) {
		return splice{old, value}
	}
	inside := object.from + 1
	member := append([]byte(`"`+name+`":`), value...)
	if bytes.TrimSpace(r.Body[inside:object.to])[0] != '}' {
		member = append(member, ',')
	}
	return splice{span{inside, inside}, member}
}

// spliced applies splices that are in order and do not overlap.
func spliced(body []byte, splices []splice) [][]byte {
	pieces := make([][]byte, 0, 2*len(splices)+1)
	from := 0
	for _, s := range splices {
		if from < s.from {
			pieces = append(pieces, body[from:s.from])
		}
		pieces = append(pieces, s.text)
		from = s.to
	}
	return append(pieces, body[from:])
}
