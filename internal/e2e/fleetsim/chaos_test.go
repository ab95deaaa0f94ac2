package fleetsim_test

import (
	"math"
	"testing"
	"time"

	"sluice/internal/sim/dynamomodel"
	"sluice/internal/tenant"
)

// A lease is renewed with 20 s to spare. A freeze and a spell of throttling together
// stay within that. Other spells go on for longer than a lease lives.
const (
	longestFreeze     = 10 * time.Second
	longestThrottling = 8 * time.Second
	longestSpell      = time.Minute
)

var spells = []dynamomodel.Faults{
	{Throttle: 1}, {Throttle: 0.7}, {Throttle: 0.2, LoseReplies: 0.05},
	{Delay: 1500 * time.Millisecond}, {Delay: 3 * time.Second},
	{LoseCalls: 0.1}, {LoseReplies: 0.1},
}

// Every kind of limit is in use and is reached, while sandboxes are killed and frozen
// and the store has one bad spell after another. The provider checks the limits as
// requests come, and the table checks the charges.
func TestNoLimitIsExceededThroughFaults(t *testing.T) {
	const quota = 12 * (promptTokens + answerTokens)
	for name, c := range map[string]struct {
		document string
		reached  string // a limit that this deployment fills
	}{
		"keys and the total": {"server: {max_concurrent: 58}\n" + providers("anthropic", 12, "max_concurrent: 5", "rpm_limit: 66"), everything},
		"a model":            {providers("anthropic", 2, "max_concurrent: 40", "account: shared") + "    model_limits: {claude-sonnet-5-5: 58}\n", "claude-sonnet-5-5"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			simulate(t, c.document, func(w *world) {
				w.provider.answer = func() time.Duration {
					if w.draw() < 0.02 { // it needs its leases renewed
						return w.between(10*time.Second, time.Minute)
					}
					return w.between(0, 6*time.Second)
				}
				w.load(8, w.enlist(3, tenant.Limits{MaxConcurrent: 2}), time.Second)
				w.load(85, w.enlist(30, metered), time.Second)

				kills, rationed := 0, []*client{}
				// A short run of bad spells may end before the limit has been reached.
				for w.requests() < size(1500, 500_000) || w.provider.peakOf(c.reached) < 58 && w.requests() < 15_000 {
					// Each spell finds a new client about to use up its quota.
					spender := w.enlist(1, tenant.Limits{TokensPerDay: quota})
					w.load(3, spender, 10*time.Second)
					rationed = append(rationed, spender...)
					kills += w.badSpell(true)
				}
				// With no kill for a lease's life, whatever is still held at the end has leaked.
				for calm := time.Now(); time.Since(calm) < w.cfg.Store.LeaseTTL; {
					w.badSpell(false)
				}
				w.quiet()
				w.checkNothingIsHeld()

				all := w.tally(time.Time{}, time.Now())
				w.Logf("%d requests, %d served, %d charged; %d kills", all.n, all.served, len(w.charged), kills)
				if all.degraded > 0 {
					w.Errorf("%d requests were served without the store, which was never down", all.degraded)
				}
				// A kill can take with it the charge for the answer in hand, and any that were owed.
				if charged, answers := len(w.charged), w.provider.work().answers; charged > answers || charged < all.served-kills {
					w.Errorf("%d charges for %d answers, %d of which reached their callers", charged, answers, all.served)
				}
				if peak := w.provider.peakOf(c.reached); peak != 58 {
					w.Errorf("%s peaked at %d, so its limit was not put to the test", c.reached, peak)
				}
				w.checkQuotas(rationed)
			})
		})
	}
}

func (w *world) requests() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.invocations)
}

// badSpell lets the store be well for a while and then misbehave, with a blow to some
// sandbox every second. It returns how many it killed.
func (w *world) badSpell(deadly bool) (kills int) {
	strike := func(d time.Duration) {
		for range int(math.Ceil(d.Seconds())) {
			time.Sleep(time.Second)
			switch s, blow := w.victim(), w.draw(); {
			case s == nil:
			case blow < 0.1 && deadly:
				s.kill()
				kills++
			case blow > 0.7:
				s.freeze()
				time.AfterFunc(w.between(0, longestFreeze), s.thaw)
			}
		}
	}
	strike(w.between(10*time.Second, 30*time.Second))
	spell, longest := spells[int(w.draw()*float64(len(spells)))], longestSpell
	if spell.Throttle > 0.5 {
		longest = longestThrottling
	}
	w.table.SetFaults(spell)
	strike(w.between(0, longest))
	w.table.SetFaults(dynamomodel.Faults{})
	return kills
}

// checkQuotas allows each client one request beyond its quota.
func (w *world) checkQuotas(clients []*client) {
	w.Helper()
	spent := 0
	for _, c := range clients {
		used := number(w.table.Items("client#" + c.id)[0]["tok"])
		if used > c.limits.TokensPerDay+promptTokens+answerTokens {
			w.Errorf("a client used %d tokens of %d", used, c.limits.TokensPerDay)
		}
		if used >= c.limits.TokensPerDay {
			spent++
		}
	}
	if spent == 0 {
		w.Error("no quota was put to the test")
	}
}

func TestAQuotaHoldsOnAStoreThatStaysVerySlow(t *testing.T) {
	simulate(t, providers("anthropic", 1), func(w *world) {
		clients := w.enlist(1, tenant.Limits{TokensPerDay: 3 * (promptTokens + answerTokens)})
		w.table.SetFaults(dynamomodel.Faults{Delay: 3 * time.Second})
		w.load(4, clients, 0)
		time.Sleep(3 * time.Minute)
		w.checkQuotas(clients)
		if answers := w.provider.work().answers; answers > 4 {
			w.Errorf("the provider gave %d answers", answers)
		}
	})
}
