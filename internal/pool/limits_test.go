package pool_test

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool"
)

func TestKeysAdmitExactlyTheirSlots(t *testing.T) {
	for _, slots := range []int{3, 140} { // the second is split over several gates
		onBothStores(t, func(t *testing.T, r *rig) {
			r.cfg.Pool.MaxConcurrent = 0
			r.provide("p", 2, config.Key{MaxConcurrent: slots})
			var last *pool.Ticket
			for range 2 * slots {
				last = r.acquire(impatient)
			}
			r.refused(pool.QueueTimeout, impatient)
			for _, k := range r.status().Keys {
				if k.InFlight != slots {
					t.Errorf("%s has %d in flight, want %d", k.ID, k.InFlight, slots)
				}
			}
			last.Finish(t.Context(), fine)
			last.Finish(t.Context(), fine)
			r.acquire(impatient)
			r.refused(pool.QueueTimeout, impatient)
		})
	}
}

func TestTotalConcurrencyRefusesAtOnce(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.cfg.Pool.MaxConcurrent = 70
		r.provide("p", 1, config.Key{})
		for range 69 {
			r.acquire()
		}
		r.acquire(func(w *pool.Want) { w.Targets[0].Own = true })
		r.takes(0, func() { r.refused(pool.Saturated) })
	})
}

func TestTheTotalHoldsThroughAReloadThatAddsAnAccount(t *testing.T) {
	for _, total := range []int{10, 200} {
		onBothStores(t, func(t *testing.T, r *rig) {
			r.cfg.Pool.MaxConcurrent = total
			r.provide("old", 1, config.Key{})
			if n := r.fill(); n != total {
				t.Fatalf("admitted %d of %d", n, total)
			}
			r.cfg = new(*r.cfg)
			r.provide("new", 1, config.Key{})
			slices.Reverse(r.cfg.Providers)
			if n := r.fill(); n > 0 {
				t.Errorf("admitted %d more than %d", n, total)
			}
		})
	}
}

func TestRequestsBeyondTheBurstAreSpacedOut(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{RPM: 6})
		for range 6 {
			r.attempt(fine, impatient)
		}
		if wait := r.refused(pool.RateLimited, impatient); wait.Round(time.Second) != 10*time.Second {
			t.Errorf("told to wait %v", wait)
		}
		r.takes(10*time.Second, func() { r.attempt(fine) })
	})
}

func TestTokenEstimatesAreSettledWithRealUsage(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{TPM: 1000})
		large := func(w *pool.Want) { w.Tokens, w.Patience = 800, 0 }
		ticket := r.acquire(large)
		r.refused(pool.RateLimited, large)
		ticket.Finish(t.Context(), pool.Result{Outcome: fine.Outcome, Verdict: fine.Verdict, Tokens: 100})
		r.attempt(pool.Result{Outcome: fine.Outcome, Verdict: fine.Verdict, Tokens: 1900}, large)
		if wait := r.refused(pool.RateLimited, large); wait.Round(time.Second) != 108*time.Second {
			t.Errorf("told to wait %v", wait)
		}
	})
}

func TestARequestWaitsForTokensThatAreOnlyReserved(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{TPM: 1000})
		huge := r.acquire(func(w *pool.Want) { w.Tokens = 1_000_000 })
		whole := func(w *pool.Want) { w.Tokens = 900 }
		if wait := r.refused(pool.RateLimited, whole, impatient); wait > time.Minute {
			t.Errorf("told to wait %v", wait)
		}
		time.AfterFunc(2*time.Second, func() { huge.Finish(t.Context(), pool.Result{Tokens: 10}) })
		r.takes(2*time.Second, func() { r.acquire(whole) })
	})
}

func TestGuestsLeaveAQuarterOfTheTotalToThePoolsCallers(t *testing.T) {
	for total, want := range map[int]int{1: 1, 2: 1, 4: 3, 200: 150} {
		onBothStores(t, func(t *testing.T, r *rig) {
			r.cfg.Pool.MaxConcurrent = total
			r.provide("p", 1, config.Key{})
			guests := r.fill(func(w *pool.Want) { w.Guest, w.Targets[0].Own = true, true })
			if others := r.fill(); guests > want || guests < want-want/30 || guests+others != total {
				t.Errorf("of %d, guests got %d and others %d", total, guests, others)
			}
		})
	}
}

