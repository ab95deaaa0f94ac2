package load

import (
	"errors"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// parseTOML builds on go-toml's syntax tree, because decoding into Go values
// would lose the lines and the order.
func parseTOML(file, text string) (*node, error) {
	r := tomlReader{file: file, lines: lineCounter{text: text}}
	root := &node{kind: table, origin: origin{file: file}}
	section := root

	var p unstable.Parser
	p.Reset([]byte(text))
	for r.err == nil && p.NextExpression() {
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			r.assign(section, e, 0)
		} else {
			section = r.open(root, e)
		}
	}
	if failure, ok := errors.AsType[*unstable.ParserError](p.Error()); ok {
		// The highlight is a slice of the input, so its capacity gives its offset.
		at := origin{file: file, line: lineAt(text, max(0, cap(p.Data())-cap(failure.Highlight)))}
		if _, value, _ := strings.Cut(lineOf(text, at.line), "="); strings.HasPrefix(trim(value), "${") {
			return nil, syntaxError(at, "TOML", "${VAR} needs quotes around it, even for a number")
		}
		return nil, syntaxError(at, "TOML", failure.Message)
	}
	return root, errors.Join(r.err, p.Error())
}

type tomlReader struct {
	file    string
	lines   lineCounter
	members map[tomlMember]*node
	err     error
}

type tomlMember struct {
	parent *node
	name   string
}

func (r *tomlReader) add(parent, child *node) *node {
	if r.members == nil {
		r.members = map[tomlMember]*node{}
	}
	r.members[tomlMember{parent, child.name}] = child
	parent.children = append(parent.children, child)
	return child
}

func (r *tomlReader) empty(e *unstable.Node, k kind) *node {
	return &node{kind: k, origin: origin{file: r.file, line: r.lines.at(int(e.Raw.Offset))}}
}

// descend follows a dotted key to the table that holds its last part, and
// returns that part as a named node with no value yet.
func (r *tomlReader) descend(from *node, e *unstable.Node) (parent, last *node) {
	depth := 0
	for key := e.Key(); key.Next(); depth++ {
		if last != nil {
			from = r.enter(from, last)
		}
		last = r.empty(key.Node(), null)
		last.name = string(key.Node().Data)
	}
	if depth > maxDepth {
		r.err = last.errorf("nests too deeply")
	}
	return from, last
}

// enter returns the table that a name means: an array's latest, or a new one.
// A name that already has a plain value is added again, for refuseRepeats.
func (r *tomlReader) enter(parent, named *node) *node {
	old := r.members[tomlMember{parent, named.name}]
	if old != nil && old.kind == list && len(old.children) > 0 {
		old = old.children[len(old.children)-1]
	}
	if old != nil && old.kind == table {
		return old
	}
	named.kind = table
	return r.add(parent, named)
}

// open returns the table that a [header] or [[header]] starts.
func (r *tomlReader) open(root *node, e *unstable.Node) *node {
	parent, last := r.descend(root, e)
	array := r.members[tomlMember{parent, last.name}]
	if e.Kind == unstable.Table {
		if array != nil && array.kind == list {
			r.err = last.errorf("%s is a list, so its header needs double brackets", showName(last.name))
		}
		return r.enter(parent, last)
	}
	if array == nil || array.kind != list {
		last.kind = list
		array = r.add(parent, last)
	}
	item := &node{kind: table, origin: last.origin}
	array.children = append(array.children, item)
	return item
}

func (r *tomlReader) assign(section *node, e *unstable.Node, depth int) {
	parent, last := r.descend(section, e)
	value := r.value(e.Value(), depth)
	value.name, value.origin = last.name, last.origin
	r.add(parent, value)
}

func (r *tomlReader) value(e *unstable.Node, depth int) *node {
	n := r.empty(e, scalar)
	switch {
	case depth > maxDepth:
		r.err = n.errorf("nests too deeply")
	case e.Kind == unstable.Array:
		n.kind = list
		for items := e.Children(); items.Next(); {
			n.children = append(n.children, r.value(items.Node(), depth+1))
		}
	case e.Kind == unstable.InlineTable:
		n.kind = table
		for members := e.Children(); members.Next(); {
			r.assign(n, members.Node(), depth+1)
		}
	default:
		n.text = string(e.Data)
		if whole, err := strconv.ParseInt(n.text, 0, 64); e.Kind == unstable.Integer && err == nil {
			n.text = strconv.FormatInt(whole, 10)
		}
	}
	return n
}
