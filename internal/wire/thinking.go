package wire

import (
	"bytes"
	"slices"

	"sluice/internal/wire/jsonscan"
)

// DropThinking returns the request without the thinking blocks whose signature
// drop selects, and whether there were any. A turn that held nothing else goes
// too, since providers refuse an empty one. Every other byte stays.
func (r *Request) DropThinking(drop func(signature string) bool) (*Request, bool) {
	if !slices.ContainsFunc(r.Signatures(), drop) {
		return r, false
	}
	p := pruner{Parser: Parser{Cursor: jsonscan.New(r.Body, r.turns.From), Request: Request{syntax: r.syntax}}, drop: drop}
	p.array(p.turn)
	if len(p.cuts) == 0 {
		return r, false
	}
	pruned, err := r.Format.Parse(bytes.Join(spliced(r.Body, p.cuts), nil))
	if err != nil {
		return r, false // cutting whole elements leaves a valid body valid
	}
	return pruned, true
}

// pruner collects the cuts that take blocks out of a conversation.
type pruner struct {
	Parser
	drop func(signature string) bool
	cuts []Splice
}

// array cuts the elements for which unwanted, which consumes one, says so. It
// reports whether that emptied the array.
func (p *pruner) array(unwanted func() bool) (emptied bool) {
	kept, cut, previousEnd := false, false, 0
	for more := p.Open('['); more; more = p.Next(']') {
		from, mark := p.At(), len(p.cuts)
		if !unwanted() {
			kept, previousEnd = true, p.Offset()
			continue
		}
		gone := p.Since(from)
		if kept {
			gone.From = previousEnd // with the comma before it
		} else if p.Peek() == ',' {
			gone.To = p.Offset() + 1 // with the comma after it
		}
		p.cuts, cut = append(p.cuts[:mark], Splice{Span: gone}), true
		previousEnd = p.Offset()
	}
	return cut && !kept
}

func (p *pruner) turn() (emptied bool) {
	for more := p.Open('{'); more; more = p.Next('}') {
		if string(p.Key()) == "content" {
			emptied = p.array(p.block)
		} else {
			p.Skip()
		}
	}
	return emptied
}

func (p *pruner) block() (unwanted bool) {
	signature, ok := p.syntax.Thinking(p.readBlock())
	return ok && p.drop(string(jsonscan.Unescaped(signature)))
}