func TestQueueIsBoundedAndTimesOut(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.QueueSize, r.cfg.Pool.QueueTimeout = 30, 10*time.Second
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		r.acquire()
		var wg sync.WaitGroup
		for range 30 {
			wg.Go(func() { r.takes(10*time.Second, func() { r.refused(pool.QueueTimeout) }) })
		}
		time.Sleep(3 * time.Second)
		if s := r.status(); s.Queued != 30 || s.OldestWait.Round(time.Second) != 3*time.Second {
			t.Errorf("%d queued, for %v", s.Queued, s.OldestWait)
		}
		r.takes(0, func() { r.refused(pool.QueueFull) })
		wg.Wait()
		if s := r.status(); s.Queued != 0 {
			t.Errorf("%d still queued", s.Queued)
		}
	})
}

func TestWaitersAreServedInOrderDespiteEagerNewcomers(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		var mu sync.Mutex
		var order []int
		var wg sync.WaitGroup
		serve := func(p *pool.Pool, who int) {
			ticket, err := p.Acquire(t.Context(), r.want())
			if err != nil {
				t.Error(err)
				return
			}
			mu.Lock()
			order = append(order, who)
			mu.Unlock()
			time.Sleep(time.Second)
			ticket.Finish(t.Context(), fine)
		}
		eager := r.process()
		wg.Go(func() { // asks again the moment that it is done
			for range 3 {
				serve(eager, 0)
			}
		})
		for who := 1; who <= 5; who++ {
			time.Sleep(100 * time.Millisecond)
			p := r.process()
			wg.Go(func() { serve(p, who) })
		}
		wg.Wait()
		if want := []int{0, 1, 2, 3, 4, 5, 0, 0}; !slices.Equal(order, want) {
			t.Errorf("served %v, want %v", order, want)
		}
	})
}

func TestWaitersForOneModelDoNotHoldUpAnother(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.cfg.Concurrency.Enforce = true
		r.provide("p", 1, config.Key{MaxConcurrent: 2}).ModelLimits = map[string]int{"m": 1}
		first := r.acquire()
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() { r.attempt(fine) })
		}
		time.Sleep(time.Second)
		r.takes(0, func() { r.attempt(fine, func(w *pool.Want) { w.Targets[0].Model = "other" }) })
		first.Finish(t.Context(), fine)
		wg.Wait()
	})
}

func TestAnOperatorsModelLimitHoldsInEveryMode(t *testing.T) {
	for _, mode := range []config.AdaptiveConcurrency{{}, {Enabled: true}, {Enabled: true, Enforce: true}} {
		for own, want := range map[bool]int{true: 35, false: 50} {
			onBothStores(t, func(t *testing.T, r *rig) {
				r.cfg.Concurrency.Enabled, r.cfg.Concurrency.Enforce = mode.Enabled, mode.Enforce
				p := r.provide("p", 2, config.Key{MaxConcurrent: 25})
				p.ModelLimits, p.OwnLimits = map[string]int{"m": 35}, own
				if n := r.fill(); mode.Enforce && n != 35 || !mode.Enforce && n != want {
					t.Errorf("in %+v, with the operator's own limit %v, %d were admitted", mode, own, n)
				}
			})
		}
	}
}

func TestEveryProcessSeesAModelsLoad(t *testing.T) {
	for _, total := range []int{0, 200} {
		onBothStores(t, func(t *testing.T, r *rig) {
			r.cfg.Pool.MaxConcurrent = total
			r.provide("p", 2, config.Key{}).ModelLimits = map[string]int{"m": 10, "other": 10}
			for range 7 {
				r.acquire()
			}
			time.Sleep(time.Millisecond)
			ticket := r.acquire(func(w *pool.Want) { w.RoutedByLoad = true })
			if m, other := ticket.ModelLoad("p", "m"), ticket.ModelLoad("p", "other"); m.Free != 3 || other.Free != 10 {
				t.Errorf("found %+v and %+v", m, other)
			}
		})
	}
}

func TestExhaustedPoolAnswersAtOnceWithTheSoonestKey(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.QueueTimeout = 10 * time.Second
		r.provide("p", 2, config.Key{})
		r.attempt(toldToWait(outcome.RateLimited, 50*time.Second))
		r.attempt(toldToWait(outcome.RateLimited, 20*time.Second))
		r.takes(0, func() {
			if wait := r.refused(pool.RateLimited); wait.Round(time.Second) != 20*time.Second {
				t.Errorf("told to wait %v", wait)
			}
		})
	})
}

