package pool

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sluice/internal/config"
	"sluice/internal/pool/gate"
)

// Drift is a disagreement between what the store holds and what the pool's own
// rules say that it should.
type Drift struct {
	Gate   string `json:"gate"`
	Reason string `json:"reason"`
	Detail string `json:"detail"`
}

// Reconciled is what one call of Reconcile found and did.
type Reconciled struct {
	Swept      int // expired leases
	Drift      []Drift
	Recovering bool // a limit may grow within the next few ticks
}

const (
	// Gates are read one after another while requests come and go, so small
	// differences between their counts mean nothing.
	countTolerance = 5
	clockTolerance = 5 * time.Second
)

// Reconcile is the pool's part of a tick: it grows the adaptive limits, sweeps
// expired leases and looks for drift. Each step goes by the stored state and the
// time, so running it twice, late or concurrently does no harm.
func (p *Pool) Reconcile(ctx context.Context, cfg *config.Config) (Reconciled, error) {
	l := p.layout(cfg)
	if err := p.refreshAll(ctx, l, 0); err != nil {
		return Reconciled{}, err
	}
	ids := append(l.fixedGates(), p.modelGates(l)...)

	t := Reconciled{Drift: p.drift(l, ids)}
	var errs []error
	for _, id := range ids {
		n, err := p.gates.Sweep(ctx, id)
		t.Swept, errs = t.Swept+n, append(errs, err, p.gates.Change(ctx, id, clearLostLease))
	}
	for _, a := range l.accounts {
		if a.rated {
			errs = append(errs, p.adjustRate(ctx, l, a, p.gates.Now()))
		}
		for _, m := range p.models(l, a) {
			recovering, err := p.grow(ctx, l, m)
			t.Recovering, errs = t.Recovering || recovering, append(errs, err)
		}
	}
	p.sleepers.Wake()
	return t, errors.Join(errs...)
}

// clearLostLease removes the mark that drift has reported, so that it counts once.
func clearLostLease(s *gate.State) gate.Control {
	c := s.Control
	c.LostLease = 0
	return c
}

func (p *Pool) grow(ctx context.Context, l *layout, m model) (recovering bool, err error) {
	if !l.cfg.Concurrency.Enabled {
		return false, nil
	}
	now := p.gates.Now()
	load := p.load(l, m, now)
	queued, _ := p.queued(l, now)
	load.Waiting = queued > 0
	err = p.gates.Change(ctx, m.gate, func(s *gate.State) gate.Control {
		c := s.Control
		c.Limit = c.Limit.Grow(l.limitPolicy(m), load, now)
		return c
	})
	return p.gates.View(m.gate).Control.Limit.Recovering(load), err
}

func (p *Pool) drift(l *layout, ids []gate.ID) []Drift {
	var found []Drift
	report := func(id gate.ID, reason, format string, args ...any) {
		found = append(found, Drift{string(id), reason, fmt.Sprintf(format, args...)})
	}
	now := p.gates.Now()
	horizon := now.Add(l.cfg.Store.LeaseTTL + clockTolerance)
	for _, id := range ids {
		view := p.gates.View(id)
		if n := len(view.Expired(now)); n > 0 {
			report(id, "expired_lease", "%d leases outlived their holders", n)
		}
		if view.Control.LostLease != 0 {
			report(id, "lost_lease", "a request ran on without a lease, and found its slot taken")
		}
		if view.InFlight(horizon) > 0 {
			report(id, "clock_skew", "a lease ends later than any clock here could have set it")
		}
	}
	onKeys, countable := 0, true
	for _, k := range l.keys {
		n := k.slots.inFlight(p.gates, now)
		if k.slots.limit > 0 && n > k.slots.limit {
			report(k.slots.first(), "over_limit", "%d requests hold a key that allows %d", n, k.slots.limit)
		}
		onKeys += n
		countable = countable && (k.slots.limit > 0 || n < l.perShard)
	}
	// The total may be the larger: it also counts callers' own credentials.
	if n := l.total.inFlight(p.gates, now); l.total.limit > 0 && countable && onKeys > n+countTolerance {
		report(totalGate, "concurrency_mismatch", "the keys hold %d requests and the total %d", onKeys, n)
	}
	return found
}
