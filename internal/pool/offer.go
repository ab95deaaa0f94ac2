package pool

import (
	"math"
	"slices"

	"sluice/internal/outcome"
	"sluice/internal/pool/gate"
)

const never = gate.Time(math.MaxInt64)

// offer is what one target could do for a request, by this process's view.
type offer struct {
	tokens    int64     // that a key must have to spare
	tokensDue gate.Time // when the waiter that needs so many gives up
	ready     []*key    // could start it now
	room      int       // how many requests could start now

	// The earliest that a key could start it, if a slot were free: any key, and
	// a key that is in good health.
	soonest, soonestHealthy gate.Time

	hope gate.Time // see blocked
	open *key

	// What to tell a caller that will not wait so long. A parked key is probed
	// well before it is expected back.
	expected gate.Time
	limited  bool // that key is held by a rate limit or a quota, not by a fault

	modelBound bool // the model's window is what is full, not the keys
}

// accountOffer is the part of an offer that an account's keys share.
type accountOffer struct {
	account       *account
	model         string // as the target names it
	name          string // as gates do
	room, keyRoom int
	readyAt       gate.Time
	cooling       bool
	windowFull    bool
}

// offer surveys a target's keys, as far as they are eligible. It asks them
// for the tokens of the largest waiter ahead, if that is more: a trickle of small
// requests could otherwise keep a bucket from ever filling for a large one.
func (a *admission) offer(t Target, ahead line, eligible keyFilter, now gate.Time) offer {
	o := offer{tokens: a.Tokens, soonest: never, soonestHealthy: never, hope: never, expected: never}
	if ahead.n > 0 {
		o.tokens, o.tokensDue = max(a.Tokens, ahead.largest.tokens()), ahead.largest.arrival().Add(a.Config.Pool.QueueTimeout)
	}
	var accounts []accountOffer
	for _, k := range a.layout.providers[t.Provider.Name].keys {
		if !eligible(k, t) {
			continue
		}
		model := t.modelOn(k)
		i := slices.IndexFunc(accounts, func(ao accountOffer) bool { return ao.account == k.account && ao.model == model })
		if i < 0 {
			i, accounts = len(accounts), append(accounts, a.accountOffer(k.account, model, now))
		}
		if room := a.survey(&o, k, &accounts[i], now); room > 0 && accounts[i].room > 0 {
			accounts[i].keyRoom += room
			o.ready = append(o.ready, k)
		}
	}
	for _, ao := range accounts {
		o.room += min(ao.room, ao.keyRoom)
		o.modelBound = o.modelBound || ao.windowFull || ao.cooling
	}
	return o
}

// survey notes in o when k could be ready, and returns the room that it has now.
func (a *admission) survey(o *offer, k *key, ao *accountOffer, now gate.Time) int {
	view, claim := a.gates.View(k.slots.first()), k.claim(o.tokens, a.Free)
	if o.tokens > a.Tokens && view.Tokens.ReadyAt(claim.Tokens) > o.tokensDue {
		claim = k.claim(a.Tokens, a.Free) // only a refund can serve that waiter, and holding back brings none
	}
	control := &view.Control
	cooldown := longerCooldown(control, ao.name)
	rested := max(cooldown.Until, ao.readyAt, view.Requests.ReadyAt(claim.Requests))
	readyAt := max(rested, view.ReadyAt(claim))

	o.soonest = min(o.soonest, readyAt)
	switch {
	case control.Breaker.OpenUntil > now:
		if rested <= now {
			o.open = a.openLongest(o.open, k)
		}
	case view.InFlight(now) > 0: // what they reserved may well come back
		o.hope = min(o.hope, rested)
	default:
		o.hope = min(o.hope, readyAt)
	}
	if cooldown.Until <= now && !control.OnTrial() && !ao.cooling {
		o.soonestHealthy = min(o.soonestHealthy, readyAt)
	}
	if expected := max(readyAt, cooldown.Resets); expected < o.expected {
		cause := outcome.Kind(cooldown.Cause)
		faulty := control.Breaker.OpenUntil > now ||
			cooldown.Until > now && cause != outcome.RateLimited && cause != outcome.Exhausted
		o.expected, o.limited = expected, !faulty
	}
	o.modelBound = o.modelBound || cooldown.Until > max(now, control.Cooldown.Until)

	room := k.slots.free(a.gates, now)
	switch {
	case readyAt > now || control.OnTrial() && view.Probing(now):
		return 0
	case control.OnTrial() && k.slots.limit > 0: // a probe's lease must be on the first shard
		return min(room, 1, k.slots.share(0)-view.InFlight(now))
	case control.OnTrial():
		return 1
	}
	return view.Tokens.Room(claim.Tokens, now, view.Requests.Room(claim.Requests, now, room))
}

func (a *admission) accountOffer(acct *account, modelName string, now gate.Time) accountOffer {
	ao := accountOffer{account: acct, model: modelName, room: plenty}
	if modelName != "" {
		m := a.layout.model(acct, modelName)
		ao.name = m.name
		ao.room = a.window(a.layout, m, now).free(a.gates, now)
		ao.readyAt = a.gates.View(m.gate).Control.ShutUntil()
		ao.windowFull, ao.cooling = ao.room == 0, ao.readyAt > now
	}
	if acct.rated && !a.Free {
		view := a.gates.View(acct.gate)
		charge := view.Control.Rate.Charge(a.layout.ratePolicy())
		ao.room = view.Requests.Room(charge, now, ao.room)
		ao.readyAt = max(ao.readyAt, view.Requests.ReadyAt(charge))
	}
	return ao
}

// longerCooldown returns a key's own cooldown or the one on a model, whichever ends later.
func longerCooldown(c *gate.Control, model string) gate.Cooldown {
	if on := c.ByModel.On(model); on.Until > c.Cooldown.Until {
		return on
	}
	return c.Cooldown
}
