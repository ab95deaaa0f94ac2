package pool_test

import (
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/gate"
	"sluice/internal/pool"
)

func TestLiveStreamKeepsItsSlotAndAKilledOneGivesItBack(t *testing.T) {
	inBothHomes(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		stream := r.acquire()
		for range 10 {
			time.Sleep(10 * time.Second)
			stream.Renew(t.Context())
			r.refused(pool.QueueTimeout, impatient)
		}
		time.Sleep(time.Second)
		r.takes(29*time.Second, func() { r.acquire() })
	})
}

func TestDeadWaiterDelaysTheLineOnlyBriefly(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		running := r.acquire()
		done := make(chan struct{})
		go func() {
			defer close(done)
			r.refused(pool.QueueTimeout, func(w *pool.Want) { w.Patience = time.Second })
		}()
		time.Sleep(500 * time.Millisecond)
		waiter := r.table.gates.View("queue").Leases[0]
		<-done
		// Put its lease back, as if it had been killed in the line.
		_, _, _ = r.table.gates.Renew(t.Context(), gate.Claim{Gate: "queue", Lease: waiter.ID, Expires: waiter.Expires}, 0)
		running.Finish(t.Context(), fine)
		r.takes(1700*time.Millisecond, func() { r.acquire() })
	})
}

func TestTrafficFlowsOnTheLastViewWhileTheStoreIsDown(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 2})
		r.acquire() // in another sandbox, which is never heard from again
		r.only = r.process()
		before := r.acquire()
		r.refused(pool.QueueTimeout, impatient)

		r.table.down.Store(true)
		r.takes(time.Second, func() { before.Finish(t.Context(), fine) })
		var during *pool.Ticket
		r.takes(0, func() { during = r.acquire() })
		if !during.Degraded || !r.status().Degraded {
			t.Error("the outage does not show")
		}
		r.acquire().Finish(t.Context(), fine)

		r.table.down.Store(false)
		time.Sleep(3 * time.Second)
		if s := r.status(); s.Degraded || s.InFlight != 1 {
			t.Errorf("the release that the store missed was not made up: %+v", s)
		}
		during.Renew(t.Context())
		r.only = nil
		r.refused(pool.QueueTimeout, impatient)
	})
}

func TestFailingClosedRefusesWhileTheStoreIsDown(t *testing.T) {
	inFleet(t, func(_ *testing.T, r *rig) {
		r.cfg.Store.FailClosed = true
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		r.only = r.process()
		r.table.down.Store(true)
		r.takes(time.Second, func() { r.refused(pool.StoreDown) })
		r.table.down.Store(false)
		r.takes(0, func() { r.acquire() })
	})
}

func TestFailingClosedRefusesWhileTheWindowCannotBeRead(t *testing.T) {
	inFleet(t, func(_ *testing.T, r *rig) {
		r.cfg.Concurrency.Enforce, r.cfg.Store.FailClosed = true, true
		r.provide("p", 1, config.Key{})
		r.table.unreadable.Store(true)
		r.refused(pool.StoreDown)
	})
}

func TestRequestsAdmittedInAnOutageAreCountedAfterIt(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		r.table.down.Store(true)
		var running []*pool.Ticket
		for range 40 {
			running = append(running, r.acquire())
		}
		r.table.down.Store(false)
		time.Sleep(3 * time.Second)
		for _, ticket := range running {
			ticket.Renew(t.Context())
		}
		if n := r.status().InFlight; n != 40 {
			t.Errorf("%d of 40 are counted", n)
		}
	})
}

func TestTickSweepsAndReportsDrift(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.MaxConcurrent = 0
		r.provide("p", 1, config.Key{MaxConcurrent: 3})
		tend := func(p *pool.Pool, swept int, reasons ...string) {
			t.Helper()
			got, err := p.Tend(t.Context(), r.cfg)
			if err != nil || got.Swept != swept || len(got.Drift) != len(reasons) {
				t.Fatalf("tended %+v, %v", got, err)
			}
			for i, d := range got.Drift {
				if d.Reason != reasons[i] {
					t.Errorf("drift %+v, want %s", d, reasons[i])
				}
			}
		}
		frozen := r.process()
		for range 3 {
			if _, err := frozen.Acquire(t.Context(), r.want()); err != nil {
				t.Fatal(err)
			}
		}
		tend(r.process(), 0)
		r.cfg.Providers[0].Keys[0].MaxConcurrent = 2
		tend(r.process(), 0, "over_limit")
		time.Sleep(31 * time.Second)
		tend(r.process(), 3, "expired_lease")
		tend(r.process(), 0)
		tend(frozen, 0, "lost_lease")
	})
}
