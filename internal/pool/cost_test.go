package pool_test

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/pool"
)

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
