// Package cache is one process's access to the gates that all processes share.
//
// It remembers each gate as the store last reported it, so that most decisions
// need no read, and it makes a request's store calls side by side. When the
// store is down, it carries on from that last view.
package cache

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"sluice/internal/calls/parallel"
	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
	"sluice/internal/pool/gate"
)

// Options configure a Gates.
type Options struct {
	Store    gate.Store // nil if this process is the whole fleet
	Settings func() config.Store
	Now      func() time.Time
}

// Gates is safe for concurrent use.
type Gates struct {
	local    *gate.Memory
	remote   gate.Store // nil without a shared store
	settings func() config.Store
	now      func() time.Time
	leases   *leaseIDs
	backlog  *storepolicy.Backlog // of releases
}

// New returns a process's gates.
func New(o Options) *Gates {
	return &Gates{
		local: gate.NewMemory(), remote: o.Store, settings: o.Settings, now: o.Now,
		leases: newLeaseIDs(), backlog: storepolicy.NewBacklog(),
	}
}

// Shared reports whether other processes can change the gates.
func (g *Gates) Shared() bool { return g.remote != nil }

// Flush retries the releases that the store has missed. A timer does the same,
// but not in a frozen sandbox.
func (g *Gates) Flush(ctx context.Context) error { return g.backlog.Flush(ctx) }

// Close stops that timer.
func (g *Gates) Close() { g.backlog.Stop() }

// Now returns the current time.
func (g *Gates) Now() gate.Time { return gate.At(g.now()) }

// View returns a gate as it was last seen.
func (g *Gates) View(id gate.ID) *gate.State { return g.local.View(id) }

// Stale returns those of ids that were last seen more than maxAge ago, stalest first.
func (g *Gates) Stale(maxAge time.Duration, ids ...gate.ID) []gate.ID {
	if !g.Shared() {
		return nil
	}
	now := g.Now()
	stale := slices.DeleteFunc(slices.Clone(ids), func(id gate.ID) bool { return now.Sub(g.View(id).AsOf).Abs() < maxAge })
	slices.SortFunc(stale, func(a, b gate.ID) int { return int(g.View(a).AsOf - g.View(b).AsOf) })
	return stale
}

// Refresh reads gates into the view.
func (g *Gates) Refresh(ctx context.Context, ids []gate.ID) error {
	if !g.Shared() || len(ids) == 0 {
		return nil
	}
	states, err := g.remote.Read(ctx, ids, g.Now())
	for i, s := range states {
		g.local.Absorb(ids[i], s)
	}
	return err
}

// Change replaces a gate's control state with what decide makes of the gate,
// deciding again if another process got there first. If the store cannot be
// reached, the change is made to this process's view and the error says so.
func (g *Gates) Change(ctx context.Context, id gate.ID, decide func(*gate.State) gate.Control) error {
	var err error
	if g.Shared() {
		if err = g.swap(ctx, g.remote, id, decide); err == nil {
			return nil
		}
	}
	return errors.Join(err, g.swap(ctx, g.local, id, decide))
}

// TryChange is Change for a hint that many processes write, each differently. It makes
// at most one store call, where Change would have each process wait for all the others.
// If that call fails or comes second, the change is dropped.
func (g *Gates) TryChange(ctx context.Context, id gate.ID, decide func(*gate.State) gate.Control) {
	if !g.Shared() {
		_ = g.swap(ctx, g.local, id, decide) // memory does not fail
		return
	}
	seen := g.View(id)
	if next := decide(seen); !reflect.DeepEqual(next, seen.Control) {
		if found, _, err := g.remote.Swap(ctx, id, seen.Rev, next, g.Now()); err == nil {
			g.local.Absorb(id, found)
		}
	}
}

func (g *Gates) swap(ctx context.Context, store gate.Store, id gate.ID, decide func(*gate.State) gate.Control) error {
	for seen := g.View(id); ; {
		next := decide(seen)
		if reflect.DeepEqual(next, seen.Control) {
			return nil
		}
		found, swapped, err := store.Swap(ctx, id, seen.Rev, next, g.Now())
		if err != nil {
			return err
		}
		if store != g.local {
			g.local.Absorb(id, found)
		}
		if swapped {
			return nil
		}
		seen = found
	}
}

// Sweep removes a gate's expired leases, and returns how many there were.
func (g *Gates) Sweep(ctx context.Context, id gate.ID) (int, error) {
	seen, now := g.View(id), g.Now()
	dead := len(seen.Expired(now))
	if dead == 0 {
		return 0, nil
	}
	if !g.Shared() {
		_, err := g.local.Sweep(ctx, id, seen, now)
		return dead, err
	}
	swept, err := g.remote.Sweep(ctx, id, seen, now)
	if err != nil {
		return 0, err
	}
	g.local.Absorb(id, swept)
	return dead, nil
}

// each runs do(0) to do(n-1), side by side if they may wait on the network.
func (g *Gates) each(n int, do func(i int)) {
	if g.Shared() {
		parallel.Each(n, do)
		return
	}
	for i := range n {
		do(i)
	}
}
