package fleetsim_test

import (
	"testing"
	"time"

	"sluice/internal/sim/dynamomodel"
)

func TestAFleetRecoversFromABrownoutWithoutAddingToIt(t *testing.T) {
	const brownout, recovery = 30 * time.Second, 5 * time.Second
	sandboxes := size(40, 1000)
	for name, faults := range map[string]dynamomodel.Faults{
		"throttled":        {Throttle: 1},
		"mostly throttled": {Throttle: 0.8},
		"half throttled":   {Throttle: 0.5},
		"slow":             {Delay: 1500 * time.Millisecond},
		"very slow":        {Delay: 3 * time.Second},
		"lossy":            {LoseCalls: 0.1, LoseReplies: 0.1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			document := "server: {max_concurrent: 1500}\n" + providers("anthropic", sandboxes/20, "max_concurrent: 30")
			simulate(t, document, func(w *world) {
				w.load(sandboxes, w.enlist(sandboxes/4, metered), 0)
				time.Sleep(12 * time.Second)
				healthyFrom, before := time.Now(), w.table.Usage()
				healthy, _ := w.provider.watch(10 * time.Second)

				from, atFirst := time.Now(), w.table.Usage()
				w.table.SetFaults(faults)
				during, _ := w.provider.watch(brownout)
				w.table.SetFaults(dynamomodel.Faults{})
				atLast := w.table.Usage()
				var back time.Duration
				for step := 250 * time.Millisecond; back < 2*recovery; back += step {
					if answering, _ := w.provider.watch(step); answering >= 0.95*healthy {
						break
					}
				}
				time.Sleep(time.Until(from.Add(brownout + recovery)))
				to := time.Now()
				after, _ := w.provider.watch(recovery)
				w.quiet()
				w.checkNothingIsHeld()

				well := w.tally(healthyFrom, healthyFrom.Add(3*time.Second)) // these ended before it began
				usual := ratio(well.calls, well.n)
				// The requests that were open as it began are counted too.
				ill := w.tally(from.Add(-6*time.Second), to)
				perSecond := func(a, b dynamomodel.Usage, d time.Duration) float64 { return float64(b.Calls-a.Calls) / d.Seconds() }
				w.Logf("goodput %.0f%% during, 95%% after %v, %.0f%% from 5 s on; %.1f calls a request against %.1f; %.0f a second against %.0f",
					100*during/healthy, back, 100*after/healthy, ratio(ill.calls, ill.n), usual,
					perSecond(atFirst, atLast, brownout), perSecond(before, atFirst, from.Sub(healthyFrom)))
				if back > recovery || after < 0.95*healthy || ratio(ill.calls, ill.n) > 2*usual || ill.degraded > 0 {
					w.Errorf("want 95%% within %v, at most twice the calls, and none served without the store (%d were)", recovery, ill.degraded)
				}
			})
		})
	}
}
