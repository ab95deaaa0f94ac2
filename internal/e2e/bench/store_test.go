package bench_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/storeproxy"
	"sluice/internal/sim/testbed"
)

// startZAIFleet deploys keys of type zai, so each has 5 slots, and each request
// also passes the adaptive rate.
func startZAIFleet(b *testing.B, o sim.Options, keys int, mode, providerFields string) (*sim.Server, *stack.Stack) {
	o.Kind = sim.ZAI
	for i := range keys {
		o.Keys = append(o.Keys, sim.Key{Secret: fmt.Sprint("bench-provider-key-", i)})
	}
	provider := sim.Start(o)
	b.Cleanup(provider.Close)
	return provider, testbed.Fleet(b, stack.Options{
		InTurn: true,
		Document: "adaptive_rate: {initial: 50}\nadaptiveConcurrency: {mode: " + mode + "}\nproviders:\n" +
			provider.Entry("main", fmt.Sprint("rpm_limit: ", max(60, 1200/keys))) + providerFields,
	})
}

// newConversation returns one that no other request continues, so that they spread over the keys.
func newConversation() []byte {
	return bytes.Replace(conversation(8<<10, true), []byte("Please"), fmt.Append(nil, rand.Uint64()), 1)
}

// BenchmarkStoreCost measures what a request with a client key asks of DynamoDB,
// on warm sandboxes that take requests in turn.
func BenchmarkStoreCost(b *testing.B) {
	type setup struct {
		keys, sandboxes int
		mode            string
	}
	var setups []setup
	for _, mode := range []string{"observe_only", "enforce"} {
		setups = append(setups, setup{2, 4, mode}, setup{2, 32, mode}, setup{200, 4, mode}, setup{200, 32, mode})
	}
	for _, c := range setups {
		b.Run(fmt.Sprintf("%s/%dkeys/%dsandboxes", c.mode, c.keys, c.sandboxes), func(b *testing.B) {
			provider, s := startZAIFleet(b, sim.Options{}, c.keys, c.mode, "")
			client := newCaller(b, s.ProxyURL, newCaller(b, s.AdminURL, s.AdminToken).newClientKey(b))
			noError(b, s.Proxy.Warm(b.Context(), c.sandboxes))
			ask := func() (began time.Time) {
				s.Store.Reset()
				began = time.Now()
				noError(b, client.ask(b.Context(), newConversation()))
				noError(b, s.Proxy.Idle(b.Context()))
				return began
			}
			// Every sandbox meets the client key, and nearly every gate gets its item.
			for range max(2*c.sandboxes, 3*c.keys) {
				ask()
			}

			const requests = 96
			var trips, reads, writes float64
			s.Store.SetFaults(storeproxy.Faults{Delay: 30 * time.Millisecond})
			for range requests {
				began := ask()
				trips += float64(s.Store.Calls().Between(began, provider.LastRequest().At).RoundTrips())
			}
			s.Store.Meter()
			for range requests {
				ask()
				read, write := s.Store.Calls().Units()
				reads, writes = reads+read, writes+write
			}
			served := map[int]bool{}
			for _, report := range s.Proxy.Reports() {
				served[report.PID] = true
			}
			if len(served) != c.sandboxes {
				b.Fatalf("%d sandboxes served", len(served))
			}
			figures(b, map[string]float64{"round-trips": trips / requests, "write-units": writes / requests, "read-units": reads / requests})
		})
	}
}

// BenchmarkBusyStore measures the same with every sandbox in use at once, by
// callers with a client key each. Answers end before a lease needs renewing.
func BenchmarkBusyStore(b *testing.B) {
	for _, mode := range []string{"observe_only", "enforce"} {
		for _, sandboxes := range []int{4, 32} {
			b.Run(fmt.Sprintf("%s/%dsandboxes", mode, sandboxes), func(b *testing.B) {
				answer := func(*sim.Prompt) sim.Reply { return sim.Reply{Text: sim.Text(4 + rand.N(9))} }
				const roomForAll = "    model_limits: {}\n"
				_, s := startZAIFleet(b, sim.Options{Pace: 500 * time.Millisecond, Reply: answer}, 20, mode, roomForAll)
				noError(b, s.Proxy.Warm(b.Context(), sandboxes))
				admin := newCaller(b, s.AdminURL, s.AdminToken)
				var callers []caller
				for range sandboxes {
					callers = append(callers, newCaller(b, s.ProxyURL, admin.newClientKey(b)))
				}
				run := func(each int) {
					var wg sync.WaitGroup
					for _, c := range callers {
						wg.Go(func() {
							time.Sleep(rand.N(5 * time.Second))
							for range each {
								if err := c.ask(b.Context(), newConversation()); err != nil {
									b.Error(err)
								}
								time.Sleep(rand.N(2 * time.Second))
							}
						})
					}
					wg.Wait()
					noError(b, s.Proxy.Idle(b.Context()))
				}
				const each = 12
				run(each / 2)
				s.Store.Meter()
				s.Store.Reset()
				run(each)
				read, write := s.Store.Calls().Units()
				requests := float64(each * sandboxes)
				figures(b, map[string]float64{"write-units": write / requests, "read-units": read / requests})
			})
		}
	}
}
