package gate

import (
	"slices"
	"time"
)

// BreakerPolicy opens a breaker for Cooldown after Threshold failures within Window.
type BreakerPolicy struct {
	Threshold int // 0 never opens it
	Window    time.Duration
	Cooldown  time.Duration
}

// Breaker is a three-state circuit breaker. It is closed while OpenUntil is
// zero, open until then, and half-open afterwards.
type Breaker struct {
	OpenUntil Time    `json:"o,omitempty"`
	Opened    Time    `json:"t,omitempty"` // or opened again, by a probe that failed
	Cause     string  `json:"c,omitempty"` // of the latest failure
	Failures  []Tally `json:"f,omitempty"` // oldest first
	Forgave   Time    `json:"g,omitempty"`
}

// Tally is a number of failures and the time of the first.
type Tally struct {
	At Time `json:"t"`
	N  int  `json:"n"`
}

// maxTallies bounds the gate's size. Under a higher threshold the oldest
// failures share a tally, and leave the window a little early.
const maxTallies = 6

// Phase returns CLOSED, OPEN or HALF_OPEN.
func (b Breaker) Phase(now Time) string {
	switch {
	case b.OpenUntil == 0:
		return "CLOSED"
	case now < b.OpenUntil:
		return "OPEN"
	default:
		return "HALF_OPEN"
	}
}

// Count returns the failures that still count at now.
func (b Breaker) Count(p BreakerPolicy, now Time) int {
	n := 0
	for _, t := range b.recent(p, now) {
		n += t.N
	}
	return n
}

// Fail records a failure. Once the breaker is open only the probe has a say:
// requests from before it opened bring old news.
func (b Breaker) Fail(p BreakerPolicy, cause string, probe bool, now Time) Breaker {
	open := Breaker{OpenUntil: now.Add(p.Cooldown), Opened: now, Cause: cause}
	if b.OpenUntil != 0 {
		if probe {
			return open
		}
		return b
	}
	if p.Threshold == 0 || slices.ContainsFunc(b.Failures, func(t Tally) bool { return t.At == now }) {
		return b
	}
	b.Failures, b.Cause = append(b.recent(p, now), Tally{now, 1}), cause
	if len(b.Failures) > maxTallies {
		b.Failures[0].N += b.Failures[1].N
		b.Failures = slices.Delete(b.Failures, 1, 2)
	}
	if b.Count(p, now) >= p.Threshold {
		return open
	}
	return b
}

// Succeed records a success. A probe's closes the breaker. Any other cancels
// the oldest failure, so that a busy key with a few chance errors stays in use.
func (b Breaker) Succeed(p BreakerPolicy, probe bool, now Time) Breaker {
	if probe {
		return Breaker{}
	}
	if len(b.Failures) == 0 || b.Forgave == now {
		return b
	}
	left := b.recent(p, now)
	if len(left) > 0 {
		if left[0].N--; left[0].N == 0 {
			left = left[1:]
		}
	}
	if len(left) == 0 {
		return Breaker{}
	}
	return Breaker{Failures: left, Forgave: now}
}

func (b Breaker) recent(p BreakerPolicy, now Time) []Tally {
	return slices.DeleteFunc(slices.Clone(b.Failures), func(t Tally) bool { return now.Sub(t.At) >= p.Window })
}
