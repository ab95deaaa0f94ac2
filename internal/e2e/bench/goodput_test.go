package bench_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"sluice/internal/sim"
)

const watching = 45 * time.Second

// Callers arrive over this long.
const arriving = 5 * time.Second

// BenchmarkGoodput offers four times the load that a hidden concurrency limit
// allows. Then it halves the limit, and then doubles it again. Package fleetsim
// does the same on Lambda, in virtual time.
func BenchmarkGoodput(b *testing.B) {
	// The default intervals apply, so each phase needs real time to settle. A limit
	// that rises is found by a probe, and at the lowest rate 125 requests take 63 s.
	for _, c := range []struct {
		limit            int
		answer, settling time.Duration
	}{{4, time.Second, 80 * time.Second}, {40, 4 * time.Second, 60 * time.Second}} {
		b.Run(fmt.Sprint("limit", c.limit), func(b *testing.B) {
			// They mostly wait, so they can share the machine.
			var wg sync.WaitGroup
			var mu sync.Mutex
			all := map[string]float64{}
			for _, way := range []string{"serve", "retrying"} {
				run := startOverload(b, way, c.limit, c.answer)
				wg.Go(func() {
					for phase, limit := range []int{c.limit, c.limit / 2, c.limit} {
						goodput, refused := run.measure(limit, c.settling)
						mu.Lock()
						name := way + "-" + []string{"steady", "halved", "doubled"}[phase]
						all[name+"-goodput-%"], all[name+"-refused-%"] = goodput, refused
						mu.Unlock()
					}
				})
			}
			wg.Wait()
			figures(b, all)
		})
	}
}

type overload struct {
	provider *sim.Server
	pace     time.Duration // for each token
}

func startOverload(b *testing.B, way string, limit int, answer time.Duration) overload {
	// Answers take from half to one and a half times the mean, as their words vary.
	o := sim.Options{Pace: answer / 8, Reply: func(*sim.Prompt) sim.Reply { return sim.Reply{Text: sim.Text(4 + rand.N(9))} }}
	for i := range 4 {
		o.Keys = append(o.Keys, sim.Key{Secret: fmt.Sprint("bench-provider-key-", i), Account: "shared"})
	}
	provider := sim.Start(o)
	b.Cleanup(provider.Close)
	provider.LimitModel("shared", "", limit)
	document := "adaptiveConcurrency: {mode: enforce}\npool: {queue_size: 200}\nproviders:\n" + provider.Entry("main")

	ctx, stop := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	var client caller
	if way == "serve" {
		_, client = serve(b, document)
	} else {
		client = newCaller(b, provider.URL, o.Keys[0].Secret)
	}
	b.Cleanup(func() {
		stop()
		wg.Wait()
	})

	// Callers back off as the official SDKs do: from half a second, doubling to eight.
	for range 4 * limit {
		wg.Go(func() {
			for wait := rand.N(arriving); pause(ctx, wait-rand.N(wait/4+1)); {
				if client.ask(ctx, conversation(0, true)) == nil {
					wait = 0
				} else {
					wait = min(max(2*wait, 500*time.Millisecond), 8*time.Second)
				}
			}
		})
	}
	return overload{provider, o.Pace}
}

// measure returns, in percent, how much of the limit's capacity went to complete
// answers, and how many upstream attempts were refused.
func (o overload) measure(limit int, settling time.Duration) (goodput, refused float64) {
	o.provider.LimitModel("shared", "", limit)
	time.Sleep(settling)
	before := o.provider.Ledger(sim.AnyKey)
	time.Sleep(watching)
	after := o.provider.Ledger(sim.AnyKey)
	capacity := float64(limit) * watching.Seconds() / o.pace.Seconds()
	return 100 * float64(after.Tokens.Output-before.Tokens.Output) / capacity,
		100 * float64(after.Refused-before.Refused) / float64(after.Requests-before.Requests)
}

func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
