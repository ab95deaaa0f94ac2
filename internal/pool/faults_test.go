package pool_test

import (
	"testing"
	"time"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
	"sluice/internal/pool"
	"sluice/internal/pool/gate"
)

func TestLiveStreamKeepsItsSlotAndAKilledOneGivesItBack(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		stream := r.acquire()
		for range 10 {
			time.Sleep(10 * time.Second)
			r.renew(stream)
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
		r.within(7*time.Second, func() { before.Finish(t.Context(), fine) })
		var during *pool.Ticket
		r.within(time.Second, func() { during = r.acquire() })
		if during.StoreErr == nil || r.status().StoreErr == nil {
			t.Error("the outage does not show")
		}
		r.acquire().Finish(t.Context(), fine)

		r.table.down.Store(false)
		time.Sleep(3 * time.Second)
		if s := r.status(); s.StoreErr != nil || s.InFlight != 1 {
			t.Errorf("the release that the store missed was not made up: %+v", s)
		}
		r.renew(during)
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
		r.within(7*time.Second, func() { r.failed(storepolicy.Down) })
		r.table.down.Store(false)
		r.within(2*time.Second, func() { r.acquire() })
	})
}

func TestNobodyIsAdmittedWhileReadsOfTheWindowAreThrottled(t *testing.T) {
	inFleet(t, func(_ *testing.T, r *rig) {
		r.cfg.Concurrency.Enforce = true
		r.provide("p", 1, config.Key{})
		r.table.unreadable.Store(true)
		r.failed(storepolicy.Busy)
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
			r.renew(ticket)
		}
		if n := r.status().InFlight; n != 40 {
			t.Errorf("%d of 40 are counted", n)
		}
	})
}

func TestASlowOrThrottledStoreLiftsNoLimit(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		r.only = r.process()
		r.table.delay.Store(int64(3 * time.Second))
		running := r.acquire()
		r.only = nil
		r.refused(pool.QueueTimeout, impatient)

		r.table.delay.Store(0)
		r.table.throttled.Store(true)
		r.takes(5*time.Second, func() { r.failed(storepolicy.Busy) })
		running.Finish(t.Context(), fine)
		r.table.throttled.Store(false)
		r.within(2*time.Second, func() { r.acquire() })
	})
}

func TestACopyOfAClaimThatLandsAfterItsReleaseIsReleasedToo(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.MaxConcurrent, r.cfg.Pool.QueueSize = 0, 0
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		r.table.delay.Store(int64(3 * time.Second))
		time.AfterFunc(500*time.Millisecond, func() { r.table.delay.Store(0) })
		r.takes(time.Second, func() { r.attempt(fine, noModel) })

		time.Sleep(2*time.Second + 2*tableDelay)
		before := r.table.gates.View("key/p-0")
		time.Sleep(200 * time.Millisecond)
		if after := r.table.gates.View("key/p-0"); before.Admitted != 2 || len(after.Leases) != 0 {
			t.Errorf("the first copy left %+v, and then there was %+v", before, after)
		}
	})
}

func TestTickSweepsAndReportsDrift(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.MaxConcurrent = 0
		r.provide("p", 1, config.Key{MaxConcurrent: 3})
		reconcile := func(p *pool.Pool, swept int, reasons ...string) {
			t.Helper()
			got, err := p.Reconcile(t.Context(), r.cfg)
			if err != nil || got.Swept != swept || len(got.Drift) != len(reasons) {
				t.Fatalf("done %+v, %v", got, err)
			}
			for i, d := range got.Drift {
				if d.Reason != reasons[i] {
					t.Errorf("drift %+v, want %s", d, reasons[i])
				}
			}
		}
		frozen := r.acquire(noModel)
		r.acquire(noModel)
		r.acquire(noModel)
		reconcile(r.process(), 0)
		r.cfg.Providers[0].Keys[0].MaxConcurrent = 2
		reconcile(r.process(), 0, "over_limit")
		time.Sleep(31 * time.Second)
		reconcile(r.process(), 3, "expired_lease")
		reconcile(r.process(), 0)
		r.cfg.Providers[0].Keys[0].MaxConcurrent = 3
		r.fill()
		r.renew(frozen)
		reconcile(r.process(), 0, "lost_lease")
		reconcile(r.process(), 0)
	})
}
