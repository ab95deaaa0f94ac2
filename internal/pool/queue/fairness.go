package queue

import (
	"cmp"
	"slices"
)

// The queue is fair between callers. The next slot goes to the caller with the fewest
// requests running, and among equals to the one whose last turn is longest ago. A
// caller's own requests keep their order.

// Line is some of the waiters.
type Line struct {
	N       int
	Largest ID // by its tokens; empty if N is 0
}

func (l Line) with(n int, id ID) Line {
	if l.N == 0 || id.Tokens() > l.Largest.Tokens() {
		l.Largest = id
	}
	return Line{l.N + n, l.Largest}
}

// Order is the queue as one request sees it.
type Order struct {
	place   ID
	tag     string
	earlier Line // its own caller's waiters that came before it
	own     caller
	others  map[string]*caller // by tag
}

type caller struct {
	head             ID
	waiting, running int
}

// NewOrder returns an empty order for the request at a place, whose caller has a tag.
func NewOrder(place ID, tag string) Order {
	return Order{place: place, tag: tag, own: caller{head: place}}
}

// AddWaiter takes in a waiter.
func (o *Order) AddWaiter(id ID) {
	c := &o.own
	if tag := id.Caller(); tag != o.tag {
		if o.others == nil {
			o.others = map[string]*caller{}
		}
		if c = o.others[tag]; c == nil {
			c = &caller{head: id}
			o.others[tag] = c
		}
	} else if id < o.place {
		o.earlier = o.earlier.with(1, id)
	}
	c.head, c.waiting = min(c.head, id), c.waiting+1
}

// Contested reports whether other callers wait. Only then does it matter what is running.
func (o *Order) Contested() bool { return len(o.others) > 0 }

// AddRunning takes in a key's lease, after all the waiters.
func (o *Order) AddRunning(lease string) {
	if tag := TagOf(lease); tag == o.tag {
		o.own.running++
	} else if c := o.others[tag]; c != nil {
		c.running++
	}
}

// GoLast puts the request behind all of its own caller's.
func (o *Order) GoLast() { o.earlier = Line{o.own.waiting, o.own.head} }

// Ahead returns the waiters that would be served first if callers took turns. Where
// two are level, turns tells who was served more lately.
func (o *Order) Ahead(turns []string) Line {
	ahead := o.earlier
	for tag, c := range o.others {
		before := o.own.running + o.earlier.N - c.running
		if cmp.Or(slices.Index(turns, tag)-slices.Index(turns, o.tag), cmp.Compare(c.head, o.own.head)) < 0 {
			before++
		}
		if before > 0 {
			ahead = ahead.with(min(before, c.waiting), c.head)
		}
	}
	return ahead
}

// rememberedTurns bounds the size of the queue's gate. Earlier turns count as long ago.
const rememberedTurns = 12

// AfterTurn returns turns with a caller's as the latest.
func AfterTurn(turns []string, tag string) []string {
	turns = slices.DeleteFunc(slices.Clone(turns), func(other string) bool { return other == tag })
	return append(turns[max(0, len(turns)-rememberedTurns+1):], tag)
}
