package pool

import (
	"cmp"
	"context"
	"slices"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/pool/gate"
)

const (
	// The most models per account whose limits the tick looks after.
	trackedModels = 16
	// On a quiet account, closing the rate's window is left to the tick.
	rateSample = 20
)

// judge applies a result to the control state of the key, the model and the
// account. A plain success on a healthy key writes nothing. Store errors are not
// handled here: the change then holds in this process, and the store policy has logged it.
func (t *Ticket) judge(ctx context.Context, r Result, now gate.Time) {
	if r.Blame == outcome.Park && r.Scope == outcome.ScopeAccount && t.neverServed(ctx) {
		r.Scope = outcome.ScopeModel
	}
	switch {
	case r.Blame == outcome.NoBlame:
		return
	case r.Blame == outcome.Clear:
		t.convict(ctx, now)
		t.clear(ctx, now)
	case !r.Unproven || t.probe || t.standsOut(ctx, r, now):
		t.pool.blame(ctx, t.layout, fault{Result: r, key: t.key, model: t.model.name, began: t.began, probe: t.probe}, now)
	}
	if t.model.gate != "" {
		t.judgeModel(ctx, r, now)
	}
}

// clear records that the key has answered.
func (t *Ticket) clear(ctx context.Context, now gate.Time) {
	t.resetBackoff(ctx, now)
	if c := &t.pool.gates.View(t.key.slots.first()).Control; !c.OnTrial() && len(c.Breaker.Failures) == 0 {
		return
	}
	before, after := t.pool.changeKey(ctx, t.key, func(c gate.Control) gate.Control {
		c.Breaker = c.Breaker.Succeed(t.layout.breakerPolicy(), t.probe, now)
		c.Cooldown = c.Cooldown.ResetBackoff(t.probe, t.began)
		return c
	})
	if before.OnTrial() && !after.OnTrial() {
		t.pool.log.Info("key back in use", "key", t.key.ID)
	}
}

// resetBackoff has the next cooldown of the key, or of the model, start from the shortest again.
func (t *Ticket) resetBackoff(ctx context.Context, now gate.Time) {
	for _, id := range [...]gate.ID{t.key.slots.first(), t.model.gate} {
		if c := &t.pool.gates.View(id).Control; c.Cooldown.Strikes == 0 && c.ByModel.On(t.model.name).Strikes == 0 {
			continue
		}
		_ = t.pool.gates.Change(ctx, id, func(s *gate.State) gate.Control {
			c := s.Control
			c.Cooldown = c.Cooldown.ResetBackoff(false, t.began)
			// A model is not put on trial, so any answer counts as its probe.
			c.ByModel = c.ByModel.With(t.model.name, c.ByModel.On(t.model.name).ResetBackoff(true, t.began), now)
			return c
		})
	}
}

// judgeModel applies a result to the model on the key's whole account.
func (t *Ticket) judgeModel(ctx context.Context, r Result, now gate.Time) {
	g := t.pool.gates
	if r.Kind == outcome.RateLimited && t.layout.cfg.Concurrency.Enabled {
		t.recount(ctx, now)
	}
	if r.Kind == outcome.RateLimited || r.Kind == outcome.Overloaded {
		_ = g.Change(ctx, t.model.gate, func(s *gate.State) gate.Control { return t.slowModel(s.Control, r, now) })
	}
	// A window that was cut just after a tick returned would otherwise wait most
	// of a minute for the next. This writes only when a step is due.
	if r.Kind == outcome.OK && t.layout.enforcing() && g.View(t.model.gate).Control.Limit.Window != 0 {
		_, _ = t.pool.grow(ctx, t.layout, t.model)
	}
	if r.Kind == outcome.OK || r.Kind == outcome.RateLimited {
		t.track(ctx, r.Kind == outcome.RateLimited)
	}
}

// recount reads the other shards that count the model before a cut. At admission only
// the claimed one was seen, and a load that is too low would mark the wrong edge.
func (t *Ticket) recount(ctx context.Context, now gate.Time) {
	g, shards := t.pool.gates, t.pool.counting(t.layout, t.model, now).occupied()
	if len(shards) > 1 && t.began > g.View(t.model.gate).Control.Limit.Cut {
		_ = g.Refresh(ctx, shards) // else the last view serves
		t.load.InFlight = max(t.load.InFlight, t.pool.load(t.layout, t.model, now).InFlight)
	}
}

