package wire

import (
	"bytes"
	"slices"

	"sluice/internal/wire/jsonscan"
)

// Patch is what Sluice may change in a body that it forwards.
type Patch struct {
	Model        string // empty keeps the caller's
	IncludeUsage bool   // ask for a stream's usage, where the format makes that optional
}

// Splice puts text in the place of a span, which is empty for an insertion.
type Splice struct {
	jsonscan.Span
	Text []byte
}

// Patch returns the patched body as pieces to send in order. All but the
// changes are slices of Body, so nothing is copied and no other byte moves.
func (r *Request) Patch(p Patch) [][]byte {
	splices := make([]Splice, 0, 2)
	if r.IsMappedTo(p.Model) {
		splices = append(splices, r.Set(r.root, "model", r.model, Marshal(p.Model)))
	}
	if p.IncludeUsage && r.AskUsage != nil {
		splices = append(splices, *r.AskUsage)
	}
	slices.SortStableFunc(splices, func(a, b Splice) int { return a.From - b.From })
	return spliced(r.Body, splices)
}

// IsMappedTo reports whether a target's model is another than the request's. An empty one is not.
func (r *Request) IsMappedTo(model string) bool { return model != "" && model != r.Model }

// Root returns the span of the body's outermost object.
func (r *Request) Root() jsonscan.Span { return r.root }

// Set replaces a member's old value, or else makes it the object's first member.
func (r *Request) Set(object jsonscan.Span, name string, old jsonscan.Span, value []byte) Splice {
	if old != (jsonscan.Span{}) {
		return Splice{old, value}
	}
	inside := object.From + 1
	member := append([]byte(`"`+name+`":`), value...)
	if bytes.TrimSpace(r.Body[inside:object.To])[0] != '}' {
		member = append(member, ',')
	}
	return Splice{jsonscan.Span{From: inside, To: inside}, member}
}

// spliced applies splices that are in order and do not overlap.
func spliced(body []byte, splices []Splice) [][]byte {
	pieces := make([][]byte, 0, 2*len(splices)+1)
	from := 0
	for _, s := range splices {
		if from < s.From {
			pieces = append(pieces, body[from:s.From])
		}
		pieces = append(pieces, s.Text)
		from = s.To
	}
	return append(pieces, body[from:])
}
