package gate

import (
	"time"
)

// Claim asks to pass a gate.
type Claim struct {
	Gate ID

	// Lease is a unique id, which makes repeating the claim harmless. Without
	// one the claim holds no slot and only draws on the buckets.
	Lease   string
	Expires Time
	Slots   int // the most leases that the gate may hold; 0 means any number

	Requests Charge
	Tokens   Charge
}

// Release ends a claim, and carries what was learned from it for free.
type Release struct {
	Gate  ID
	Lease string

	// Corrections to what the claim drew. Negative ones give back.
	Requests time.Duration
	Tokens   time.Duration

	Limited bool    // the provider answered 429
	Health  *Health // replaces the gate's; nil keeps it
}

// Empty reports whether the release would change nothing.
func (r Release) Empty() bool {
	return r.Lease == "" && r.Requests == 0 && r.Tokens == 0 && !r.Limited && r.Health == nil
}

// Refuses reports whether the gate would turn c away at now.
func (s *State) Refuses(c Claim, now Time) bool {
	return s.ReadyAt(c) > now || s.full(c, now) || s.Control.OnTrial() && (c.Lease == "" || s.Probing(now))
}

func (s *State) full(c Claim, now Time) bool {
	return c.Slots > 0 && s.InFlight(now) >= c.Slots
}

// ReadyAt returns the time before which waiting for a slot is pointless,
// because the gate is shut or a bucket is short.
func (s *State) ReadyAt(c Claim) Time {
	return max(s.Control.ShutUntil(), s.Requests.ReadyAt(c.Requests), s.Tokens.ReadyAt(c.Tokens))
}

func (s *State) claim(c Claim, now Time) (*State, bool) {
	if c.Lease != "" && s.Holds(c.Lease) {
		return s, true
	}
	if s.Refuses(c, now) {
		return s, false
	}
	next := s.keep(func(l Lease) bool { return l.Expires > now })
	if c.Lease != "" {
		next.Leases = append(next.Leases, Lease{c.Lease, c.Expires})
	}
	if s.Control.OnTrial() {
		next.Probe = c.Lease
	}
	next.Requests = s.Requests.Take(c.Requests.Cost, now)
	next.Tokens = s.Tokens.Take(c.Tokens.Cost, now)
	next.Admitted++
	return next, true
}

func (s *State) renew(c Claim) (*State, bool) {
	if !s.Holds(c.Lease) && s.full(c, 0) { // expired leases count here, until someone sweeps them
		return s, false
	}
	next := s.keep(func(l Lease) bool { return l.ID != c.Lease })
	next.Leases = append(next.Leases, Lease{c.Lease, c.Expires})
	return next, true
}

func (s *State) release(r Release, now Time) *State {
	if r.Lease != "" && !s.Holds(r.Lease) {
		return s
	}
	next := s.keep(func(l Lease) bool { return l.ID != r.Lease })
	next.Requests = s.Requests.Take(r.Requests, now)
	next.Tokens = s.Tokens.Take(r.Tokens, now)
	if r.Limited {
		next.Limited++
	}
	if r.Health != nil {
		next.Health = *r.Health
	}
	return next
}

// keep returns the next state, with only the wanted leases and room for one more.
func (s *State) keep(wanted func(Lease) bool) *State {
	next := *s
	next.Seq++
	next.Leases = make([]Lease, 0, len(s.Leases)+1)
	for _, l := range s.Leases {
		if wanted(l) {
			next.Leases = append(next.Leases, l)
		}
	}
	return &next
}
