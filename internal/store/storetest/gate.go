// Package storetest holds the conformance suites that both stores must pass.
package storetest

import (
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/pool/gate"
)

// gateEpoch is where the gate suites' clocks start.
var gateEpoch = gate.At(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))

const gateTTL = 30 * time.Second

// gateUser is one process's use of one gate: it has its own view and clock.
type gateUser struct {
	t     *testing.T
	store gate.Store
	id    gate.ID
	seen  *gate.State
	now   gate.Time
}

func (u *gateUser) stranger() *gateUser {
	return &gateUser{u.t, u.store, u.id, &gate.State{}, u.now}
}

func (u *gateUser) wait(d time.Duration) { u.now = u.now.Add(d) }

func (u *gateUser) keep(s *gate.State, err error) {
	u.t.Helper()
	if err != nil {
		u.t.Fatal(err)
	}
	u.seen = s
}

func (u *gateUser) fill(c gate.Claim) gate.Claim {
	c.Gate, c.Expires = u.id, u.now.Add(gateTTL)
	return c
}

func (u *gateUser) claim(c gate.Claim, want bool) {
	u.t.Helper()
	s, admitted, err := u.store.Claim(u.t.Context(), u.fill(c), u.seen, u.now)
	u.keep(s, err)
	if admitted != want {
		u.t.Fatalf("claim %+v: admitted = %v, want %v; gate: %+v", c, admitted, want, s)
	}
}

func (u *gateUser) renew(c gate.Claim, want bool) {
	u.t.Helper()
	s, held, err := u.store.Renew(u.t.Context(), u.fill(c), u.now)
	u.keep(s, err)
	if held != want {
		u.t.Fatalf("renew %q: held = %v, want %v", c.Lease, held, want)
	}
}

func (u *gateUser) release(r gate.Release) {
	u.t.Helper()
	r.Gate = u.id
	u.keep(u.store.Release(u.t.Context(), r, u.seen, u.now))
}

func (u *gateUser) swap(c gate.Control, want bool) {
	u.t.Helper()
	s, swapped, err := u.store.Swap(u.t.Context(), u.id, u.seen.Rev, c, u.now)
	u.keep(s, err)
	if swapped != want {
		u.t.Fatalf("swapped = %v, want %v", swapped, want)
	}
}

func (u *gateUser) read() *gate.State {
	u.t.Helper()
	states, err := u.store.Read(u.t.Context(), []gate.ID{u.id}, u.now)
	if err != nil {
		u.t.Fatal(err)
	}
	u.seen = states[0]
	return u.seen
}

func slot(lease string, of int) gate.Claim { return gate.Claim{Lease: lease, Slots: of} }

