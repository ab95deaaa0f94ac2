package pool_test

import (
	"context"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool"
)

func TestBurstOf429sIsOneDecrease(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 4, config.Key{MaxConcurrent: 5})
		var burst []*pool.Ticket
		for range 20 {
			burst = append(burst, r.acquire())
		}
		for _, ticket := range burst {
			ticket.Finish(t.Context(), ended(outcome.RateLimited))
			time.Sleep(500 * time.Millisecond)
		}
		if l := r.status().Limits[0]; l.Limit != 10 || l.Ceiling != 20 || l.Enforced {
			t.Errorf("limit = %+v", l)
		}
		for range 20 { // it only observes
			r.acquire()
		}
	})
}

func TestDisabledAdaptiveConcurrencyLearnsNothing(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.cfg.Concurrency.Enabled, r.cfg.Concurrency.Enforce = false, true
		r.provide("p", 1, config.Key{MaxConcurrent: 8})
		r.attempt(ended(outcome.RateLimited))
		if l := r.status().Limits[0]; l.Limit != 8 || l.Enforced {
			t.Errorf("limit = %+v", l)
		}
	})
}

func TestRequestRateFollows429s(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{}).AdaptiveRate = true
		window := func(limitedEvery int, want float64) {
			t.Helper()
			for i := 1; i <= 50; i++ {
				if i%limitedEvery == 0 {
					r.attempt(toldToWait(outcome.RateLimited, time.Millisecond))
				} else {
					r.attempt(fine)
				}
			}
			time.Sleep(30 * time.Second)
			for range 2 {
				if _, err := r.process().Reconcile(t.Context(), r.cfg); err != nil {
					t.Fatal(err)
				}
			}
			if got := r.status().Accounts[0].Rate; got < want-0.001 || got > want+0.001 {
				t.Fatalf("rate = %v, want %v", got, want)
			}
		}
		r.takes(3*time.Second, func() { // a burst of 20, then 10 a second
			for range 50 {
				r.attempt(fine)
			}
		})
		window(1000, 10.5)
		window(50, 10.5)
		window(5, 10.5*0.8)
		window(1, 10.5*0.8*0.6)
		if err := r.process().ResetRates(t.Context(), r.cfg); err != nil || r.status().Accounts[0].Rate != 10 {
			t.Errorf("after a reset: %+v, %v", r.status().Accounts, err)
		}
	})
}

// hiddenLimit is a provider that refuses what exceeds a limit that it never states.
type hiddenLimit struct {
	mu                       sync.Mutex
	limit, running           int
	attempts, refusals, work int // work is in milliseconds
}

func (h *hiddenLimit) serve(ctx context.Context, ticket *pool.Ticket) {
	h.mu.Lock()
	h.attempts++
	refused, length := h.running >= h.limit, 1000+rand.IntN(2000)
	if refused {
		h.refusals++
	} else {
		h.running++
		h.work += length
	}
	h.mu.Unlock()
	if refused {
		time.Sleep(50 * time.Millisecond)
		ticket.Finish(ctx, ended(outcome.RateLimited))
		return
	}
	time.Sleep(time.Duration(length) * time.Millisecond)
	h.mu.Lock()
	h.running--
	h.mu.Unlock()
	ticket.Finish(ctx, fine)
}

// measure sets the limit, lets the pool settle, and watches for three minutes.
func (h *hiddenLimit) measure(t *testing.T, limit int) {
	t.Helper()
	const settle, watch = 2 * time.Minute, 3 * time.Minute
	h.mu.Lock()
	h.limit = limit
	h.mu.Unlock()
	time.Sleep(settle)
	h.mu.Lock()
	h.attempts, h.refusals, h.work = 0, 0, 0
	h.mu.Unlock()
	time.Sleep(watch)
	h.mu.Lock()
	defer h.mu.Unlock()
	goodput, refused := float64(h.work)/float64(limit)/float64(watch.Milliseconds()), float64(h.refusals)/float64(h.attempts)
	t.Logf("limit %d: goodput %.3f, refused %.4f", limit, goodput, refused)
	if goodput < 0.9 || refused > 0.02 {
		t.Errorf("limit %d: goodput %.3f, refused %.4f", limit, goodput, refused)
	}
}

// The clock is simulated, so these figures do not depend on the machine.
func TestEnforcedLimitFindsAHiddenOneAndFollowsIt(t *testing.T) {
	for _, limit := range []int{4, 8} {
		onBothStores(t, func(t *testing.T, r *rig) {
			r.cfg.Concurrency.Enforce = true
			r.provide("p", 4, config.Key{})
			provider := &hiddenLimit{}
			ctx, stop := context.WithCancel(t.Context())
			var wg sync.WaitGroup
			for range 4 * limit {
				sandbox := r.process()
				wg.Go(func() {
					for ctx.Err() == nil {
						if ticket, err := sandbox.Acquire(ctx, r.want()); err == nil {
							provider.serve(ctx, ticket)
						} else {
							time.Sleep(time.Second)
						}
					}
				})
			}
			ticker := r.process()
			wg.Go(func() {
				for ; ctx.Err() == nil; time.Sleep(2 * time.Second) {
					_, _ = ticker.Reconcile(ctx, r.cfg)
				}
			})
			for _, now := range []int{limit, 2 * limit, limit} {
				provider.measure(t, now)
			}
			stop()
			wg.Wait()
		})
	}
}

func TestACutWindowCountsTheRequestsThatAreStillRunning(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.cfg.Concurrency.Enforce = true
		r.provide("p", 4, config.Key{MaxConcurrent: 15})
		var running []*pool.Ticket
		for range 60 {
			running = append(running, r.acquire())
		}
		running[59].Finish(t.Context(), toldToWait(outcome.RateLimited, time.Millisecond))
		for _, ticket := range running[:30] { // most of the rest are in shards that the window no longer has
			ticket.Cancel(t.Context())
		}
		r.acquire(impatient)
		r.refused(pool.QueueTimeout, impatient)
	})
}

func TestTheEdgeCountsRequestsInShardsThatTheProcessHasNotSeen(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.cfg.Concurrency.Enforce = true
		r.provide("p", 6, config.Key{MaxConcurrent: 5})
		r.only = r.process() // which spreads its requests over both shards
		for range 24 {
			r.acquire()
		}
		r.only = nil
		r.attempt(ended(outcome.RateLimited))
		if l := r.status().Limits[0]; l.Edge != 25 {
			t.Errorf("limit = %+v", l)
		}
	})
}
