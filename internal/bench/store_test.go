package bench_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/storeproxy"
	"sluice/internal/testbed"
)

// BenchmarkStoreCost measures what a request with a client key asks of DynamoDB,
// on warm sandboxes that take requests in turn. The provider has type zai, so
// each key has 5 slots, and each request also passes the adaptive rate.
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
			o := sim.Options{Kind: sim.ZAI}
			for i := range c.keys {
				o.Keys = append(o.Keys, sim.Key{Secret: fmt.Sprint("bench-provider-key-", i)})
			}
			provider := sim.Start(o)
			b.Cleanup(provider.Close)
			s := testbed.Fleet(b, stack.Options{InTurn: true, Document: "adaptive_rate: {initial: 50}\nadaptiveConcurrency: {mode: " + c.mode + "}\nproviders:\n" +
				provider.Entry("main", fmt.Sprint("rpm_limit: ", max(60, 1200/c.keys)))})
			client := newCaller(b, s.ProxyURL, newCaller(b, s.AdminURL, s.AdminToken).newClientKey(b))
			noError(b, s.Proxy.Warm(b.Context(), c.sandboxes))
			ask := func() (began time.Time) {
				s.Store.Reset()
				began = time.Now()
				// Each is a conversation of its own, so that they spread over the keys.
				body := bytes.Replace(conversation(8<<10, true), []byte("Please"), []byte(began.String()), 1)
				noError(b, client.ask(b.Context(), body))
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
