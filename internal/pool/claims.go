package pool

import (
	"slices"

	"sluice/internal/gate"
)

// claims is what an attempt asks of the gates, with one claim for each gate.
type claims []gate.Claim

// with adds c, as part of the claim on its gate if there is one already.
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
func (t *Ticket) claims(now gate.Time) claims {
	l, g := t.layout, t.pool.gates
	cs := make(claims, 0, 2)
	var home gate.ID // where a slot of the total would cost least
	if t.key != nil {
		cs = cs.with(t.key.claim(t.tokens, t.free)).with(t.keySlot(now))
		acct := t.key.account
		if home = acct.gate; acct.rated && !t.free {
			cs = cs.with(gate.Claim{Gate: acct.gate, Requests: g.View(acct.gate).Control.Rate.Charge(l.ratePolicy())})
		}
	}
	if t.model.gate != "" && t.pool.leased(l) {
		window := t.pool.window(l, t.model, now)
		slot := window.claim(window.choose(g, 0, now), t.lease)
		cs, home = cs.with(slot), slot.Gate
	}
	if l.total.limit > 0 {
		shard := slices.Index(l.total.shards, home)
		if shard < 0 || !l.total.roomy(g, shard, now) {
			shard = l.total.choose(g, l.total.anyShard(), now)
		}
		cs = cs.with(l.total.claim(shard, t.lease))
	}
	return cs
}

func (t *Ticket) keySlot(now gate.Time) gate.Claim {
	g, slots := t.pool.gates, t.key.slots
	switch view := g.View(slots.first()); {
	case view.Control.OnTrial(): // a probe is known by its lease on the first shard
		return slots.claim(0, t.lease)
	case slots.limit == 0 && view.InFlight(now) >= slots.perShard:
		// The lease only lets operators see the load. It is not worth a larger gate.
		return gate.Claim{Gate: slots.first()}
	}
	return slots.claim(slots.firstFree(g, now), t.lease)
}
