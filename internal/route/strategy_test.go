package route_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/route"
	"sluice/internal/route/affinity"
)

// weighted returns Anthropic providers named 0, 1, and so on.
func weighted(weights ...int) (all []config.Provider) {
	for i, weight := range weights {
		all = append(all, providerOf("anthropic", named(strconv.Itoa(i)), func(p *config.Provider) { p.Weight = weight }))
	}
	return all
}

// winner returns the number of the first provider in the plan that is not dead.
func (r *router) winner(in route.Input, dead ...string) int {
	targets := slices.DeleteFunc(r.plan(in).Targets, func(t route.Target) bool { return slices.Contains(dead, t.Provider.Name) })
	n, _ := strconv.Atoi(targets[0].Provider.Name)
	return n
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func TestFailoverFollowsPriorityThenTheDocument(t *testing.T) {
	all := weighted(9, 1, 1)
	all[2].Priority = 5
	in := ask(t, "claude")
	for in.Turn = range uint64(3) {
		in.Hashed, in.Conversation = in.Turn > 0, in.Turn
		newRouter(t, "failover", "", all...).expect(in, "2/claude 0/claude 1/claude")
	}
}

func TestConsecutiveTurnsAreExactlyFair(t *testing.T) {
	random := seeded()
	for range 200 {
		weights := make([]int, 2+random.IntN(5))
		even, total := slices.Repeat([]int{1}, len(weights)), 0
		for i := range weights {
			weights[i] = 1 + random.IntN(9)
			total += weights[i]
		}
		for strategy, want := range map[string][]int{"weighted_round_robin": weights, "round_robin": even, "shuffle": even} {
			r, in := newRouter(t, strategy, "", weighted(weights...)...), ask(t, "claude")
			in.Turn = random.Uint64() << 32
			round := len(weights)
			if strategy == "weighted_round_robin" {
				round = total
			}
			for range 2 {
				got := make([]int, len(weights))
				for range round {
					got[r.winner(in)]++
					in.Turn++
				}
				if !slices.Equal(got, want) {
					t.Fatalf("%s with weights %v gave %v in one round", strategy, weights, got)
				}
			}
		}
	}
}

func TestOrderOfTurns(t *testing.T) {
	sequence := func(strategy string, weights ...int) string {
		r, in := newRouter(t, strategy, "", weighted(weights...)...), ask(t, "claude")
		var s strings.Builder
		for in.Turn = range uint64(120) {
			fmt.Fprint(&s, r.winner(in))
		}
		return s.String()
	}
	if s := sequence("round_robin", 1, 1, 1, 1); !strings.Contains(s, strings.Repeat("0123", 29)) {
		t.Errorf("round_robin is not sequential: %s", s)
	}
	if s := sequence("weighted_round_robin", 71, 29); strings.Contains(s, "000000") || strings.Contains(s, "111") {
		t.Errorf("weighted_round_robin comes in bursts: %s", s)
	}
	if s := sequence("shuffle", 1, 1, 1, 1); strings.Count(s, s[:4]) > 10 {
		t.Errorf("shuffle deals the same order again and again: %s", s)
	}
}

func expectShares(t *testing.T, got []int, weights ...float64) {
	t.Helper()
	var draws, total float64
	for i := range got {
		draws, total = draws+float64(got[i]), total+weights[i]
	}
	for i := range got {
		if math.Abs(float64(got[i])/draws-weights[i]/total) > 0.03 {
			t.Errorf("got %v, want shares of %v", got, weights)
			return
		}
	}
}

func TestSharesHoldWithoutSharedState(t *testing.T) {
	for strategy, weights := range map[string][]float64{
		"round_robin": {1, 1, 1, 1}, "shuffle": {1, 1, 1, 1}, "weighted_round_robin": {4, 2, 1, 1},
	} {
		for name, next := range map[string]func(*route.Input){
			"one request a process": func(in *route.Input) { in.Turn = route.NewTurns().Next() },
			"consecutive turns":     func(in *route.Input) { in.Turn++ },
			"hashed conversations":  func(in *route.Input) { in.Hashed, in.Conversation = true, in.Conversation+1 },
		} {
			t.Run(strategy+"/"+name, func(t *testing.T) {
				r, in := newRouter(t, strategy, "", weighted(4, 2, 1, 1)...), ask(t, "claude")
				alive, oneDead := make([]int, 4), make([]int, 4)
				for range 10_000 {
					next(&in)
					alive[r.winner(in)]++
					oneDead[r.winner(in, "0")]++
				}
				expectShares(t, alive, weights...)
				expectShares(t, oneDead[1:], weights[1:]...)
			})
		}
	}
}

func TestHashedConversationMovesOnlyToANewProvider(t *testing.T) {
	three := newRouter(t, "round_robin", "", weighted(1, 1, 1)...)
	four := newRouter(t, "round_robin", "", weighted(1, 1, 1, 1)...)
	in, random := ask(t, "claude"), seeded()
	in.Hashed = true
	for range 500 {
		in.Conversation, in.Turn = random.Uint64(), random.Uint64()
		before := three.winner(in)
		in.Turn = random.Uint64()
		if after := four.winner(in); after != before && after != 3 {
			t.Fatalf("conversation %x moved from %d to %d", in.Conversation, before, after)
		}
	}
}

func TestPinComesBeforeTheStrategy(t *testing.T) {
	in := ask(t, "claude")
	in.Pin = &affinity.Pin{Provider: "2"}
	newRouter(t, "failover", "", weighted(1, 1, 1)...).expect(in, "2/claude 0/claude 1/claude")

	in.Pin = &affinity.Pin{Provider: "openai"}
	newRouter(t, "failover", "", openai, anthropic).expect(in, "anthropic/claude")
}
