package wire

import (
	"bytes"
	"slices"
)

// Unsigned stands in for the signature of a thinking block that Sluice made
// from a Chat provider's reasoning. No provider that checks signatures accepts it.
const Unsigned = "sluice.unsigned"

// Signatures returns the signature of each thinking block in the conversation,
// in order. A redacted block's data counts as its signature.
func (r *Request) Signatures() []string {
	var all []string
	for _, raw := range r.signatures {
		all = append(all, string(unescaped(raw)))
	}
	return all
}

// DropThinking returns the request without the thinking blocks whose signature
// drop selects, and whether there were any. A turn that held nothing else goes
// too, since providers refuse an empty one. Every other byte stays.
func (r *Request) DropThinking(drop func(signature string) bool) (*Request, bool) {
	if !slices.ContainsFunc(r.Signatures(), drop) {
		return r, false
	}
	p := pruner{cursor: cursor{b: r.Body, i: r.turns.from}, drop: drop}
	p.array(p.turn)
	if len(p.cuts) == 0 {
		return r, false
	}
	pruned, err := Parse(r.Dialect, bytes.Join(spliced(r.Body, p.cuts), nil))
	if err != nil {
		return r, false // cutting whole elements leaves a valid body valid
	}
	return pruned, true
}

// pruner collects the cuts that take blocks out of a conversation.
type pruner struct {
	cursor
	drop func(signature string) bool
	cuts []splice
}

// array cuts the elements for which unwanted, which consumes one, says so. It
// reports whether that emptied the array.
func (p *pruner) array(unwanted func() bool) (emptied bool) {
	kept, cut, previousEnd := false, false, 0
	for more := p.open('['); more; more = p.next(']') {
		from, mark := p.at(), len(p.cuts)
		if !unwanted() {
			kept, previousEnd = true, p.i
			continue
		}
		gone := span{from, p.i}
		if kept {
			gone.from = previousEnd // with the comma before it
		} else if p.peek() == ',' {
			gone.to = p.i + 1 // with the comma after it
		}
		p.cuts, cut = append(p.cuts[:mark], splice{span: gone}), true
		previousEnd = p.i
	}
	return cut && !kept
}

func (p *pruner) turn() (emptied bool) {
	for more := p.open('{'); more; more = p.next('}') {
		if string(p.key()) == "content" {
			emptied = p.array(p.block)
		} else {
			p.skip()
		}
	}
	return emptied
}

func (p *pruner) block() (unwanted bool) {
	var unused Request
	signature, ok := unused.readBlock(&p.cursor).thinking()
	return ok && p.drop(string(unescaped(signature)))
}
