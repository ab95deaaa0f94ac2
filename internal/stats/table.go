package stats

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"strings"
)

// The rows that stand for no one name.
const (
	Other = "(other)" // whatever a full table has no row for, and unconfirmed models
	None  = "(none)"  // requests without a model, key or caller
)

// Table holds a row for each name. Names come from callers, so every stored
// table is bounded, in one of two ways that both keep its sum exact.
//
// A ranked table grows freely in memory, and trim then folds its least rows
// into Other. A table behind Prometheus counters may never lose a row, so it
// sends new names to Other once it is full.
type Table[T any] map[string]*T

type row[T any] interface {
	*T
	merge(*T)
	code(*coder)
}

const unbounded = math.MaxInt

// at returns the row for name, making one if the table has fewer than limit.
func (t *Table[T]) at(name string, limit int) *T {
	name = cmp.Or(name, None)
	if r := (*t)[name]; r != nil {
		return r
	}
	if len(*t) >= limit {
		return t.at(Other, unbounded)
	}
	if *t == nil {
		*t = Table[T]{}
	}
	r := new(T)
	(*t)[strings.Clone(name)] = r // name may be a piece of a request's body
	return r
}

// Get returns the named row, or an empty one.
func (t Table[T]) Get(name string) *T {
	if r := t[name]; r != nil {
		return r
	}
	return new(T)
}

func mergeTable[T any, P row[T]](t *Table[T], from Table[T], limit int) {
	for name := range from.mergeOrder(len(*t), limit) {
		P(t.at(name, limit)).merge(from[name])
	}
}

// mergeOrder returns t's names for merging into a table that has some rows. If they may
// not all fit they are sorted, so that every merge of the two keeps the same ones.
func (t Table[T]) mergeOrder(rows, limit int) iter.Seq[string] {
	if len(t) <= limit-rows {
		return maps.Keys(t)
	}
	return slices.Values(slices.Sorted(maps.Keys(t)))
}

// trim keeps the limit greatest rows, and Other.
func trim[T any, P row[T]](t Table[T], limit int, compare func(a, b *T) int) {
	if len(t) <= limit {
		return
	}
	other := P(t.at(Other, unbounded))
	names := slices.DeleteFunc(slices.Collect(maps.Keys(t)), func(name string) bool { return name == Other })
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(compare(t[b], t[a]), cmp.Compare(a, b)) })
	for _, name := range names[limit:] {
		other.merge(t[name])
		delete(t, name)
	}
}

func codeTable[T any, P row[T]](c *coder, t *Table[T]) {
	n := c.length(len(*t))
	if !c.reading {
		for name, r := range *t {
			c.strings(&name)
			P(r).code(c)
		}
		return
	}
	for ; n > 0 && c.err == nil; n-- {
		var name string
		c.strings(&name)
		P(t.at(name, unbounded)).code(c)
	}
}

// Count is the simplest row.
type Count int64

func (n *Count) merge(o *Count) { *n += *o }
func (n *Count) code(c *coder)  { ints(c, n) }

// maxCounts bounds a table of counts, whose names are Sluice's own vocabulary.
const maxCounts = 64

func count(t *Table[Count], name string) { *t.at(name, maxCounts)++ }
