package fleetsim_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/tenant"
)

// arrivals sends requests at random moments and a steady rate, whatever becomes of them.
func (w *world) arrivals(perSecond float64, clients []*client, length time.Duration) {
	for until, i := time.Now().Add(length), 0; time.Now().Before(until); i++ {
		time.Sleep(w.between(0, time.Duration(2/perSecond*float64(time.Second))))
		w.callers.Go(func() { w.ask(clients[i%len(clients)]) })
	}
}

func (w *world) fullItems() []string { return slices.Sorted(maps.Keys(w.table.Usage().Full)) }

// Each case sends a rate that its item can take, and then one well past that. The
// rates in docs/performance.md are these.
func TestPastAFullItemLoadIsShedAndLimitsHold(t *testing.T) {
	const total = "server: {max_concurrent: 3000}\n"
	cases := []struct {
		name, item, document string
		clients              int
		answer               time.Duration
		within, past         float64 // requests a second
	}{
		{"client", "client#", total + providers("anthropic", 20, "max_concurrent: 30"), 1, 4 * time.Second, 55, 120},
		{"key", "gate#key/", total + providers("anthropic", 1, "max_concurrent: 600", "tpm_limit: 100000000"), 200, 0, 400, 800},
		{"account", "gate#account/", total + "adaptive_rate: {initial: 5000, max: 5000}\n" + providers("anthropic", 40, "max_concurrent: 30", "account: shared"), 400, 0, 900, 1500},
	}
	for _, c := range size(cases[:1], cases) {
		t.Run(c.name, func(t *testing.T) {
			simulate(t, c.document, func(w *world) {
				w.provider.answer = func() time.Duration { return w.between(c.answer/2, c.answer*3/2) }
				clients, length := w.enlist(c.clients, tenant.Limits{TokensPerDay: 1e12, MaxConcurrent: 400}), 2*c.answer+size(2*time.Second, 10*time.Second)
				run := func(perSecond float64) (share float64) {
					from := time.Now()
					w.arrivals(perSecond, clients, length)
					w.busy.Wait()
					all := w.tally(from, time.Now())
					w.Logf("offered %.0f a second and served %.0f, with %.1f calls a request; full: %v", perSecond, float64(all.served)/length.Seconds(), ratio(all.calls, all.n), w.fullItems())
					if all.degraded > 0 {
						w.Errorf("%d requests were served without the store", all.degraded)
					}
					return ratio(all.served, all.n)
				}
				if run(c.within) < 0.99 || len(w.fullItems()) > 0 {
					w.Error("that should fill nothing")
				}
				if run(c.past) > 0.95 || !slices.ContainsFunc(w.fullItems(), func(pk string) bool { return strings.HasPrefix(pk, c.item) }) {
					w.Errorf("that should fill %s, and be shed in part", c.item)
				}
				w.quiet()
				w.checkNothingIsHeld()
			})
		})
	}
}
