package pool

import (
	"cmp"
	"context"
	"slices"
	"time"

	"sluice/internal/gate"
	"sluice/internal/outcome"
)

// How long each kind of trouble keeps a key or a model out of use, when the
// provider does not say.
var (
	limitedBackoff = gate.Backoff{First: time.Second, Most: 8 * time.Second, Forget: 30 * time.Second}
	parkedBackoff  = gate.Backoff{First: time.Minute, Most: 15 * time.Minute, Forget: time.Hour}

	// An overload or a hang-up is not the key's fault, and one or two mean
	// nothing. A run of them means that its provider is best left alone.
	shakyBackoff = gate.Backoff{Grace: 2, First: time.Second, Most: 15 * time.Second, Forget: 30 * time.Second}
)

const (
	// A key that is not parked gets no probes, so no provider may rest it for longer.
	longestUnprobed = time.Minute
	// The most models per account whose limits the tick looks after.
	trackedModels = 16
	// On a quiet account, closing the rate's window is left to the tick.
	rateSample = 20
)

// blamed reports whether a result counts against the key's breaker.
func blamed(r Result) bool {
	switch r.Kind {
	case outcome.KeyRejected, outcome.Provider, outcome.Network:
		return true
	case outcome.Timeout:
		return r.Latency == 0 // after content, it only means that the answer was long
	default:
		return false
	}
}

// judge applies a result to the control state of the key, the model and the
// account. A plain success on a healthy key writes nothing. Store errors are not
// handled here: the change then holds in this process, and the store policy has logged it.
func (t *Ticket) judge(ctx context.Context, r Result, now gate.Time) {
	if (r.Kind == outcome.Unfunded || r.Kind == outcome.Exhausted) && t.unproven(ctx) {
		return
	}
	g, id := t.pool.gates, t.key.slots.first()
	before := &g.View(id).Control
	if r.Kind != outcome.OK || before.OnTrial() || before.Cooldown.Strikes > 0 || len(before.Breaker.Failures) > 0 {
		_ = g.Change(ctx, id, func(s *gate.State) gate.Control { return t.judgeKey(s.Control, r, now) })
		t.announce(before, &g.View(id).Control, r)
	}
	if t.model.gate == "" {
		return
	}
	if r.Kind == outcome.RateLimited && t.layout.cfg.Concurrency.Enabled {
		t.recount(ctx, now)
	}
	if r.Kind == outcome.RateLimited || r.Kind == outcome.Overloaded {
		_ = g.Change(ctx, t.model.gate, func(s *gate.State) gate.Control { return t.judgeModel(s.Control, r, now) })
	}
	if r.Kind == outcome.OK {
		t.relent(ctx, t.model.gate)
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

// relent has a gate's next cooldown start from the shortest again.
func (t *Ticket) relent(ctx context.Context, id gate.ID) {
	if t.pool.gates.View(id).Control.Cooldown.Strikes == 0 {
		return
	}
	_ = t.pool.gates.Change(ctx, id, func(s *gate.State) gate.Control {
		c := s.Control
		c.Cooldown = c.Cooldown.Relent(false, t.began)
		return c
	})
}

// unproven reports whether the account is known to work, but not on this model.
// Providers also say "no balance" of a model that is outside the plan. Callers
// choose the model, and must not be able to park a key by naming such a one.
func (t *Ticket) unproven(ctx context.Context) bool {
	g, acct := t.pool.gates, t.key.account
	_ = g.Refresh(ctx, g.Stale(watchInterval, acct.gate)) // else the last view serves
	known := g.View(acct.gate).Control.Models
	return len(known) > 0 && !slices.Contains(known, t.model.name)
}

func (t *Ticket) judgeKey(c gate.Control, r Result, now gate.Time) gate.Control {
	policy := t.layout.breakerPolicy()
	strike := gate.Strike{Cause: string(r.Kind), Began: t.began, Asked: r.RetryAfter}
	if r.Kind != outcome.Exhausted && r.Kind != outcome.Unfunded {
		strike.Asked = min(strike.Asked, longestUnprobed)
	}
	switch r.Kind {
	case outcome.OK:
		c.Breaker = c.Breaker.Succeed(policy, t.probe, now)
		c.Cooldown = c.Cooldown.Relent(t.probe, t.began)
	case outcome.RateLimited:
		c.Cooldown = c.Cooldown.Cool(limitedBackoff, strike, now)
	case outcome.Exhausted, outcome.Unfunded:
		c.Cooldown = c.Cooldown.Park(parkedBackoff, strike, now)
	case outcome.Overloaded, outcome.Hangup:
		c.Cooldown = c.Cooldown.Cool(shakyBackoff, strike, now)
	default:
		if blamed(r) {
			c.Breaker = c.Breaker.Fail(policy, t.probe, now)
		}
		if blamed(r) && r.RetryAfter > 0 {
			c.Cooldown = c.Cooldown.Cool(shakyBackoff, strike, now)
		}
	}
	return c
}

func (t *Ticket) judgeModel(c gate.Control, r Result, now gate.Time) gate.Control {
	cfg := t.layout.cfg
	strike := gate.Strike{Cause: string(r.Kind), Began: t.began}
	if r.Kind == outcome.RateLimited {
		var crowded bool
		if c.Crowd, crowded = c.Crowd.Join(t.key.ID, now); crowded {
			pause := gate.Backoff{First: 500 * time.Millisecond, Most: cfg.Pool.CooldownMax, Forget: 15 * time.Second}
			c.Cooldown = c.Cooldown.Cool(pause, strike, now)
		}
		if cfg.Concurrency.Enabled {
			c.Limit = c.Limit.Decrease(t.layout.limitPolicy(t.model), t.load, t.began, now)
		}
	}
	penalty := t.penalty
	penalty.First = cmp.Or(r.RetryAfter, penalty.First)
	c.Penalty = c.Penalty.Cool(penalty, strike, now)
	return c
}

// track lists the model on its account's gate, which is how the tick finds it.
// When the list is full, only a model that was limited displaces another.
func (t *Ticket) track(ctx context.Context, limited bool) {
	acct, name := t.key.account, t.model.name
	listed := func(models []string) bool {
		return slices.Contains(models, name) || len(models) >= trackedModels && !limited
	}
	if listed(t.pool.gates.View(acct.gate).Control.Models) {
		return
	}
	_ = t.pool.gates.Change(ctx, acct.gate, func(s *gate.State) gate.Control {
		c := s.Control
		if !listed(c.Models) {
			c.Models = append(slices.Clone(c.Models[max(0, len(c.Models)-trackedModels+1):]), name)
		}
		return c
	})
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

// announce logs a key's going out of use and coming back.
func (t *Ticket) announce(before, after *gate.Control, r Result) {
	log, id := t.pool.log, t.key.ID
	switch {
	case after.Cooldown.Parked && !before.Cooldown.Parked && r.Kind == outcome.Unfunded:
		log.Error("key parked: its account has no balance or no plan", "key", id, "code", r.Code)
	case after.Cooldown.Parked && !before.Cooldown.Parked:
		log.Warn("key parked: its quota is used up", "key", id, "code", r.Code, "resets_in", r.RetryAfter.Round(time.Second))
	case after.Breaker.OpenUntil != 0 && before.Breaker.OpenUntil == 0:
		log.Warn("breaker opened", "key", id, "outcome", r.Kind, "status", r.Status)
	case before.OnTrial() && !after.OnTrial():
		log.Info("key back in use", "key", id)
	}
}
