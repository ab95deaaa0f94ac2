package pool

import (
	"context"
	"slices"
	"time"

	"sluice/internal/gate"
)

const (
	// A view this young is as good as a read.
	fresh = 10 * time.Millisecond
	// A gate that keeps a key out of use is never written to, so its view is
	// refreshed this often alongside other calls. An operator may have reset it.
	watchInterval = time.Second
	// The most keys that one such refresh, or one poll, reads.
	readLimit = 32
)

// look refreshes the gates that could let the request in.
func (a *admission) look(ctx context.Context, atTotal bool) error {
	now := a.gates.Now()
	// A view from before the request began may show its caller's last one as running.
	maxAge := min(fresh, now.Sub(a.began))
	// A poll reads what holds the waiter up, and the rest only now and then.
	polling := a.waiter != nil

	var keys, idleKeys, shared, idle []gate.ID
	for _, t := range a.Targets {
		for _, k := range a.layout.providers[t.Provider.Name].keys {
			windowFull := false
			if t.Model != "" {
				m := a.layout.model(k.account, t.modelOn(k))
				if shared = append(shared, m.gate); a.layout.enforcing() {
					window := a.window(a.layout, m, now)
					shared, windowFull = append(shared, window.occupied()...), window.free(a.gates, now) == 0
				}
			}
			if k.account.rated {
				shared = append(shared, k.account.gate)
			}
			if polling && windowFull {
				idleKeys = append(idleKeys, k.slots.shards...)
			} else {
				keys = append(keys, k.slots.shards...)
			}
		}
	}
	if atTotal && a.layout.total.limit > 0 {
		shared = append(shared, a.layout.total.shards...)
	}
	for _, id := range a.layout.queue.shards {
		if polling && !a.waiter.follows(a.gates.View(id)) {
			idle = append(idle, id)
		} else {
			shared = append(shared, id)
		}
	}

	ids := append(a.gates.Stale(maxAge, distinct(keys)...), a.gates.Stale(watchInterval, distinct(idleKeys)...)...)
	if polling {
		ids = ids[:min(len(ids), readLimit)]
	}
	ids = slices.Concat(ids, a.gates.Stale(maxAge, distinct(shared)...), a.gates.Stale(watchInterval, idle...))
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
