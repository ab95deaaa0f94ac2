package jsontree

import (
	"slices"
	"strconv"
)

// Object returns an empty object.
func Object() *Node {
	n := &struct { // one allocation, for most
		Node
		fewNames  [4]string
		fewValues [4]*Node
	}{}
	n.Node = Node{kind: KindObject, opened: true, names: n.fewNames[:0], values: n.fewValues[:0]}
	return &n.Node
}

// Typed returns an object with the member "type", as most objects in the formats have.
func Typed(kind string) *Node { return Object().Set("type", Text(kind)) }

// Array returns an array of the items that are not nil.
func Array(items ...*Node) *Node {
	n := &struct {
		Node
		few [2]*Node
	}{}
	n.Node = Node{kind: KindArray, opened: true, values: n.few[:0]}
	return n.Append(items...)
}

// Int returns a number.
func Int(n int64) *Node { return &Node{kind: KindNumber, raw: strconv.AppendInt(nil, n, 10)} }

// Bool returns true or false.
func Bool(b bool) *Node { return &Node{kind: KindBool, raw: strconv.AppendBool(nil, b)} }

// Null returns a null that is written out, which a nil Node is not.
func Null() *Node { return Of([]byte("null")) }

// Set gives an object's member a value, or with nil deletes it. It returns the object.
// On any other kind of node it does nothing, and the same goes for the other changes.
func (n *Node) Set(name string, value *Node) *Node {
	if value == nil {
		return n.Delete(name)
	}
	if !n.opens(KindObject) {
		return n
	}
	if i := slices.Index(n.names, name); i >= 0 {
		if n.values[i] != value {
			n.values[i], n.raw = value, nil
		}
		return n
	}
	n.names, n.values, n.raw = append(n.names, name), append(n.values, value), nil
	return n
}

// SetText sets a member to a string. One that holds it already is not changed.
func (n *Node) SetText(name, text string) *Node {
	if n.Get(name).Is(text) {
		return n
	}
	return n.Set(name, Text(text))
}

// Copy sets members to the values that they have in another object, where they have any.
func (n *Node) Copy(from *Node, names ...string) *Node {
	for _, name := range names {
		if value := from.Get(name); value != nil {
			n.Set(name, value)
		}
	}
	return n
}

// Delete removes members, and returns the object.
func (n *Node) Delete(names ...string) *Node {
	return n.DeleteFunc(func(name string, _ *Node) bool { return slices.Contains(names, name) })
}

// DeleteFunc removes the members that are unwanted, and returns the object.
func (n *Node) DeleteFunc(unwanted func(name string, value *Node) bool) *Node {
	if !n.opens(KindObject) {
		return n
	}
	kept := 0
	for i, name := range n.names {
		if !unwanted(name, n.values[i]) {
			n.names[kept], n.values[kept] = name, n.values[i]
			kept++
		}
	}
	if kept < len(n.names) {
		n.names, n.values, n.raw = n.names[:kept], n.values[:kept], nil
	}
	return n
}

// Append adds the items that are not nil to an array, and returns the array.
func (n *Node) Append(items ...*Node) *Node {
	for _, item := range items {
		if item != nil && n.opens(KindArray) {
			n.values, n.raw = append(n.values, item), nil
		}
	}
	return n
}

// Rewrite replaces each of an array's elements with what change returns for it, or with
// nil removes it. It returns the array.
func (n *Node) Rewrite(change func(*Node) *Node) *Node {
	if !n.opens(KindArray) {
		return n
	}
	kept := n.values[:0]
	for _, item := range n.values {
		changed := change(item)
		if changed != item {
			n.raw = nil
		}
		if changed != nil {
			kept = append(kept, changed)
		}
	}
	n.values = kept
	return n
}

// OrNil returns nil in place of an empty node, so that Set leaves it out.
func (n *Node) OrNil() *Node {
	if n.Empty() {
		return nil
	}
	return n
}

// Changed reports whether the node, or anything in it, differs from its source.
func (n *Node) Changed() bool {
	return n.raw == nil && (n.kind != KindString || n.values != nil) || slices.ContainsFunc(n.values, (*Node).Changed)
}
