package pool

import (
	"context"
	"slices"
	"time"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/pool/gate"
)

const (
	// A view this young is as good as a read.
	fresh = 10 * time.Millisecond
	// How often a gate is read whose state changes seldom, as a cooldown does.
	watchInterval = time.Second
	// The most keys that a waiter reads in one poll, or a claim alongside itself.
	readLimit = 32
)

// refresh reads the gates that could let the request in.
func (a *admission) refresh(ctx context.Context) error {
	now := a.gates.Now()
	var slots, controls []gate.ID // the first change with every request, the second seldom
	for _, t := range a.Targets {
		var last *key
		for _, k := range a.layout.providers[t.Provider.Name].keys {
			if k.slots.limit > 0 || k.TPM > 0 {
				slots = append(slots, k.slots.shards...)
			} else {
				controls = append(controls, k.slots.first())
			}
			if last != nil && last.account == k.account && t.modelOn(last) == t.modelOn(k) {
				continue
			}
			last = k
			if k.account.rated {
				controls = append(controls, k.account.gate)
			}
			if t.Model != "" {
				m := a.layout.model(k.account, t.modelOn(k))
				controls, slots = append(controls, m.gate), append(slots, a.window(a.layout, m, now).occupied()...)
			}
		}
	}

	// A view from before the request began may show its caller's last one as running.
	maxAge := min(fresh, now.Sub(a.began))
	ids := a.gates.Stale(maxAge, distinct(slots)...)
	if a.waiter == nil {
		ids = append(ids, a.gates.Stale(maxAge, distinct(controls)...)...)
	} else {
		ids = slices.Concat(stalest(ids), stalest(a.gates.Stale(watchInterval, distinct(controls)...)))
	}
	ids = append(ids, a.gates.Stale(maxAge, a.layout.queue.shards...)...)
	if a.total.anyFull(a.gates, now) {
		ids = append(ids, a.gates.Stale(maxAge, a.layout.total.shards...)...)
	}

	err := a.gates.Refresh(ctx, ids)
	if err != nil && storepolicy.MayBypass(err, a.Config.Store) {
		a.gates.Isolate(ids...)
		return nil
	}
	return err
}

// stalest shortens a result of Gates.Stale to what one read should take.
func stalest(ids []gate.ID) []gate.ID { return ids[:min(len(ids), readLimit)] }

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
	// Nobody claims a key that seems shut or full, so no reply would show it free again.
	var unused []gate.ID
	for _, k := range a.layout.keys {
		view := a.gates.View(k.slots.first())
		if k != t.key && (max(view.Control.ShutUntil(), view.Control.ByModel.On(t.model.name).Until) > now || k.slots.free(a.gates, now) == 0) {
			unused = append(unused, k.slots.shards...)
		}
	}
	ids := stalest(a.gates.Stale(watchInterval, unused...))

	if t.model.gate != "" {
		maxAge := watchInterval
		if a.layout.enforcing() {
			maxAge = fresh
		}
		ids = append(ids, a.gates.Stale(maxAge, t.model.gate)...)
		if acct := t.key.account; !acct.rated && a.gates.View(acct.gate).AsOf == 0 {
			ids = append(ids, acct.gate) // or a new process would try to add the model to its list
		}
		if window := a.window(a.layout, t.model, now); window.overhang {
			ids = append(ids, a.gates.Stale(watchInterval, window.occupied()...)...)
		}
	}
	if a.RoutedByLoad {
		ids = append(ids, a.gates.Stale(min(fresh, now.Sub(a.began)), a.layout.total.shards...)...)
		for _, other := range a.Targets {
			if other.Provider.Name == t.key.provider {
				ids = append(ids, a.gates.Stale(watchInterval, a.layout.model(t.key.account, other.Model).gate)...)
			}
		}
	}
	if a.layout.queue.limit > 0 && a.waiter == nil && t.bounded() {
		// Waiters fill the first shard first, so the others seldom hold news.
		ids = append(ids, a.gates.Stale(fresh, a.layout.queue.first())...)
		ids = append(ids, a.gates.Stale(watchInterval, a.layout.queue.shards[1:]...)...)
	}
	return ids
}
