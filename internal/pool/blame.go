package pool

import (
	"context"
	"slices"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/pool/gate"
)

// How long each kind of blame keeps a key out of use, when the provider does not say.
var (
	limitedBackoff = gate.Backoff{First: time.Second, Most: 8 * time.Second, Forget: 30 * time.Second}
	shakyBackoff   = gate.Backoff{Grace: 2, First: time.Second, Most: 15 * time.Second, Forget: 30 * time.Second}
	parkedBackoff  = gate.Backoff{First: time.Minute, Most: 15 * time.Minute, Forget: time.Hour}
)

const (
	// A key that is not parked gets no probes, so no provider may rest it for longer.
	longestUnprobed = time.Minute
	// Each probe of a silent key keeps a caller waiting, so its breaker stays open for
	// at least this many times as long as the silence lasted.
	silenceFactor = 5
	// A probe that fails opens the breaker for this long, until its retry shows that the key was at fault.
	benefitOfDoubt = 5 * time.Second
)

// fault is a failed attempt that is held against its key.
type fault struct {
	Result
	key   *key
	model string // as gates name it
	began gate.Time
	probe bool

	convicted bool // its request has since succeeded elsewhere
}

// blame applies a fault to its key's breaker and cooldowns.
func (p *Pool) blame(ctx context.Context, l *layout, f fault, now gate.Time) {
	before, after := p.changeKey(ctx, f.key, func(c gate.Control) gate.Control {
		policy := l.breakerPolicy()
		if f.probe && f.Unproven && !f.Last {
			policy.Cooldown = min(policy.Cooldown, benefitOfDoubt)
		} else if f.Blame == outcome.Trip {
			policy.Threshold, policy.Cooldown = min(policy.Threshold, 1), max(policy.Cooldown, silenceFactor*f.Took)
		}
		if f.Blame == outcome.Strike || f.Blame == outcome.Trip {
			c.Breaker = c.Breaker.Fail(policy, string(f.Kind), f.probe || f.convicted && c.Breaker.Opened >= f.began, now)
		}
		if f.onModel() {
			c.ByModel = c.ByModel.With(f.model, f.pause(c.ByModel.On(f.model), now), now)
		} else {
			c.Cooldown = f.pause(c.Cooldown, now)
		}
		return c
	})
	p.announce(f, before, after)
}

// onModel reports whether the key goes on serving its other models. Providers are
// overloaded one model at a time.
func (f fault) onModel() bool {
	return f.model != "" && (f.Scope == outcome.ScopeModel || f.Kind == outcome.Overloaded)
}

func (f fault) pause(c gate.Cooldown, now gate.Time) gate.Cooldown {
	strike := gate.Strike{Cause: string(f.Kind), Began: f.began, Asked: f.RetryAfter}
	if f.Blame == outcome.Park {
		return c.Park(parkedBackoff, strike, now)
	}
	strike.Asked = min(strike.Asked, longestUnprobed)
	switch {
	case f.Blame == outcome.Cool:
		return c.Cool(limitedBackoff, strike, now)
	case f.Blame == outcome.Shaky || f.RetryAfter > 0:
		return c.Cool(shakyBackoff, strike, now)
	}
	return c
}

func (p *Pool) changeKey(ctx context.Context, k *key, change func(gate.Control) gate.Control) (before, after *gate.Control) {
	id := k.slots.first()
	before = &p.gates.View(id).Control
	_ = p.gates.Change(ctx, id, func(s *gate.State) gate.Control { return change(s.Control) })
	return before, &p.gates.View(id).Control
}

// announce logs a key's going out of use.
func (p *Pool) announce(f fault, before, after *gate.Control) {
	attrs := []any{"key", f.key.ID, "code", f.Code}
	parked := after.Cooldown.Parked && !before.Cooldown.Parked
	if f.onModel() {
		attrs, parked = append(attrs, "only_on", f.model), after.ByModel.On(f.model).Parked && !before.ByModel.On(f.model).Parked
	}
	switch {
	case parked && f.Kind == outcome.Unfunded:
		p.log.Error("key parked: its account has no balance or no plan", attrs...)
	case parked:
		p.log.Warn("key parked: its quota is used up", append(attrs, "resets_in", f.RetryAfter.Round(time.Second))...)
	case after.Breaker.OpenUntil != 0 && before.Breaker.OpenUntil == 0:
		p.log.Warn("breaker opened", "key", f.key.ID, "outcome", f.Kind, "status", f.Status)
	}
}

// convict blames the keys on which this request failed before, now that its success
// shows that the request was not the cause. It blames each once.
func (t *Ticket) convict(ctx context.Context, now gate.Time) {
	var done []*key
	for _, tried := range t.tried {
		k := t.layout.byID[tried.KeyID]
		if !tried.Unproven || k == nil || k == t.key || slices.Contains(done, k) {
			continue
		}
		if k.provider == t.key.provider && tried.Model != t.admission.Targets[t.Target].modelOn(k) {
			continue // the model may have been the cause
		}
		done = append(done, k)
		f := fault{Result: tried.Result, key: k, model: t.layout.model(k.account, tried.Model).name, began: gate.At(tried.Began)}
		f.convicted = true
		t.pool.blame(ctx, t.layout, f, now)
		if id := k.slots.first(); tried.Kind != outcome.Silent { // which has been counted
			t.pool.gates.SetHealth(ctx, id, t.pool.gates.View(id).Health.Fail(now))
		}
	}
	t.tried = slices.DeleteFunc(slices.Clone(t.tried), func(tried Tried) bool { return tried.Unproven })
}

// unchecked reports whether a failure was its request's only attempt, so that no
// other key could show whose fault it was.
func (t *Ticket) unchecked(r Result) bool { return r.Last && len(t.tried) == 0 }

// standsOut is the evidence against a key where there was no retry: the request could
// have used another key, and that one has not been failing. A request that fails
// everywhere soon leaves no such key.
func (t *Ticket) standsOut(ctx context.Context, r Result, now gate.Time) bool {
	if !t.unchecked(r) || r.Latency > 0 || r.Blame == outcome.Ailing {
		return false
	}
	var others []gate.ID
	eligible := t.admission.eligible(now)
	for _, target := range t.admission.Targets {
		for _, k := range t.layout.providers[target.Provider.Name].keys {
			if k != t.key && eligible(k, target) {
				others = append(others, k.slots.first())
			}
		}
	}
	g := t.pool.gates
	others = stalest(distinct(others))
	_ = g.Refresh(ctx, g.Stale(fresh, others...)) // else the last view serves
	return slices.ContainsFunc(others, func(id gate.ID) bool {
		view := g.View(id)
		return !view.Control.OnTrial() && now.Sub(view.Health.Failed) > t.layout.cfg.Pool.Breaker.Window
	})
}
