package pool

import (
	"cmp"
	"context"
	"slices"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/pool/gate"
)

// Outlook is what a caller may expect if it sends a request again.
type Outlook struct {
	// ReadyIn is how long it will be until some key could take it. It is 0 if one
	// is ready, is merely busy, or never will be.
	ReadyIn time.Duration
	// Hopeless says that every key needs an operator, or more time than clients wait.
	Hopeless bool

	// Fault is why some key is out of use, if one is.
	Fault           outcome.Kind
	Provider, KeyID string
}

// Outlook answers from this process's view. It reads the other keys only after one was rejected.
func (p *Pool) Outlook(ctx context.Context, w Want) (o Outlook) {
	if len(w.Targets) == 0 {
		return o
	}
	a := p.admission(w)
	if slices.ContainsFunc(w.Tried, func(tried Tried) bool { return tried.Kind == outcome.KeyRejected }) {
		_ = a.refresh(verdictContext(ctx)) // else the last view serves
	}
	now := p.gates.Now()
	bound := a.bound(now)
	o.Hopeless = true
	for _, t := range w.Targets {
		o.Hopeless = o.Hopeless && !t.Own
		for _, k := range a.layout.providers[t.Provider.Name].keys {
			if t.Own || !bound(k) || slices.Contains(w.Disabled, k.ID) {
				continue
			}
			fault, lasting := a.obstacle(k, t, now)
			if o.Hopeless = o.Hopeless && lasting; o.Fault == "" {
				o.Fault, o.Provider, o.KeyID = fault, k.provider, k.ID
			}
		}
	}

	a.Tried, a.impatient = nil, true
	if _, b := a.choose(now); b != nil && b.open == nil && b.expected != never {
		o.ReadyIn = max(0, b.expected.Sub(now))
	}
	return o
}

// obstacle returns the fault that keeps a key from serving a target, if any.
func (a *admission) obstacle(k *key, t Target, now gate.Time) (_ outcome.Kind, lasting bool) {
	control := &a.gates.View(k.slots.first()).Control
	cooldown := longerCooldown(control, a.layout.model(k.account, t.modelOn(k)).name)
	switch tried := a.barredBy(k, t); {
	case cooldown.Until > now:
		return outcome.Kind(cooldown.Cause), cooldown.Parked && (cooldown.Resets == 0 || cooldown.Resets.Sub(now) > longestUnprobed)
	case tried != nil:
		return tried.Kind, !tried.Unproven
	case control.Breaker.OpenUntil > now || control.Breaker.Count(a.layout.breakerPolicy(), now) > 0:
		cause := cmp.Or(outcome.Kind(control.Breaker.Cause), outcome.Provider)
		return cause, cause == outcome.KeyRejected
	}
	return "", false
}