func TestFailoverWaitsForABusyProviderButNotForADeadOne(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.Breaker.Threshold = 1
		r.provide("primary", 1, config.Key{MaxConcurrent: 1})
		r.provide("backup", 1, config.Key{})
		onBackup := func() {
			if key := r.attempt(fine); key != "backup-0" {
				t.Errorf("went to %s", key)
			}
		}
		busy := r.acquire()
		r.takes(5*time.Second, onBackup)
		busy.Finish(t.Context(), ended(outcome.Network))
		r.takes(0, onBackup)
	})
}

func TestSmallRequestsCannotStarveALargeOneOfTokens(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{TPM: 60_000})
		sized := func(tokens int64) func(*pool.Want) { return func(w *pool.Want) { w.Tokens = tokens } }
		r.attempt(pool.Result{Outcome: fine.Outcome, Verdict: fine.Verdict, Tokens: 30_000}, sized(30_000))
		var wg sync.WaitGroup
		wg.Go(func() { r.takes(5*time.Second, func() { r.acquire(sized(35_000)) }) })
		for range 8 {
			time.Sleep(500 * time.Millisecond)
			wg.Go(func() { r.acquire(sized(1000)) })
		}
		wg.Wait()
	})
}

func TestARequestThatCannotOutwaitALargerOneIsToldSoAtOnce(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{TPM: 60_000})
		r.attempt(pool.Result{Tokens: 60_000}, func(w *pool.Want) { w.Tokens = 60_000 })
		var wg sync.WaitGroup
		wg.Go(func() { r.acquire(func(w *pool.Want) { w.Tokens = 25_000 }) })
		time.Sleep(time.Second)
		r.takes(0, func() {
			wait := r.refused(pool.RateLimited, func(w *pool.Want) { w.Tokens, w.Patience = 100, 10*time.Second })
			if wait.Round(time.Second) != 24*time.Second {
				t.Errorf("told to wait %v", wait)
			}
		})
		wg.Wait()
	})
}

func TestAWaiterThatSleepsFarBackIsNotOvertaken(t *testing.T) {
	for range 10 { // its sleeps are random
		inFleet(t, func(t *testing.T, r *rig) {
			r.provide("p", 1, config.Key{MaxConcurrent: 1})
			running := r.acquire()
			var wg sync.WaitGroup
			crowd, disperse := context.WithCancel(t.Context())
			for range 45 {
				wg.Go(func() { _, _ = r.process().Acquire(crowd, r.want()) })
				time.Sleep(10 * time.Millisecond)
			}
			served := make(chan string, 2)
			ask := func(who string) {
				ticket := r.acquire()
				served <- who
				ticket.Finish(t.Context(), fine)
			}
			wg.Go(func() { ask("waiter") })
			time.Sleep(8 * time.Second)
			disperse()
			wg.Go(func() { ask("newcomer") })
			time.Sleep(30 * time.Millisecond)
			running.Finish(t.Context(), fine)
			if first := <-served; first != "waiter" {
				t.Errorf("the %s went first", first)
			}
			wg.Wait()
		})
	}
}

func TestCallersOwnCredentialsAreBoundByTheTotalAlone(t *testing.T) {
	inFleet(t, func(_ *testing.T, r *rig) {
		r.cfg.Pool.MaxConcurrent = 2
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		own := func(w *pool.Want) { w.Targets[0].Own = true }
		r.acquire(own)
		r.acquire(own)
		r.takes(0, func() { r.refused(pool.Saturated, own) })
	})
}

func TestBoundRequestsWaitForTheirKeyAndFreeOnesForNoRate(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 3, config.Key{MaxConcurrent: 1, RPM: 1})
		sticky := func(w *pool.Want) { w.Bound, w.Free = &pool.Binding{}, true }
		first := r.acquire(sticky)
		r.refused(pool.QueueTimeout, sticky, impatient)
		first.Finish(t.Context(), fine)
		if again := r.attempt(ended(outcome.Unfunded), sticky, impatient); again != first.Key.ID {
			t.Errorf("moved from %s to %s", first.Key.ID, again)
		}
		r.acquire(sticky, impatient)
	})
}
