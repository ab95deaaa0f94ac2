package pool

import (
	"context"
	"slices"
	"time"

	"sluice/internal/fleet"
	"sluice/internal/gate"
)

const (
	// A view this young is as good as a read.
	fresh = 10 * time.Millisecond
	// A gate that keeps a key out of use is never written to, so its view is
	// refreshed this often alongside other calls. An operator may have reset it.
	watchInterval = time.Second
	// How often a waiter far back in the line reads more than the line.
	farInterval = 4 * time.Second
	// The most keys that one refresh, or one poll, reads.
	readLimit = 32
)

// sought is gates that a look should read: some unless they were only just seen,
// and others, which are not holding the request up, now and then.
type sought struct{ urgent, casual []gate.ID }

func (s *sought) add(urgent bool, ids ...gate.ID) {
	if urgent {
		s.urgent = append(s.urgent, ids...)
	} else {
		s.casual = append(s.casual, ids...)
	}
}

func (s *sought) due(g *fleet.Gates, urgentAge, casualAge time.Duration) []gate.ID {
	return append(g.Stale(urgentAge, distinct(s.urgent)...), g.Stale(casualAge, distinct(s.casual)...)...)
}

// look refreshes the gates that could let the request in.
func (a *admission) look(ctx context.Context, atTotal bool) error {
	now, polling := a.gates.Now(), a.waiter != nil
	near := !polling || a.waiter.pace.ahead <= nearHead
	var keys, others sought
	for _, t := range a.Targets {
		// Neighbouring keys mostly share a window, which is then worked out once.
		var last *key
		windowFull := false
		for _, k := range a.layout.providers[t.Provider.Name].keys {
			if t.Model != "" && (last == nil || last.account != k.account || t.modelOn(last) != t.modelOn(k)) {
				m := a.layout.model(k.account, t.modelOn(k))
				window := a.window(a.layout, m, now)
				last, windowFull = k, window.free(a.gates, now) == 0
				others.add(near, m.gate)
				if window.limit > 0 {
					others.add(near, window.occupied()...)
				}
			}
			if k.account.rated {
				others.add(near, k.account.gate)
			}
			keys.add(near && (!polling || !windowFull || k.slots.free(a.gates, now) == 0), k.slots.shards...)
		}
	}
	if atTotal {
		others.add(true, a.layout.total.gates()...)
	}
	for _, id := range a.layout.queue.shards {
		others.add(!polling || a.waiter.follows(a.gates.View(id)), id)
	}

	// A view from before the request began may show its caller's last one as running.
	urgentAge, casualAge := min(fresh, now.Sub(a.began)), watchInterval
	if !near {
		casualAge = farInterval
	}
	ids := keys.due(a.gates, urgentAge, casualAge)
	if polling {
		ids = ids[:min(len(ids), readLimit)]
		defer func() { a.waiter.pace.read = a.gates.Now().Sub(now) }()
	}
	ids = append(ids, others.due(a.gates, urgentAge, casualAge)...)
	if a.gates.Refresh(ctx, ids) != nil {
		if a.Config.Store.FailClosed {
			return storeDown()
		}
		a.gates.Isolate(ids...)
	}
	return nil
}

func distinct(ids []gate.ID) []gate.ID {
	slices.Sort(ids)
	return slices.Compact(ids)
}

// watched returns the gates that bear on a ticket without being claimed, where
// their views are due a refresh.
func (a *admission) watched(t *Ticket, now gate.Time) []gate.ID {
	if !a.gates.Shared() || t.key == nil {
		return nil
	}
	var idle []gate.ID
	for _, k := range a.layout.keys {
		view := a.gates.View(k.slots.first())
		if k != t.key && (view.Control.ShutUntil() > now || k.slots.free(a.gates, now) == 0) {
			idle = append(idle, k.slots.shards...)
		}
	}
	idle = a.gates.Stale(watchInterval, idle...)
	ids := idle[:min(len(idle), readLimit)]

	if t.model.gate != "" {
		maxAge := watchInterval
		if a.layout.enforcing() {
			maxAge = fresh
		}
		ids = append(ids, a.gates.Stale(maxAge, t.model.gate)...)
		if window := a.window(a.layout, t.model, now); window.overhang {
			ids = append(ids, a.gates.Stale(watchInterval, window.occupied()...)...)
		}
	}
	if a.layout.queue.limit > 0 && a.waiter == nil && t.bounded() {
		// Waiters fill the first shard first, so the others seldom hold news.
		ids = append(ids, a.gates.Stale(fresh, a.layout.queue.first())...)
		ids = append(ids, a.gates.Stale(watchInterval, a.layout.queue.shards[1:]...)...)
	}
	return ids
}
