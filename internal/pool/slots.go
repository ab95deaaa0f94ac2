package pool

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"sluice/internal/pool/gate"
	"sluice/internal/pool/gate/cache"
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

	reserving bool // a quarter of each shard is kept for others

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

// share returns how many slots a shard has. Without a limit that is 0, which a claim takes for any number.
func (s slots) share(shard int) int {
	share := max(0, min(s.perShard, s.limit-shard*s.perShard))
	if s.reserving && share > 1 {
		return share * 3 / 4
	}
	return share
}

func (s slots) inFlight(g *cache.Gates, now gate.Time) int {
	n := 0
	for _, id := range s.occupied() {
		n += g.View(id).InFlight(now)
	}
	return n
}

func (s slots) free(g *cache.Gates, now gate.Time) int {
	if s.limit == 0 {
		return plenty
	}
	if !s.reserving {
		return max(0, s.limit-s.inFlight(g, now))
	}
	free := 0
	for shard := range s.shards {
		free += s.room(g, shard, now)
	}
	return free
}

// busy returns the share of the slots that are in use. Without a limit it is 0.
func (s slots) busy(g *cache.Gates, now gate.Time) float64 {
	if s.limit == 0 {
		return 0
	}
	return float64(min(s.inFlight(g, now), s.limit)) / float64(s.limit)
}

// room returns how many slots of a shard seem free.
func (s slots) room(g *cache.Gates, shard int, now gate.Time) int {
	return max(0, s.share(shard)-g.View(s.shards[shard]).InFlight(now))
}

// anyFull reports whether some shard seems to have no room.
func (s slots) anyFull(g *cache.Gates, now gate.Time) bool {
	for shard := range s.shards {
		if s.limit > 0 && s.room(g, shard, now) == 0 {
			return true
		}
	}
	return false
}

// worthShowing reports whether to take a lease where there is no limit. It only
// shows the load, which is not worth a larger gate.
func (s slots) worthShowing(g *cache.Gates, shard int, now gate.Time) bool {
	return g.View(s.shards[shard]).InFlight(now) < s.perShard
}

// anyFree returns the shard of a slot drawn at random from those that seem free,
// so that processes with the same view do not all go for the same one. If none
// seems free, a claim on the result will be refused.
func (s slots) anyFree(g *cache.Gates, now gate.Time) (chosen int) {
	free := 0
	for shard := range s.shards {
		room := s.room(g, shard, now)
		if free += room; room > 0 && rand.N(free) < room {
			chosen = shard
		}
	}
	return chosen
}

// firstOrAnyFree keeps to the first shard until that is half full.
func (s slots) firstOrAnyFree(g *cache.Gates, now gate.Time) int {
	if 2*s.room(g, 0, now) > s.share(0) {
		return 0
	}
	return s.anyFree(g, now)
}

// claim asks for a slot in a shard.
func (s slots) claim(shard int, lease gate.Lease) gate.Claim {
	return gate.Claim{Gate: s.shards[shard], Lease: lease.ID, Expires: lease.Expires, Slots: s.share(shard)}
}