var gateCases = map[string]func(*testing.T, *gateUser){
	"a full gate refuses until a slot is released": func(_ *testing.T, u *gateUser) {
		u.claim(slot("a", 2), true)
		u.stranger().claim(slot("b", 2), true)
		u.claim(slot("c", 2), false)
		u.stranger().release(gate.Release{Lease: "a"})
		u.claim(slot("c", 2), true)
	},
	"a repeated claim or release counts once": func(t *testing.T, u *gateUser) {
		c := gate.Claim{Lease: "a", Slots: 1, Requests: gate.PerMinute(1, 6), Tokens: gate.PerMinute(100, 600)}
		u.claim(c, true)
		u.stranger().claim(c, true)
		for range 2 {
			u.release(gate.Release{Lease: "a", Tokens: 5 * time.Second, Limited: true})
		}
		s := u.read()
		if s.Admitted != 1 || s.Limited != 1 || s.Requests.Sub(u.now) != 10*time.Second || s.Tokens.Sub(u.now) != 15*time.Second {
			t.Errorf("gate = %+v", s)
		}
	},
	"whoever meets an expired lease takes its slot": func(t *testing.T, u *gateUser) {
		u.claim(slot("dead", 1), true)
		u.wait(gateTTL - time.Millisecond)
		u.stranger().claim(slot("b", 1), false)
		u.wait(time.Millisecond)
		u.stranger().claim(slot("b", 1), true)
		if s := u.read(); s.Holds("dead") {
			t.Errorf("the expired lease is still there: %+v", s)
		}
	},
	"a renewed lease outlives an old view of it": func(_ *testing.T, u *gateUser) {
		u.claim(slot("stream", 1), true)
		other := u.stranger()
		other.read()
		u.wait(gateTTL / 2)
		u.renew(slot("stream", 1), true)
		other.wait(gateTTL)
		other.claim(slot("b", 1), false)
	},
	"a lost lease is put back only if there is room": func(_ *testing.T, u *gateUser) {
		u.renew(slot("a", 1), true)
		u.renew(slot("b", 1), false)
	},
	"a sweep spares a lease that was renewed meanwhile": func(t *testing.T, u *gateUser) {
		u.claim(slot("thawed", 2), true)
		u.claim(slot("dead", 2), true)
		u.wait(gateTTL)
		u.stranger().renew(slot("thawed", 2), true)
		u.keep(u.store.Sweep(t.Context(), u.id, u.seen, u.now))
		if s := u.read(); len(s.Leases) != 1 || !s.Holds("thawed") {
			t.Errorf("leases = %v", s.Leases)
		}
	},
	"a gate recovers from the death of more leases than one write can name": func(t *testing.T, u *gateUser) {
		for i := range 200 {
			u.claim(slot(fmt.Sprint("l", i), 0), true)
		}
		u.wait(gateTTL)
		u.stranger().claim(slot("next", 1), true)
		if s := u.read(); len(s.Leases) != 1 {
			t.Errorf("%d leases are left", len(s.Leases))
		}
	},
	"a bucket allows its burst and then its rate": func(_ *testing.T, u *gateUser) {
		c := gate.Claim{Requests: gate.PerMinute(1, 7)}
		for range 7 {
			u.stranger().claim(c, true)
		}
		u.claim(c, false)
		u.wait(c.Requests.Cost - time.Millisecond)
		u.claim(c, false)
		u.wait(time.Millisecond)
		u.claim(c, true)
		u.claim(c, false)
	},
	"a large bucket gives strangers nearly all of its burst, and never more": func(t *testing.T, u *gateUser) {
		c := gate.Claim{Gate: u.id, Requests: gate.PerMinute(1, 60)}
		for _, step := range []struct{ pause, least, most int }{{0, 54, 60}, {61, 54, 60}, {192, 54, 60}, {10, 10, 10}} {
			u.wait(time.Duration(step.pause) * time.Second)
			admitted := 0
			for ok := true; ok && admitted <= 60; {
				var err error
				if _, ok, err = u.store.Claim(t.Context(), c, &gate.State{}, u.now); err != nil {
					t.Fatal(err)
				} else if ok {
					admitted++
				}
			}
			if admitted < step.least || admitted > step.most {
				t.Fatalf("after %d s, %d were admitted", step.pause, admitted)
			}
		}
	},
	"an idle bucket saves up no more than its burst": func(t *testing.T, u *gateUser) {
		c := gate.Claim{Requests: gate.PerMinute(1, 3)}
		u.claim(c, true)
		u.wait(time.Hour)
		for range 3 {
			u.claim(c, true)
		}
		u.claim(c, false)
		if wait := u.seen.ReadyAt(c).Sub(u.now); wait != 20*time.Second {
			t.Errorf("ready in %v", wait)
		}
	},
	"an estimate is settled with what was used": func(_ *testing.T, u *gateUser) {
		tokens := func(lease string, n int64) gate.Claim {
			return gate.Claim{Lease: lease, Tokens: gate.PerMinute(n, 1000)}
		}
		u.claim(tokens("a", 900), true)
		u.claim(tokens("b", 500), false)
		u.release(gate.Release{Lease: "a", Tokens: -gate.PerMinute(800, 1000).Cost})
		u.claim(tokens("b", 500), true)
		u.renew(tokens("b", 0), true)
		u.wait(2 * time.Minute) // the bucket is full again when the real figure comes
		u.release(gate.Release{Lease: "b", Tokens: gate.PerMinute(700, 1000).Cost})
		u.claim(tokens("c", 400), false)
	},
	"a request larger than the bucket passes when it is full": func(_ *testing.T, u *gateUser) {
		u.claim(gate.Claim{Tokens: gate.PerMinute(5000, 1000)}, true)
		u.wait(4 * time.Minute)
		u.claim(gate.Claim{Tokens: gate.PerMinute(5, 1000)}, false)
	},
	"a shut gate refuses a process that has not heard": func(_ *testing.T, u *gateUser) {
		u.claim(slot("a", 0), true)
		u.stranger().swap(gate.Control{Cooldown: gate.Cooldown{Until: u.now.Add(time.Second)}}, true)
		u.claim(slot("b", 0), false)
		u.wait(time.Second)
		u.claim(slot("b", 0), true)
	},
	"a gate on trial admits one probe, and another if that one dies": func(_ *testing.T, u *gateUser) {
		u.claim(slot("earlier", 5), true)
		u.swap(gate.Control{Breaker: gate.Breaker{OpenUntil: u.now}}, true)
		u.stranger().claim(slot("probe", 5), true)
		u.claim(slot("second", 5), false)
		u.stranger().claim(gate.Claim{}, false)
		u.wait(gateTTL)
		u.claim(slot("second", 5), true)
		u.stranger().claim(slot("third", 5), false)
		u.release(gate.Release{Lease: "second"})
		u.stranger().claim(slot("third", 5), true)
		u.swap(gate.Control{}, true)
		u.claim(slot("fourth", 5), true)
	},
	"control and health come back as they were stored": func(t *testing.T, u *gateUser) {
		control := gate.Control{
			Breaker: gate.Breaker{Failures: []gate.Tally{{At: u.now, N: 2}}},
			Limit:   gate.Limit{Window: 3, Edge: 5, Cut: u.now},
			Rate:    gate.Rate{PerSecond: 7.5},
			Models:  []string{`a "model" #1 :v, REMOVE x`},
		}
		late := u.stranger()
		u.swap(control, true)
		late.swap(gate.Control{}, false)
		health := gate.Health{}.Succeed(time.Second).Fail(u.now)
		u.release(gate.Release{Health: &health})
		if s := u.stranger().read(); !reflect.DeepEqual(s.Control, control) || s.Health != health {
			t.Errorf("gate = %+v", s)
		}
	},
	"gates are read in the order asked for": func(t *testing.T, u *gateUser) {
		u.claim(slot("a", 1), true)
		ids := []gate.ID{u.id}
		for i := range 120 {
			ids = append(ids, gate.ID(fmt.Sprint("missing", i)))
		}
		states, err := u.store.Read(t.Context(), append(ids, u.id), u.now)
		if err != nil || !states[0].Holds("a") || states[1].Holds("a") || !states[121].Holds("a") {
			t.Errorf("read: %v", err)
		}
	},
	"contending first claims fill the gate exactly": func(t *testing.T, u *gateUser) {
		var admitted atomic.Int32
		var wg sync.WaitGroup
		for i := range 16 {
			wg.Go(func() {
				c := u.fill(gate.Claim{Lease: fmt.Sprint("l", i), Slots: 3, Requests: gate.PerMinute(1, 60)})
				_, ok, err := u.store.Claim(t.Context(), c, &gate.State{}, u.now)
				if err != nil {
					t.Error(err)
				} else if ok {
					admitted.Add(1)
				}
			})
		}
		wg.Wait()
		if admitted.Load() != 3 {
			t.Errorf("admitted %d, want 3", admitted.Load())
		}
	},
}

// Gates checks a gate.Store. Each call of open must return a new client of it.
func Gates(t *testing.T, open func() gate.Store) {
	for name, run := range gateCases {
		t.Run(name, func(t *testing.T) {
			run(t, &gateUser{t, open(), gate.ID(name), &gate.State{}, gateEpoch})
		})
	}
}
