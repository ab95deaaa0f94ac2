package fleetsim_test

import (
	"fmt"
	"testing"
	"time"
)

// upkeep is what the tick, the rate's window and lost races may add to a request's own writes.
const upkeep = 0.15

// Z.AI keys have every kind of limit: slots, a rate of their own, and their account's
// adaptive rate. The sandboxes are busy at once, so each one's view is out of date.
func TestWhatARequestAsksOfTheStore(t *testing.T) {
	for mode, mostUnits := range map[string]float64{"observe_only": 8, "enforce": 10} {
		for _, c := range size([]struct{ sandboxes, keys int }{{32, 20}}, []struct{ sandboxes, keys int }{{4, 2}, {4, 200}, {32, 20}, {32, 200}, {100, 200}}) {
			t.Run(fmt.Sprintf("%s/%d sandboxes/%d keys", mode, c.sandboxes, c.keys), func(t *testing.T) {
				document := "adaptive_rate: {initial: 50}\nadaptiveConcurrency: {mode: " + mode + "}\n" + providers("zai", c.keys) + "    model_limits: {}\n"
				simulate(t, document, func(w *world) {
					w.load(c.sandboxes, w.enlist(max(1, c.sandboxes/8), metered), 2*time.Second)
					perRequest := 5 * time.Second / time.Duration(c.sandboxes)
					time.Sleep(max(size(time.Minute, 5*time.Minute), time.Duration(5*c.keys)*perRequest)) // every gate gets its item, and every sandbox meets every client
					from, before := time.Now(), w.table.Usage()
					time.Sleep(size[time.Duration](500, 3000) * perRequest)
					to, after := time.Now(), w.table.Usage()
					w.quiet()

					all := w.tally(from, to)
					trips, units := ratio(all.roundTrips, all.admitted), ratio(after.WriteUnits-before.WriteUnits, all.n)
					w.Logf("%.2f round trips, %.2f write units, %.1f read units", trips, units, ratio(after.ReadUnits-before.ReadUnits, all.n))
					if trips > 1.2 || units > mostUnits+upkeep {
						w.Errorf("want at most 1.2 round trips and %v write units", mostUnits)
					}
				})
			})
		}
	}
}
