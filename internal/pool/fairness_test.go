package pool_test

import (
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/pool"
)

// traffic records the order in which requests are admitted or refused.
type traffic struct {
	*rig
	sync.WaitGroup
	mu              sync.Mutex
	served, refused []string
}

// send starts requests a moment apart. A name's first letter is its caller.
func (tr *traffic) send(lasting time.Duration, names string) {
	for name := range strings.FieldsSeq(names) {
		p := tr.process()
		tr.Go(func() {
			ticket, err := p.Acquire(tr.t.Context(), tr.want(func(w *pool.Want) { w.Caller = name[:1] }))
			tr.mu.Lock()
			if err != nil {
				tr.refused = append(tr.refused, name)
			} else {
				tr.served = append(tr.served, name)
			}
			tr.mu.Unlock()
			if err == nil {
				time.Sleep(lasting)
				ticket.Finish(tr.t.Context(), fine)
			}
		})
		time.Sleep(30 * time.Millisecond)
	}
}

func (tr *traffic) expect(served, refused string) {
	tr.t.Helper()
	if tr.Wait(); strings.Join(tr.served, " ") != served || strings.Join(tr.refused, " ") != refused {
		tr.t.Errorf("served %v and refused %v, want %s and %s", tr.served, tr.refused, served, refused)
	}
}

func TestCallersTakeTurnsAndEachKeepsItsOrder(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		tr := &traffic{rig: r}
		tr.send(time.Second, "a0 a1 a2 a3 a4 b1 b2 b3 c1")
		tr.expect("a0 a1 b1 c1 a2 b2 a3 b3 a4", "")
	})
}

func TestACallerWithLittleRunningGoesAheadOfOneWithMuch(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{MaxConcurrent: 3})
		tr := &traffic{rig: r}
		tr.send(20*time.Second, "a0 a1")
		tr.send(time.Second, "a2 a3 a4 b1 b2 b3")
		tr.expect("a0 a1 a2 b1 b2 b3 a3 a4", "")
	})
}

func TestWaitersThatAreBoundToOneKeyKeepNobodyOffAnother(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{MaxConcurrent: 1})
		bound := func(w *pool.Want) { w.Bound = &pool.Binding{KeyID: "p-0"} }
		first := r.acquire(bound)
		var wg sync.WaitGroup
		for range 5 {
			wg.Go(func() { r.attempt(fine, bound) })
		}
		time.Sleep(time.Second)
		r.takes(0, func() { r.attempt(fine) })
		first.Finish(t.Context(), fine)
		wg.Wait()
	})
}

func TestAWaiterThatOnlyARefundCanServeHoldsUpNobody(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{TPM: 100_000})
		r.acquire(func(w *pool.Want) { w.Tokens = 80_000 })
		var wg sync.WaitGroup
		wg.Go(func() { r.refused(pool.RateLimited, func(w *pool.Want) { w.Tokens = 100_000 }) })
		time.Sleep(time.Second)
		r.takes(0, func() { r.acquire(func(w *pool.Want) { w.Tokens = 500 }) })
		wg.Wait()
	})
}

func TestACallerFillsTheQueueOnlyUntilAnotherNeedsIt(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.cfg.Pool.QueueSize = 4
		r.provide("p", 1, config.Key{MaxConcurrent: 1})
		tr := &traffic{rig: r}
		tr.send(3*time.Second, "a0 a1 a2 a3 a4 a5")
		for _, name := range []string{"b1", "b2", "b3"} {
			tr.send(3*time.Second, name)
			time.Sleep(500 * time.Millisecond)
		}
		tr.expect("a0 a1 b1 a2 b2", "a5 a4 a3 b3")
	})
}

// A ticket is not renewed until Acquire returns it, so its slots would run out meanwhile.
func TestWaitersThatLeaveTogetherDoNotWaitOnEachOtherAtASlowStore(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		const callers = 25
		r.provide("p", 1, config.Key{MaxConcurrent: callers})
		var first []*pool.Ticket
		for range callers {
			first = append(first, r.acquire())
		}
		var wg sync.WaitGroup
		for i := range callers {
			wg.Go(func() { r.acquire(func(w *pool.Want) { w.Caller = strconv.Itoa(i) }) })
		}
		time.Sleep(time.Second)
		r.table.delay.Store(int64(time.Second))
		for _, ticket := range first {
			wg.Go(func() { ticket.Cancel(t.Context()) })
		}
		r.within(r.cfg.Store.LeaseTTL/3, wg.Wait)
	})
}
