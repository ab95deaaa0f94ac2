package pool

import (
	"slices"

	"sluice/internal/outcome"
	"sluice/internal/pool/gate"
)

// keyFilter reports whether a request may go to a target on a key.
type keyFilter func(*key, Target) bool

// eligible returns the filter for the keys that the request may use once they are ready.
func (a *admission) eligible(now gate.Time) keyFilter {
	bound, mayProbe := a.bound(now), a.mayProbe()
	return func(k *key, t Target) bool {
		return bound(k) && !a.ruledOut(k, t) && (mayProbe || !a.gates.View(k.slots.first()).Control.OnTrial())
	}
}

// mayProbe reports whether the request may use a key that is on trial. A retry may not:
// a request that fails everywhere would open every breaker again. Nor may one that would
// only hold up the trial, unless no other key will do.
func (a *admission) mayProbe() bool {
	retrying := slices.ContainsFunc(a.Tried, func(tried Tried) bool { return tried.Retry != outcome.PassOver })
	return !retrying && (!a.Unjudged || a.Bound != nil)
}

func (a *admission) ruledOut(k *key, t Target) bool {
	return slices.Contains(a.Disabled, k.ID) || a.barredBy(k, t) != nil
}

// barredBy returns the attempt which shows that trying k could only end the same way, if any.
func (a *admission) barredBy(k *key, t Target) *Tried {
	for i := range a.Tried {
		tried := &a.Tried[i]
		on, sameModel := a.layout.byID[tried.KeyID], tried.Model == t.modelOn(k)
		var barred bool
		switch {
		case on == nil:
		case tried.Retry == outcome.OtherKey:
			barred = k == on && (sameModel || tried.Scope != outcome.ScopeModel)
		case tried.Retry != outcome.PassOver:
		case tried.Scope == outcome.ScopeProvider:
			barred = sameModel && k.provider == on.provider
		case tried.Scope == outcome.ScopeAccount:
			barred = sameModel && k.billedWith(on)
		default:
			barred = k == on
		}
		if barred {
			return tried
		}
	}
	return nil
}

// bound returns the filter for the keys that can see what the request names.
func (a *admission) bound(now gate.Time) func(*key) bool {
	var anchor *key
	if a.Bound != nil {
		anchor = a.anchor(now)
	}
	return func(k *key) bool {
		return anchor == nil || k == anchor || a.Bound.Account && k.billedWith(anchor)
	}
}

// anchor returns the key that the request is bound to. Where that is not known, it is
// the same key in every process: the first provider's with the lowest hash. A busy or
// cooling key stays the anchor, and only a broken one gives way.
func (a *admission) anchor(now gate.Time) *key {
	var working, broken *key
	earlier := func(k, best *key) bool { return best == nil || k.provider == best.provider && k.hash < best.hash }
	for _, t := range a.Targets {
		for _, k := range a.layout.providers[t.Provider.Name].keys {
			control := &a.gates.View(k.slots.first()).Control
			switch {
			case t.Own:
			case k.ID == a.Bound.KeyID:
				return k
			case a.ruledOut(k, t):
			case control.OnTrial() && control.ShutUntil() > now:
				if earlier(k, broken) {
					broken = k
				}
			case earlier(k, working):
				working = k
			}
		}
	}
	if working != nil {
		return working
	}
	return broken
}

// lastTried returns the index of the request's latest attempt on a key, or -1.
func (a *admission) lastTried(keyID string) int {
	for i, tried := range slices.Backward(a.Tried) {
		if tried.KeyID == keyID {
			return i
		}
	}
	return -1
}
