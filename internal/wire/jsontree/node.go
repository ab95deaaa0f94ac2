// Package jsontree rewrites JSON without decoding its text.
//
// A Node is a slice of the source until something looks inside it, and a string stays
// as it was written unless its Text is asked for. So a rewritten body is mostly slices
// of the original, and whatever was not touched keeps its bytes, order of keys included.
package jsontree

import (
	"bytes"
	"iter"
	"slices"
	"strconv"

	"sluice/internal/wire/jsonscan"
)

// Kind is a JSON type.
type Kind uint8

// The kinds.
const (
	KindNull Kind = iota
	KindBool
	KindNumber
	KindString
	KindArray
	KindObject
)

// Node is a JSON value. A nil Node reads as null, and reading a Node as a kind that it
// is not gives nothing, so lookups can be chained. It is not safe for concurrent use.
type Node struct {
	raw    []byte   // the JSON, or what stands between a string's quotes; nil once it is out of date
	names  []string // of an object's members
	values []*Node  // an object's or an array's, or the parts of a joined string
	kind   Kind
	opened bool
}

// Parse validates data, which the Node goes on to refer to.
func Parse(data []byte) (*Node, error) {
	c := jsonscan.New(data, 0)
	value := c.Value()
	if c.End(); c.Err() != nil {
		return nil, c.Err()
	}
	return Of(value), nil
}

// Of is Parse for data that is known to be valid.
func Of(data []byte) *Node {
	n := source(bytes.TrimSpace(data))
	return &n
}

func source(value []byte) Node {
	switch value[0] {
	case '{':
		return Node{kind: KindObject, raw: value}
	case '[':
		return Node{kind: KindArray, raw: value}
	case '"':
		return Node{kind: KindString, raw: slices.Clip(value[1 : len(value)-1])}
	case 't', 'f':
		return Node{kind: KindBool, raw: value}
	case 'n':
		return Node{raw: value}
	}
	return Node{kind: KindNumber, raw: value}
}

// open finds the members of an object or an array, one level deep.
func (n *Node) open() {
	if n.opened {
		return
	}
	// Gathering on the stack first lets each allocation be the right size.
	const usual = 8
	c := jsonscan.New(n.raw, 0)
	names, found := make([]string, 0, usual), make([][]byte, 0, usual)
	for more := c.Open(n.raw[0]); more; more = c.Next(n.raw[len(n.raw)-1]) {
		if n.kind == KindObject {
			names = append(names, stringOf(c.Key()))
		}
		found = append(found, c.Value())
	}
	nodes := make([]Node, len(found))
	n.names, n.values, n.opened = append([]string(nil), names...), make([]*Node, len(found)), true
	for i, value := range found {
		nodes[i] = source(value)
		n.values[i] = &nodes[i]
	}
}

// opens opens the node, if it is of a kind.
func (n *Node) opens(kind Kind) bool {
	if n.Kind() != kind {
		return false
	}
	n.open()
	return true
}

// Kind returns the node's type.
func (n *Node) Kind() Kind {
	if n == nil {
		return KindNull
	}
	return n.kind
}

// Get returns an object's member, or nil if that is missing or null.
func (n *Node) Get(name string) *Node {
	if n.opens(KindObject) {
		if i := slices.Index(n.names, name); i >= 0 && n.values[i].kind != KindNull {
			return n.values[i]
		}
	}
	return nil
}

// Members yields an object's members in order. The loop must not add or delete any.
func (n *Node) Members() iter.Seq2[string, *Node] {
	return func(yield func(string, *Node) bool) {
		for i := 0; n.opens(KindObject) && i < len(n.names); i++ {
			if !yield(n.names[i], n.values[i]) {
				return
			}
		}
	}
}

// Items returns an array's elements. The caller must not change the slice.
func (n *Node) Items() []*Node {
	if n.opens(KindArray) {
		return slices.Clip(n.values)
	}
	return nil
}

// Last returns an array's last element, or nil.
func (n *Node) Last() *Node {
	if items := n.Items(); len(items) > 0 {
		return items[len(items)-1]
	}
	return nil
}

// Empty reports whether the node is null, or a string, an array or an object with nothing in it.
func (n *Node) Empty() bool {
	switch n.Kind() {
	case KindNull:
		return true
	case KindBool, KindNumber:
		return false
	case KindString:
		return len(n.raw) == 0 && len(n.values) == 0
	default:
		n.open()
		return len(n.values) == 0
	}
}

// True reports whether the node is true.
func (n *Node) True() bool { return n.Kind() == KindBool && n.raw[0] == 't' }

// False reports whether the node is false, which a missing one is not.
func (n *Node) False() bool { return n.Kind() == KindBool && n.raw[0] == 'f' }

// Float returns a number.
func (n *Node) Float() float64 {
	if n.Kind() != KindNumber {
		return 0
	}
	f, _ := strconv.ParseFloat(string(n.raw), 64) // one that is out of range is an infinity
	return f
}

// Count returns a number as a whole one from 0 to jsonscan.MaxCount.
func (n *Node) Count() int64 { return int64(max(0, min(n.Float(), jsonscan.MaxCount))) }

// Len returns how many members or elements an object or an array has.
func (n *Node) Len() int {
	if n.opens(KindObject) || n.opens(KindArray) {
		return len(n.values)
	}
	return 0
}

// Source returns a node of the same JSON, which later changes to this one leave alone.
func (n *Node) Source() *Node {
	if n.Changed() {
		return Of(n.AppendTo(nil))
	}
	return &Node{kind: n.kind, raw: n.raw}
}
