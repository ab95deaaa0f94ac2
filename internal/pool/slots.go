package pool

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"sluice/internal/fleet"
	"sluice/internal/gate"
)

// plenty stands for "no limit" in sums and minimums.
const plenty = math.MaxInt32

// slots is a concurrency limit. A large one is split over several gates,
// because the cost of a write follows the size of its gate. The first gate also
// carries the buckets and the control state.
//
// Shards are filled in order, not evenly, so that raising the limit never
// lowers a shard's share: that would admit more than the limit for a while.
type slots struct {
	shards   []gate.ID
	perShard int
	limit    int // 0 means none

	// Its leases' group, if its shards are gates that it shares with other limits.
	group string

	// After a cut, a shard may hold more than its share. While that overhang
	// lasts, a free slot in another shard is not enough: the sum must fit too.
	overhang bool
	draining []gate.ID // shards that only the higher limit had; they admit nobody
}

func newSlots(first gate.ID, limit, perShard int) slots {
	s := slots{shards: make([]gate.ID, shardCount(limit, perShard)), perShard: perShard, limit: limit}
	for i := range s.shards {
		s.shards[i] = shardID(first, i)
	}
	return s
}

func shardCount(limit, perShard int) int { return max(1, (limit+perShard-1)/perShard) }

func shardID(first gate.ID, shard int) gate.ID {
	if shard == 0 {
		return first
	}
	return first + gate.ID("+"+strconv.Itoa(shard))
}

func (s slots) first() gate.ID { return s.shards[0] }

// occupied returns every shard that may hold a lease.
func (s slots) occupied() []gate.ID {
	if len(s.draining) == 0 {
		return s.shards
	}
	return slices.Concat(s.shards, s.draining)
}

func (s slots) share(shard int) int { return min(s.perShard, s.limit-shard*s.perShard) }

func (s slots) inFlight(g *fleet.Gates, now gate.Time) int {
	n := 0
	for _, id := range s.occupied() {
		n += g.View(id).InGroup(s.group, now)
	}
	return n
}

func (s slots) free(g *fleet.Gates, now gate.Time) int {
	if s.limit == 0 {
		return plenty
	}
	return max(0, s.limit-s.inFlight(g, now))
}

// room returns how many slots of a shard seem free.
func (s slots) room(g *fleet.Gates, shard int, now gate.Time) int {
	return s.share(shard) - g.View(s.shards[shard]).InGroup(s.group, now)
}

// worthShowing reports whether to take a lease where there is no limit. It only
// lets operators see the load, which is not worth a larger gate.
func (s slots) worthShowing(g *fleet.Gates, now gate.Time) bool {
	return s.inFlight(g, now) < s.perShard
}

// roomy reports whether a shard is likely to have a free slot even if its view is
// old, and is not grown large with the leases of other groups.
func (s slots) roomy(g *fleet.Gates, shard int, now gate.Time) bool {
	return 2*s.room(g, shard, now) > s.share(shard) && g.View(s.shards[shard]).InFlight(now) < s.perShard
}

// choose returns the first shard, from the given one onwards, that is roomy, or
// else the one with the most room. If none has any, a claim there will be refused.
func (s slots) choose(g *fleet.Gates, from int, now gate.Time) int {
	best := from
	for i := range s.shards {
		shard := (from + i) % len(s.shards)
		if s.roomy(g, shard, now) {
			return shard
		}
		if s.room(g, shard, now) > s.room(g, best, now) {
			best = shard
		}
	}
	return best
}

// firstFree returns the first shard that seems to have room, or else the last.
func (s slots) firstFree(g *fleet.Gates, now gate.Time) int {
	shard := 0
	for shard < len(s.shards)-1 && s.room(g, shard, now) <= 0 {
		shard++
	}
	return shard
}

// anyShard picks a shard in proportion to its share, so that processes with
// stale views do not all crowd into the same one.
func (s slots) anyShard() int { return rand.N(s.limit) / s.perShard }

// claim asks for a slot in a shard.
func (s slots) claim(shard int, lease gate.Lease) gate.Claim {
	c := gate.Claim{Gate: s.shards[shard], Lease: lease.ID, Expires: lease.Expires}
	if s.group == "" {
		c.Slots = s.share(shard)
	} else {
		c.Shares = []gate.Share{{Group: s.group, Slots: s.share(shard)}}
	}
	return c
}