// countServed counts an answer towards the window's next probe. That takes a write
// of its own, so it is done only for a request that found the window tight.
func (t *Ticket) countServed(ctx context.Context) {
	view := t.pool.gates.View(t.model.gate)
	limit := &view.Control.Limit
	if limit.Counting(view.Admitted) && (t.Waited > 0 || t.load.InFlight >= limit.Window) {
		_, _ = t.pool.gates.Take(ctx, []gate.Claim{{Gate: t.model.gate}}, nil) // a lost count only puts the probe off
	}
}

// neverServed reports whether the account is known to work, but not on this model.
// Providers also say "no balance" of a model that is outside the plan. Callers
// choose the model, and must not be able to park a key by naming such a one.
func (t *Ticket) neverServed(ctx context.Context) bool {
	if t.model.gate == "" {
		return false
	}
	g, acct := t.pool.gates, t.key.account
	_ = g.Refresh(ctx, g.Stale(watchInterval, acct.gate, t.model.gate)) // else the last view serves
	known := g.View(acct.gate).Control.Models
	return len(known) > 0 && !slices.Contains(known, t.model.name) && !g.View(t.model.gate).Control.Served
}

func (t *Ticket) slowModel(c gate.Control, r Result, now gate.Time) gate.Control {
	cfg := t.layout.cfg
	strike := gate.Strike{Cause: string(r.Kind), Began: t.began}
	if r.Kind == outcome.RateLimited {
		var several bool
		if c.LimitedKeys, several = c.LimitedKeys.Join(t.key.ID, now); several {
			pause := gate.Backoff{First: 500 * time.Millisecond, Most: cfg.Pool.CooldownMax, Forget: 15 * time.Second}
			c.Cooldown = c.Cooldown.Cool(pause, strike, now)
		}
		if cfg.Concurrency.Enabled {
			c.Limit = c.Limit.Decrease(t.layout.limitPolicy(t.model), t.load, t.began, now)
		}
	}
	penalty := t.admission.Penalty
	penalty.First = cmp.Or(r.RetryAfter, penalty.First)
	c.Penalty = c.Penalty.Cool(penalty, strike, now)
	return c
}

// track lists the model on its account's gate, which is how the tick finds it. When
// the list is full, only a model that was limited displaces another. A model that is
// not listed notes on its own gate that it has been served.
func (t *Ticket) track(ctx context.Context, limited bool) {
	g, acct, name := t.pool.gates, t.key.account, t.model.name
	if slices.Contains(g.View(acct.gate).Control.Models, name) {
		return
	}
	_ = g.Change(ctx, acct.gate, func(s *gate.State) gate.Control {
		c := s.Control
		if !slices.Contains(c.Models, name) && (limited || len(c.Models) < trackedModels) {
			c.Models = append(slices.Clone(c.Models[max(0, len(c.Models)-trackedModels+1):]), name)
		}
		return c
	})
	if !slices.Contains(g.View(acct.gate).Control.Models, name) {
		_ = g.Change(ctx, t.model.gate, func(s *gate.State) gate.Control {
			c := s.Control
			c.Served = true
			return c
		})
	}
}

func (t *Ticket) adjustRate(ctx context.Context, r Result, now gate.Time) {
	view := t.pool.gates.View(t.key.account.gate)
	rate := view.Control.Rate
	busy := view.Admitted-rate.Admitted >= rateSample || r.Kind == outcome.RateLimited
	if rate.Since == 0 || busy && now.Sub(rate.Since) >= t.layout.cfg.Rate.Window {
		// Every request that is running has seen the same, and a read is cheaper than losing a swap.
		g := t.pool.gates
		_ = g.Refresh(ctx, g.Stale(watchInterval, t.key.account.gate))
		_ = t.pool.adjustRate(ctx, t.layout, t.key.account, now)
	}
}

func (p *Pool) adjustRate(ctx context.Context, l *layout, acct *account, now gate.Time) error {
	return p.gates.Change(ctx, acct.gate, func(s *gate.State) gate.Control {
		c := s.Control
		c.Rate = c.Rate.Adjust(l.ratePolicy(), s.Admitted, s.Limited, now)
		return c
	})
}
