package route

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"sluice/internal/route/splitmix"
)

// The strategies that order providers.
const (
	failover           = "failover"
	roundRobin         = "round_robin"
	weightedRoundRobin = "weighted_round_robin"
	shuffle            = "shuffle"
)

// Turns numbers the requests that a process spreads over providers. The low
// half of a turn counts them. The high half is random, and sets where the
// rotation starts: were that the same everywhere, sandboxes that each serve one
// request would all choose the first provider.
type Turns struct{ next atomic.Uint64 }

// NewTurns returns a count with a random start.
func NewTurns() *Turns {
	t := &Turns{}
	t.next.Store(rand.Uint64() << 32)
	return t
}

// Next takes a turn.
func (t *Turns) Next() uint64 { return t.next.Add(1) - 1 }

// order sorts offers by fit, and by the strategy within each fit. They arrive
// in order of priority.
func (p *planner) order(offers []offer) {
	if len(offers) < 2 {
		return
	}
	slices.SortStableFunc(offers, func(a, b offer) int { return cmp.Compare(a.fit, b.fit) })
	for len(offers) > 0 {
		n := 1
		for n < len(offers) && offers[n].fit == offers[0].fit {
			n++
		}
		p.spread(offers[:n])
		offers = offers[n:]
	}
}

func (p *planner) spread(offers []offer) {
	start, count := splitmix.Next(p.Turn>>32), p.Turn&math.MaxUint32
	switch {
	case p.strategy == failover:
	case p.Hashed || p.Pin != nil:
		slices.SortFunc(offers, func(a, b offer) int { return cmp.Compare(p.distance(a), p.distance(b)) })
	case p.strategy == shuffle:
		deal(offers, start, count)
	default:
		p.rotate(offers, start>>2+count)
	}
}

func (p *planner) weight(o offer) uint64 {
	if p.strategy != weightedRoundRobin {
		return 1
	}
	const heaviest = 1 << 20 // keeps the products in rotate within 64 bits
	return uint64(min(max(o.provider.Weight, 1), heaviest))
}

// rotate gives each provider exactly its weight's share of any full round of
// consecutive turns. Second place rotates over the turns on which one provider
// came first, and so on, so that a dead provider's traffic is shared out by
// weight and does not all land on its neighbour.
func (p *planner) rotate(offers []offer, turn uint64) {
	for ; len(offers) > 1; offers = offers[1:] {
		var total, unit uint64
		for _, o := range offers {
			total, unit = total+p.weight(o), gcd(unit, p.weight(o))
		}
		total /= unit
		round, slot := turn/total, turn%total
		if total > uint64(len(offers)) {
			slot = slot * stride(total) % total
		}
		i := 0
		for ; slot >= p.weight(offers[i])/unit; i++ {
			slot -= p.weight(offers[i]) / unit
		}
		turn = round*(p.weight(offers[i])/unit) + slot
		moveFirst(offers, i)
	}
}

// stride returns a step that visits each of n slots once. Near n divided by the
// golden ratio it interleaves the providers, where 1 would serve each in a burst.
func stride(n uint64) uint64 {
	step := uint64(math.Round(float64(n) / math.Phi))
	for gcd(step, n) != 1 {
		step++
	}
	return step
}

// deal puts each provider first once a round, in an order that is new each round.
func deal(offers []offer, start, count uint64) {
	n := uint64(len(offers))
	permute(offers, start+splitmix.Next(count/n))
	moveFirst(offers, int(count%n))
	permute(offers[1:], ^start+splitmix.Next(count))
}

func permute(offers []offer, state uint64) {
	for i := len(offers) - 1; i > 0; i-- {
		state = splitmix.Next(state)
		j := state % uint64(i+1)
		offers[i], offers[j] = offers[j], offers[i]
	}
}

// distance ranks a provider for a conversation by weighted rendezvous hashing.
// Adding or removing a provider moves only the conversations that it wins.
func (p *planner) distance(o offer) float64 {
	uniform := (float64(splitmix.Next(p.Conversation^o.provider.seed)>>11) + 0.5) / (1 << 53)
	return -math.Log(uniform) / float64(p.weight(o))
}

func (p *planner) pinnedTo(o offer) bool { return p.Pin != nil && p.Pin.Provider == o.provider.Name }

// favourPin puts the provider that holds the conversation's cache first.
func (p *planner) favourPin(offers []offer) {
	if i := slices.IndexFunc(offers, p.pinnedTo); i > 0 {
		moveFirst(offers, i)
	}
}

// placement opens a target's reason with why its provider stands where it does.
func (p *planner) placement(o offer, first bool) string {
	switch {
	case !first:
		return "fallback provider; "
	case p.pinnedTo(o):
		return "holds the conversation's cache; "
	case p.strategy == failover:
		return "first by priority; "
	case p.Hashed || p.Pin != nil:
		return "placed by the conversation's hash; "
	}
	return "its turn in the rotation; "
}

func moveFirst[T any](s []T, i int) {
	chosen := s[i]
	copy(s[1:], s[:i])
	s[0] = chosen
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
