package load

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// maxFaults bounds an error. One wrong indent can fault every field below it.
const maxFaults = 10

// decoder gathers the faults and notes of one load. No message of its own
// repeats a value, because a credential can be pasted into any field.
type decoder struct {
	faults []error
	notes  []string

	dormant bool // within a disabled provider, whose variables need not be set
}

// A reader stores one node's value, or reports why it cannot.
type reader func(*decoder, *node)

// setting binds a dotted field to the place where its value goes.
type setting struct {
	field string
	read  reader
}

func (d *decoder) fail(n *node, format string, args ...any) {
	d.faults = append(d.faults, errors.New(n.say(n.path, fmt.Sprintf(format, args...))))
}

func (d *decoder) note(n *node, format string, args ...any) {
	d.notes = append(d.notes, n.say(n.path, fmt.Sprintf(format, args...)))
}

func (d *decoder) err() error {
	if more := len(d.faults) - maxFaults; more > 0 {
		return errors.Join(append(d.faults[:maxFaults:maxFaults], fmt.Errorf("and %d more", more))...)
	}
	return errors.Join(d.faults...)
}

// section reads a table through its settings. A null leaves the default.
func (d *decoder) section(n *node, settings []setting) { d.subsection(n, "", settings) }

func (d *decoder) subsection(n *node, prefix string, settings []setting) {
	for _, child := range d.members(n) {
		field := prefix + child.name
		i := slices.IndexFunc(settings, func(s setting) bool {
			return s.field == field || strings.HasPrefix(s.field, field+".")
		})
		switch {
		case i < 0:
			d.unknown(n, child, namesUnder(prefix, settings))
		case strings.Contains(child.name, "."):
			d.fail(child, "write each part of a dotted name as a section of its own")
		case settings[i].field != field:
			d.subsection(child, field+".", settings)
		default:
			settings[i].read(d, child)
		}
	}
}

func namesUnder(prefix string, settings []setting) (names []string) {
	for _, s := range settings {
		rest, under := strings.CutPrefix(s.field, prefix)
		if name, _, _ := strings.Cut(rest, "."); under && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// unknown is an error and not a note: a misspelt "auth" would open the gateway.
func (d *decoder) unknown(parent, child *node, known []string) {
	if len(d.faults) > maxFaults {
		d.faults = append(d.faults, nil) // only counted, so spare the search
		return
	}
	at := *child
	at.path = parent.path
	meant, distance := nearest(child.name, known)
	switch elsewhere := pathOf(child.name); {
	case distance <= 1, elsewhere == "" && distance <= tolerance(meant):
		d.fail(&at, "unknown field %q; did you mean %q?", child.name, meant)
	case elsewhere != "":
		d.fail(&at, "unknown field %q; is it %s, in the wrong section?", child.name, elsewhere)
	default:
		d.fail(&at, "unknown field %s; the fields here are %s", showName(child.name), strings.Join(known, ", "))
	}
}

// members returns the members of a table, or of a null, which has none.
func (d *decoder) members(n *node) []*node {
	if n.kind != table && n.kind != null {
		d.fail(n, "must be a section of named fields")
		return nil
	}
	return n.children
}

// items returns the values of a list, or of a null, which has none.
func (d *decoder) items(n *node) []*node {
	if n.kind == table {
		d.fail(n, `must be a list: start each entry with "- " in YAML, or with a [[header]] in TOML`)
	}
	return n.items()
}

// text returns a scalar's trimmed text. It is false if that is empty or faulty.
func (d *decoder) text(n *node) (string, bool) {
	switch {
	case n.kind == list || n.kind == table:
		d.fail(n, "must be a single value")
	case n.fault != nil:
		if !d.dormant {
			d.fail(n, "%v", n.fault)
		}
	case strings.ContainsRune(n.text, '\uFFFD'):
		d.fail(n, "holds a character that is not UTF-8; save the file as UTF-8")
	default:
		return n.value(), n.value() != ""
	}
	return "", false
}

// blank reports whether n is absent, null or empty text.
func blank(n *node) bool {
	return n == nil || n.kind == null || n.kind == scalar && n.value() == ""
}
