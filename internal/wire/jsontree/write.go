package jsontree

const (
	// Source of at least this size is referred to. Copying less is cheaper than a piece for it.
	largePiece = 512

	chunkSize = 4 << 10
)

// AppendTo appends the node's JSON.
func (n *Node) AppendTo(dst []byte) []byte {
	w := writer{run: dst}
	w.node(n)
	return w.run
}

// String returns the node's JSON.
func (n *Node) String() string { return string(n.AppendTo(nil)) }

// Pieces returns the node's JSON as slices to send in order. The large ones are parts of the source.
func (n *Node) Pieces() [][]byte {
	w := writer{run: make([]byte, 0, chunkSize), refers: true}
	w.node(n)
	return append(w.pieces, w.run)
}

type writer struct {
	refers bool
	pieces [][]byte
	run    []byte // what has been copied since the last piece
}

func (w *writer) node(n *Node) {
	switch {
	case n == nil:
		w.run = append(w.run, "null"...)
	case n.kind == KindString:
		w.run = append(w.run, '"')
		w.contents(n)
		w.run = append(w.run, '"')
	case !n.Changed():
		w.source(n.raw)
	case n.kind == KindObject:
		w.members(n, '{', '}')
	default:
		w.members(n, '[', ']')
	}
}

func (w *writer) contents(n *Node) {
	w.source(n.raw)
	for _, part := range n.values {
		w.contents(part)
	}
}

func (w *writer) members(n *Node, opening, closing byte) {
	w.run = append(w.run, opening)
	for i, value := range n.values {
		if i > 0 {
			w.run = append(w.run, ',')
		}
		if n.kind == KindObject {
			w.run = append(AppendEscaped(append(w.run, '"'), n.names[i]), '"', ':')
		}
		w.node(value)
	}
	w.run = append(w.run, closing)
}

func (w *writer) source(raw []byte) {
	if !w.refers || len(raw) < largePiece {
		w.run = append(w.run, raw...)
		return
	}
	w.pieces, w.run = append(w.pieces, w.run, raw), w.run[len(w.run):]
	if cap(w.run) < largePiece {
		w.run = make([]byte, 0, chunkSize)
	}
}
