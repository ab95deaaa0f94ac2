package pool

import (
	"math/rand/v2"
	"strings"

	"sluice/internal/pool/gate"
	"sluice/internal/pool/gate/cache"
)

const (
	totalGate = "total"

	// How many requests are counted when there is no total, to show the models' load.
	shownWithoutTotal = 200
)

// total is the limit on all requests. It is counted even while the keys allow less:
// a reload can add keys at any moment, and nothing else bounds callers' own credentials.
//
// Each lease's id ends in the tag of its model, so the total also tells how busy
// every model is, without a write for that.
type total struct{ slots }

func newTotal(limit, perShard int) total {
	t := total{newSlots(totalGate, limit, perShard)}
	if limit == 0 {
		t.shards = newSlots(totalGate, shownWithoutTotal, perShard).shards
	}
	return t
}

// claim asks for a slot for a request to m, unless there is no use in one.
func (t total) claim(g *cache.Gates, m model, lease gate.Lease, now gate.Time) (_ gate.Claim, needed bool) {
	lease.ID += m.tag
	if t.limit > 0 {
		return t.slots.claim(t.anyFree(g, now), lease), true
	}
	shard := rand.N(len(t.shards))
	return t.slots.claim(shard, lease), m.tag != "" && t.worthShowing(g, shard, now)
}

// running counts the requests that began before a lease, by their models' tags.
// The lease must be a new one, since it is expiries that are compared.
func (t total) running(g *cache.Gates, before gate.Lease, now gate.Time) map[string]int {
	counts := map[string]int{}
	for _, id := range t.shards {
		for _, l := range g.View(id).Leases {
			earlier := l.Expires < before.Expires || l.Expires == before.Expires && l.ID < before.ID
			if i := strings.IndexByte(l.ID, tagMark); i >= 0 && l.Expires > now && earlier {
				counts[l.ID[i:]]++
			}
		}
	}
	return counts
}

// onModel counts the requests to one model. Every admission asks, so it builds no map.
func (t total) onModel(g *cache.Gates, m model, now gate.Time) (n int) {
	for _, id := range t.shards {
		for _, l := range g.View(id).Leases {
			if l.Expires > now && strings.HasSuffix(l.ID, m.tag) {
				n++
			}
		}
	}
	return n
}
