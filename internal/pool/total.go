package pool

import (
	"slices"

	"sluice/internal/fleet"
	"sluice/internal/gate"
)

const (
	totalGate  = "total"
	totalGroup = "total"

	// Which accounts there are can change at a reload, and requests that hold a
	// slot in a part that is gone are no longer counted. So only one slot in this
	// many is lent, which bounds how far the total can be exceeded until they end.
	lentOneIn = 3
	// Loans are multiples of this. A smaller shard would too often be full when an
	// old view shows it free.
	leastLoan = 8
)

// total is the limit on all requests. Most of its slots are in gates of its own.
// On a table, some are lent to the accounts' gates, where a request that is
// writing anyway takes one for nothing.
//
// It is counted even while the keys allow less: a reload can add keys at any
// moment, and nothing else bounds callers' own credentials.
type total struct {
	limit int     // 0 means none
	parts []slots // its own first
}

func newTotal(l *layout, shared bool) total {
	t := total{limit: l.cfg.Pool.MaxConcurrent}
	if t.limit == 0 {
		return t
	}
	var loans []slots
	own := t.limit
	if shared {
		lent := t.limit / lentOneIn
		borrowers := l.accounts[:min(len(l.accounts), lent/leastLoan)]
		for _, a := range borrowers {
			loan := slots{perShard: l.perGroup, limit: lent / len(borrowers) / leastLoan * leastLoan, group: totalGroup}
			loan.shards = accountGates(a.name, shardCount(loan.limit, loan.perShard))
			loans, own = append(loans, loan), own-loan.limit
		}
	}
	t.parts = append([]slots{newSlots(totalGate, own, l.perShard)}, loans...)
	return t
}

func (t total) gates() (ids []gate.ID) {
	for _, part := range t.parts {
		ids = append(ids, part.shards...)
	}
	return ids
}

func (t total) inFlight(g *fleet.Gates, now gate.Time) (n int) {
	for _, part := range t.parts {
		n += part.inFlight(g, now)
	}
	return n
}

func (t total) full(g *fleet.Gates, now gate.Time) bool {
	return t.limit > 0 && t.inFlight(g, now) >= t.limit
}

// claim asks for a slot, in the gate home if that is likely to have one. A process
// that has not seen home, or is cut off from the store, cannot tell. All such
// processes would crowd into it, so they go elsewhere.
func (t total) claim(g *fleet.Gates, home gate.ID, lease gate.Lease, now gate.Time) gate.Claim {
	for _, loan := range t.parts[1:] {
		shard := slices.Index(loan.shards, home)
		if shard >= 0 && g.View(home).AsOf != 0 && !g.Degraded() && loan.roomy(g, shard, now) {
			return loan.claim(shard, lease)
		}
	}
	best, most := t.parts[0].claim(0, lease), 0 // with no room anywhere, it will be refused
	for _, part := range t.parts {
		shard := part.choose(g, part.anyShard(), now)
		if part.roomy(g, shard, now) {
			return part.claim(shard, lease)
		}
		if room := part.room(g, shard, now); room > most {
			best, most = part.claim(shard, lease), room
		}
	}
	return best
}
