package storetest

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"sluice/internal/pool/gate"
)

// gateWorld is a fleet on one gate, and the truth about what it is running.
type gateWorld struct {
	store gate.Store
	claim gate.Claim // without its lease
	now   gate.Time  // the true time
	procs []*gateProcess

	leases   int
	admitted []gate.Time
	probes   []string // admitted on trial since the breaker last opened
}

type gateProcess struct {
	skew    time.Duration
	seen    *gate.State
	running []string
}

// GateLimitsHold drives a store through random acquires, releases, crashes, lost
// replies, breaker trips and clock steps. No limit may ever be exceeded, and no
// slot may be lost for longer than a lease.
func GateLimitsHold(t *testing.T, open func() gate.Store, checks int) {
	runs := 0
	seededCheck(t, checks, func(t *rapid.T) {
		runs++
		w := &gateWorld{store: open(), now: gateEpoch, claim: gate.Claim{
			Gate:     gate.ID(fmt.Sprint("property", runs)),
			Slots:    rapid.IntRange(0, 4).Draw(t, "slots"),
			Requests: gate.PerMinute(1, rapid.SampledFrom([]int{0, 3, 8, 60}).Draw(t, "rpm")),
		}}
		for range 3 {
			w.procs = append(w.procs, &gateProcess{seen: &gate.State{}})
		}
		t.Repeat(map[string]func(*rapid.T){
			"acquire": w.acquire, "acquire again": w.acquire, "release": w.release,
			"crash": w.crash, "trip": w.trip, "step": w.step, "": w.check,
		})
		w.checkNothingLeaked(t)
	})
}

// gateSkew is the most that a process's clock is off, either way.
const gateSkew = time.Second

func (w *gateWorld) process(t *rapid.T) (*gateProcess, gate.Time) {
	p := w.procs[rapid.IntRange(0, len(w.procs)-1).Draw(t, "process")]
	return p, w.now.Add(p.skew)
}

// send makes a call once, or twice if its first reply is lost.
func (p *gateProcess) send(t *rapid.T, call func() (*gate.State, error)) {
	if rapid.IntRange(0, 3).Draw(t, "reply") == 0 {
		_, _ = call()
	}
	s, err := call()
	if err != nil {
		t.Fatal(err)
	}
	p.seen = s
}

func (w *gateWorld) lease(id string, now gate.Time) gate.Claim {
	c := w.claim
	c.Lease, c.Expires = id, now.Add(gateTTL)
	return c
}

func (w *gateWorld) acquire(t *rapid.T) {
	p, now := w.process(t)
	w.leases++
	id := fmt.Sprint("l", w.leases)
	c, admitted := w.lease(id, now), false
	p.send(t, func() (s *gate.State, err error) {
		s, admitted, err = w.store.Claim(context.Background(), c, p.seen, now)
		return s, err
	})
	if !admitted {
		if !p.seen.Refuses(c, now) {
			t.Fatalf("refused by a gate with room: %+v", p.seen)
		}
		return
	}
	p.running, w.admitted = append(p.running, c.Lease), append(w.admitted, w.now)
	if p.seen.Control.OnTrial() {
		w.probes = append(w.probes, c.Lease)
	}
}

func (w *gateWorld) release(t *rapid.T) {
	p, now := w.process(t)
	if len(p.running) == 0 {
		return
	}
	r := gate.Release{Gate: w.claim.Gate, Lease: p.running[0]}
	p.running = p.running[1:]
	p.send(t, func() (*gate.State, error) { return w.store.Release(context.Background(), r, p.seen, now) })
}

func (w *gateWorld) crash(t *rapid.T) {
	p, _ := w.process(t)
	*p = gateProcess{seen: &gate.State{}}
}

// trip opens a closed breaker, or closes an open one.
func (w *gateWorld) trip(t *rapid.T) {
	p, now := w.process(t)
	var next gate.Control
	if !p.seen.Control.OnTrial() {
		next.Breaker.OpenUntil = now.Add(time.Second)
	}
	rev := p.seen.Rev
	p.send(t, func() (*gate.State, error) {
		s, _, err := w.store.Swap(context.Background(), w.claim.Gate, rev, next, now)
		return s, err
	})
	if !p.seen.Control.OnTrial() {
		w.probes = nil
	}
}

// step moves time on, and one clock either way. Live requests renew as they do in the relay.
func (w *gateWorld) step(t *rapid.T) {
	stepped, _ := w.process(t)
	stepped.skew = time.Duration(rapid.Int64Range(-1000, 1000).Draw(t, "skew")) * gateSkew / 1000
	w.now = w.now.Add(time.Duration(rapid.Int64Range(0, 1000).Draw(t, "step")) * gateTTL / 3000)
	for _, p := range w.procs {
		for _, id := range p.running {
			now := w.now.Add(p.skew)
			s, held, err := w.store.Renew(context.Background(), w.lease(id, now), now)
			if err != nil || !held {
				t.Fatalf("a live request lost its lease: %v", err)
			}
			p.seen = s
		}
	}
}

func (w *gateWorld) check(t *rapid.T) {
	running, probing := 0, 0
	for _, p := range w.procs {
		for _, id := range p.running {
			if running++; slices.Contains(w.probes, id) {
				probing++
			}
		}
	}
	if w.claim.Slots > 0 && running > w.claim.Slots || probing > 1 {
		t.Fatalf("%d running, of them %d probes, on %d slots", running, probing, w.claim.Slots)
	}
	charge := w.claim.Requests
	for i, since := range w.admitted {
		if drawn := time.Duration(len(w.admitted)-i) * charge.Cost; drawn > charge.Capacity+w.now.Sub(since)+2*gateSkew {
			t.Fatalf("%d admitted in %v, at one per %v", len(w.admitted)-i, w.now.Sub(since), charge.Cost)
		}
	}
}

func (w *gateWorld) checkNothingLeaked(t *rapid.T) {
	now := w.now.Add(gateTTL + gateSkew)
	w.claim.Requests = gate.Charge{}
	s, admitted, err := w.store.Claim(context.Background(), w.lease("last", now), &gate.State{}, now)
	if err != nil || !admitted || s.InFlight(now) != 1 {
		t.Fatalf("a lease after every process died: admitted %v, %+v, %v", admitted, s, err)
	}
}
