package pool

import (
	"slices"

	"sluice/internal/gate"
)

// claims is what an attempt asks of the gates, with one claim for each gate.
type claims []gate.Claim

// with adds c. If its gate has a claim already, that one keeps its charges and
// takes on c's slot, so a gate's charges must be added first.
func (cs claims) with(c gate.Claim) claims {
	i := slices.IndexFunc(cs, func(have gate.Claim) bool { return have.Gate == c.Gate })
	if i < 0 {
		return append(cs, c)
	}
	cs[i].Lease, cs[i].Expires, cs[i].Slots = c.Lease, c.Expires, c.Slots
	cs[i].Shares = append(cs[i].Shares, c.Shares...)
	return cs
}

// claims lists the gates that the attempt must pass. With room to spare they are
// two: the key's, and one of the account's for the rate, the window and the total.
func (t *Ticket) claims(again bool, now gate.Time) claims {
	l, g := t.layout, t.pool.gates
	cs := make(claims, 0, 3)
	var home gate.ID // where a slot of the total would cost least
	if t.key != nil {
		acct := t.key.account
		cs, home = cs.with(t.key.claim(t.tokens, t.free)).with(t.keySlot(now)), acct.gate
		if acct.rated && !t.free {
			cs = cs.with(gate.Claim{Gate: acct.gate, Requests: g.View(acct.gate).Control.Rate.Charge(l.ratePolicy())})
		}
	}
	if slot, needed := t.windowSlot(again, now); needed {
		cs, home = cs.with(slot), slot.Gate
	}
	if l.total.limit > 0 {
		cs = cs.with(l.total.claim(g, home, t.lease, now))
	}
	return cs
}

// windowSlot prefers the first shard, which has the rate. A request that is trying
// again may be one of a crowd, which would move from shard to shard together.
func (t *Ticket) windowSlot(again bool, now gate.Time) (_ gate.Claim, needed bool) {
	if t.model.gate == "" || !t.pool.leased(t.layout) {
		return gate.Claim{}, false
	}
	g, window := t.pool.gates, t.pool.window(t.layout, t.model, now)
	if window.limit == 0 {
		return window.claim(0, t.lease), window.worthShowing(g, now)
	}
	from := 0
	if again {
		from = window.anyShard()
	}
	return window.claim(window.choose(g, from, now), t.lease), true
}

func (t *Ticket) keySlot(now gate.Time) gate.Claim {
	g, slots := t.pool.gates, t.key.slots
	switch {
	case g.View(slots.first()).Control.OnTrial(): // a probe is known by its lease on the first shard
		return slots.claim(0, t.lease)
	case slots.limit == 0 && !slots.worthShowing(g, now):
		return gate.Claim{Gate: slots.first()}
	}
	return slots.claim(slots.firstFree(g, now), t.lease)
}
