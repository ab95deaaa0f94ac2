package fleetsim_test

import (
	"fmt"
	"testing"
	"time"
)

// answers returns how long n answers take under a limit.
func answers(n, limit int) time.Duration {
	return time.Duration(n) * 4 * time.Second / time.Duration(limit)
}

// Four callers for each slot of a limit that the provider never states. Then the
// limit is halved, and then doubled again.
func TestGoodputUnderAHiddenLimit(t *testing.T) {
	for _, limit := range size([]int{4}, []int{4, 40, 400}) {
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			t.Parallel()
			document := "adaptiveConcurrency: {mode: enforce}\n" + providers("anthropic", 4, "account: shared")
			if limit > 200 {
				document += "server: {max_concurrent: 1000}\n" // the default would be the limit
			}
			simulate(t, document, func(w *world) {
				w.provider.hide(limit)
				w.load(4*limit, w.enlist(min(4*limit, 200), metered), 0)
				// A limit that has risen is found by a probe, which waits for 125 answers under the old one.
				settle := time.Minute + answers(150, limit/2)
				for i, hidden := range []int{limit, limit / 2, limit} {
					watch := max(time.Minute, answers(size(235, 2000), hidden))
					w.provider.hide(hidden)
					settling, _ := w.provider.watch(settle)
					answering, refused := w.provider.watch(watch)
					goodput := answering / float64(hidden)
					w.Logf("%-7s %3d: goodput %.1f%%, %.2f%% refused; %.1f%% in the %v before",
						[]string{"steady", "halved", "doubled"}[i], hidden, 100*goodput, 100*refused, 100*settling/float64(hidden), settle)
					if goodput < 0.95 || refused > 0.01 {
						w.Error("want a goodput of 95%, with at most 1% refused")
					}
				}
			})
		})
	}
}
