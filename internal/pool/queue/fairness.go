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

// View is the queue as one request sees it.
type View struct {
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

// NewView returns an empty view for the request at a place, whose caller has a tag.
func NewView(place ID, tag string) View {
	return View{place: place, tag: tag, own: caller{head: place}}
}

// AddWaiter takes in a waiter.
func (v *View) AddWaiter(id ID) {
	c := &v.own
	if tag := id.Caller(); tag != v.tag {
		if v.others == nil {
			v.others = map[string]*caller{}
		}
		if c = v.others[tag]; c == nil {
			c = &caller{head: id}
			v.others[tag] = c
		}
	} else if id < v.place {
		v.earlier = v.earlier.with(1, id)
	}
	c.head, c.waiting = min(c.head, id), c.waiting+1
}

// Contested reports whether other callers wait. Only then does it matter what is running.
func (v *View) Contested() bool { return len(v.others) > 0 }

// AddRunning takes in a key's lease, after all the waiters.
func (v *View) AddRunning(lease string) {
	if tag := TagOf(lease); tag == v.tag {
		v.own.running++
	} else if c := v.others[tag]; c != nil {
		c.running++
	}
}

// GoLast puts the request behind all of its own caller's.
func (v *View) GoLast() { v.earlier = Line{v.own.waiting, v.own.head} }

// Ahead returns the waiters that would be served first if callers took turns. Where
// two are level, turns tells who was served more lately.
func (v *View) Ahead(turns []string) Line {
	ahead := v.earlier
	for tag, c := range v.others {
		before := v.own.running + v.earlier.N - c.running
		if cmp.Or(slices.Index(turns, tag)-slices.Index(turns, v.tag), cmp.Compare(c.head, v.own.head)) < 0 {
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
