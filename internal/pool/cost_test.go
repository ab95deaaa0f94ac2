package pool_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/pool"
)

// strict has every limit apply: the keys', the rate, the window and the total.
func (r *rig) strict(keys int) {
	r.cfg.Concurrency.Enforce, r.cfg.Rate.Initial = true, 50
	r.provide("p", keys, config.Key{MaxConcurrent: max(5, 200/keys), RPM: 6000}).AdaptiveRate = true
}

func TestARequestWritesToTwoGatesWhateverTheLimits(t *testing.T) {
	for _, keys := range []int{2, 200} {
		inFleet(t, func(t *testing.T, r *rig) {
			r.strict(keys)
			r.only = r.process()
			r.attempt(fine)
			before := r.table.writes.Load()
			for range 10 {
				r.attempt(fine)
			}
			if writes := r.table.writes.Load() - before; writes != 40 {
				t.Errorf("10 requests on %d keys made %d writes, want a claim and a release on each of two gates", keys, writes)
			}
		})
	}
}

// The quota and the trace take three more of the eight writes that a request may cost.
func TestBusySandboxesSeldomCollide(t *testing.T) {
	for _, sandboxes := range []int{4, 32} {
		t.Run(fmt.Sprint(sandboxes), func(t *testing.T) {
			inFleet(t, func(t *testing.T, r *rig) {
				r.strict(200)
				const each = 200
				var admitting atomic.Int64
				var wg sync.WaitGroup
				for range sandboxes {
					p := r.process()
					wg.Go(func() {
						for range each {
							time.Sleep(rand.N(2 * time.Second))
							start := time.Now()
							ticket, err := p.Acquire(t.Context(), r.want())
							if err != nil {
								t.Error(err)
								return
							}
							admitting.Add(int64(time.Since(start)))
							time.Sleep(2*time.Second + rand.N(4*time.Second))
							ticket.Finish(t.Context(), fine)
						}
					})
				}
				wg.Wait()
				requests := float64(each * sandboxes)
				trips, writes := float64(admitting.Load())/float64(2*tableDelay)/requests, float64(r.table.writes.Load())/requests
				if t.Logf("%.2f round trips and %.2f writes", trips, writes); trips > 1.2 || writes > 5 {
					t.Error("that is too many")
				}
			})
		})
	}
}

func TestALongLinePollsLittleAndStillMovesAtOnce(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		const slots, waiters = 8, 96
		r.provide("p", 1, config.Key{MaxConcurrent: slots})
		serve := func(ticket *pool.Ticket) {
			time.Sleep(time.Second + rand.N(2*time.Second))
			ticket.Finish(t.Context(), fine)
		}
		start := time.Now()
		var wg sync.WaitGroup
		for range slots + waiters {
			time.Sleep(10 * time.Millisecond)
			wg.Go(func() { serve(r.acquire(func(w *pool.Want) { w.Patience = time.Minute })) })
		}
		wg.Wait()
		// With no delay at all it would take about 27 s.
		took, polls := time.Since(start), r.table.polls.Load()/waiters
		if t.Logf("took %v, with %d polls by each waiter", took, polls); took > 33*time.Second || polls > 45 {
			t.Error("that is too much")
		}
	})
}
