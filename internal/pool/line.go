package pool

import (
	"context"
	"slices"
	"strings"

	"sluice/internal/pool/gate"
	"sluice/internal/pool/queue"
)

// lane returns what a request would wait for at a target.
func (a *admission) lane(t Target, modelBound bool) string {
	provider := a.layout.providers[t.Provider.Name].lane
	if a.Bound != nil { // it holds up nobody who can use another key
		if anchor := a.anchor(a.gates.Now()); anchor != nil {
			return provider + queue.LaneOf(anchor.ID)
		}
	}
	if modelBound {
		return provider + queue.LaneOf(strings.ToLower(t.Model))
	}
	return provider + queue.AnyLane
}

// queueOrder returns the waiters in some lanes, or with none in all.
func (a *admission) queueOrder(now gate.Time, lanes ...string) queue.Order {
	place := queue.EndOfLine(a.Arrived)
	if a.waiter != nil {
		place = a.waiter.ID
	}
	order := queue.NewOrder(place, a.tag)
	for _, shard := range a.layout.queue.shards {
		for _, l := range a.gates.View(shard).Leases {
			if id := queue.ID(l.ID); l.Expires > now && (len(lanes) == 0 || slices.Contains(lanes, id.Lane())) {
				order.AddWaiter(id)
			}
		}
	}
	return order
}

// ahead returns the waiters that have a better right to a target.
func (a *admission) ahead(t Target, now gate.Time) queue.Line {
	if a.layout.queue.inFlight(a.gates, now) == 0 {
		return queue.Line{}
	}
	pooled := a.layout.providers[t.Provider.Name]
	order := a.queueOrder(now, pooled.lane+queue.AnyLane, a.lane(t, true))
	if !order.Contested() {
		return order.Ahead(nil)
	}
	for _, k := range pooled.keys {
		for _, shard := range k.slots.shards {
			for _, l := range a.gates.View(shard).Leases {
				if l.Expires > now {
					order.AddRunning(l.ID)
				}
			}
		}
	}
	return order.Ahead(a.gates.View(a.layout.queue.first()).Control.Turns)
}

// displaced reports whether the request would get no place if the queue's places were
// dealt out to its callers in turn. So one caller may fill the queue, but only until
// another needs it.
func (a *admission) displaced(now gate.Time) bool {
	order := a.queueOrder(now)
	if a.waiter == nil {
		order.GoLast() // it takes no place from its own caller
	}
	return order.Ahead(nil).N >= a.layout.queue.limit
}

// takeTurn records that a waiter has been admitted. It writes only when the caller changes.
func (a *admission) takeTurn(ctx context.Context) {
	a.gates.TryChange(verdictContext(ctx), a.layout.queue.first(), func(s *gate.State) gate.Control {
		c := s.Control
		c.Turns = queue.AfterTurn(c.Turns, a.tag)
		return c
	})
}
