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
	type fleet struct{ sandboxes, keys int }
	for mode, writes := range map[string]float64{"observe_only": 8, "enforce": 10} {
		for _, f := range size([]fleet{{32, 20}}, []fleet{{4, 2}, {32, 20}, {100, 200}}) {
			t.Run(fmt.Sprintf("%s/%d sandboxes/%d keys", mode, f.sandboxes, f.keys), func(t *testing.T) {
				document := "adaptive_rate: {initial: 50}\nadaptiveConcurrency: {mode: " + mode + "}\n" + providers("zai", f.keys) + "    model_limits: {}\n"
				simulate(t, document, func(w *world) {
					if trips, units := w.cost(f.sandboxes, f.keys); trips > 1.2 || units > writes+upkeep {
						w.Errorf("want at most 1.2 round trips and %v write units", writes)
					}
				})
			})
		}
	}
}

// A request whose tier has several models is planned from an old view of their load,
// and claims again if that was wrong. Opus goes to a model with one slot while that
// is free, which is the hardest case to foresee.
func TestWhatRoutingByLoadAsksOfTheStore(t *testing.T) {
	for model, most := range map[string]struct{ trips, units float64 }{"claude-haiku-4-5": {1.2, 8.3}, "claude-opus-4-5": {1.8, 10.2}} {
		t.Run(model, func(t *testing.T) {
			simulate(t, providers("zai", 4), func(w *world) {
				w.provider.model = model
				if trips, units := w.cost(4, 4); trips > most.trips || units > most.units {
					w.Errorf("want at most %+v", most)
				}
			})
		})
	}
}

// cost returns a request's round trips before the upstream call, and its write units.
func (w *world) cost(sandboxes, keys int) (trips, units float64) {
	w.load(sandboxes, w.enlist(max(1, sandboxes/8), metered), 2*time.Second)
	perRequest := 5 * time.Second / time.Duration(sandboxes)
	// Every gate gets its item, and every sandbox meets every client.
	time.Sleep(max(size(time.Minute, 5*time.Minute), time.Duration(5*keys)*perRequest))
	from, before := time.Now(), w.table.Usage()
	time.Sleep(time.Duration(size(500, 3000)) * perRequest)
	to, after := time.Now(), w.table.Usage()
	w.quiet()

	all := w.tally(from, to)
	trips, units = ratio(all.roundTrips, all.admitted), ratio(after.WriteUnits-before.WriteUnits, all.n)
	w.Logf("%.2f round trips, %.2f write units, %.1f read units", trips, units, ratio(after.ReadUnits-before.ReadUnits, all.n))
	return trips, units
}
