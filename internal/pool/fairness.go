package pool

import (
	"cmp"
	"context"
	"slices"

	"sluice/internal/pool/gate"
)

// The queue is fair between callers. The next slot goes to the caller with the fewest
// requests running, and among equals to the one whose last turn is longest ago. A
// caller's own requests keep their order. Each waiter works this out for itself, from
// gates that it polls anyway.

// rememberedTurns bounds the size of the queue's gate. Earlier turns count as long ago.
const rememberedTurns = 12

// line is some of the waiters.
type line struct {
	n       int
	largest waiterID // by its tokens; empty if n is 0
}

func (l line) with(n int, id waiterID) line {
	if l.n == 0 || id.tokens() > l.largest.tokens() {
		l.largest = id
	}
	return line{l.n + n, l.largest}
}

// rival is one caller's waiters.
type rival struct {
	head             waiterID
	waiting, running int
}

// callers are the waiters as one request sees them.
type callers struct {
	earlier line // the own caller's, before this request
	own     rival
	others  map[string]*rival // by tag
}

// callers groups the waiters in some lanes, or with none in all.
func (a *admission) callers(now gate.Time, lanes ...string) (c callers) {
	place := endOfLine(a.Arrived)
	if a.waiter != nil {
		place = a.waiter.id
	}
	c.own.head = place
	for _, shard := range a.layout.queue.shards {
		for _, l := range a.gates.View(shard).Leases {
			id := waiterID(l.ID)
			if l.Expires <= now || len(lanes) > 0 && !slices.Contains(lanes, id.lane()) {
				continue
			}
			r := &c.own
			if id.caller() != a.tag {
				r = c.other(id)
			} else if id < place {
				c.earlier = c.earlier.with(1, id)
			}
			r.head, r.waiting = min(r.head, id), r.waiting+1
		}
	}
	return c
}

func (c *callers) other(id waiterID) *rival {
	if c.others == nil {
		c.others = map[string]*rival{}
	}
	if c.others[id.caller()] == nil {
		c.others[id.caller()] = &rival{head: id}
	}
	return c.others[id.caller()]
}

// ahead returns the waiters that would be served first if callers took turns. Where
// two are level, turns tells who was served more lately.
func (c *callers) ahead(tag string, turns []string) line {
	ahead := c.earlier
	for otherTag, r := range c.others {
		before := c.own.running + c.earlier.n - r.running
		if cmp.Or(slices.Index(turns, otherTag)-slices.Index(turns, tag), cmp.Compare(r.head, c.own.head)) < 0 {
			before++
		}
		if before > 0 {
			ahead = ahead.with(min(before, r.waiting), r.head)
		}
	}
	return ahead
}

// ahead returns the waiters that have a better right to a target.
func (a *admission) ahead(t Target, now gate.Time) line {
	if a.layout.queue.inFlight(a.gates, now) == 0 {
		return line{}
	}
	c := a.callers(now, a.layout.providers[t.Provider.Name].lane+anyLane, a.lane(t, true))
	if len(c.others) == 0 {
		return c.earlier
	}
	for _, k := range a.layout.providers[t.Provider.Name].keys {
		for _, shard := range k.slots.shards {
			for _, l := range a.gates.View(shard).Leases {
				if tag := tagOf(l.ID); l.Expires > now && tag == a.tag {
					c.own.running++
				} else if r := c.others[tag]; l.Expires > now && r != nil {
					r.running++
				}
			}
		}
	}
	return c.ahead(a.tag, a.gates.View(a.layout.queue.first()).Control.Turns)
}

// crowdedOut reports whether the request would get no place if the queue's places were
// dealt out to its callers in turn. So one caller may fill the queue, but only until
// another needs it.
func (a *admission) crowdedOut(now gate.Time) bool {
	c := a.callers(now)
	if a.waiter == nil {
		c.earlier = line{c.own.waiting, c.own.head} // it takes no place from its own caller
	}
	return c.ahead(a.tag, nil).n >= a.layout.queue.limit
}

// takeTurn records that a waiter has been admitted. It writes only when the caller changes.
func (a *admission) takeTurn(ctx context.Context) {
	if a.waiter == nil {
		return
	}
	_ = a.gates.Change(verdictContext(ctx), a.layout.queue.first(), func(s *gate.State) gate.Control {
		c := s.Control
		c.Turns = slices.DeleteFunc(slices.Clone(c.Turns), func(tag string) bool { return tag == a.tag })
		c.Turns = append(c.Turns[max(0, len(c.Turns)-rememberedTurns+1):], a.tag)
		return c
	})
}
