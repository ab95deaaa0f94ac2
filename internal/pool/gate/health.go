package gate

import (
	"math"
	"time"
)

// Health is a moving summary of how a key has been doing. It rides on the
// write that releases a lease, so the whole fleet shares it at no cost. When two
// releases race one sample is lost, which a summary can afford.
type Health struct {
	Samples  int           `json:"n,omitempty"` // of latency, up to healthMemory
	Latency  time.Duration `json:"l,omitempty"`
	Failures float32       `json:"f,omitempty"` // share of recent attempts
	Failed   Time          `json:"t,omitempty"`
	Streak   int           `json:"s,omitempty"` // failures that callers felt, since the last success

	// Used is the share of the provider's tightest rate limit that its headers
	// last showed as spent, and Refill is when that limit is whole again.
	Used   float32 `json:"u,omitempty"`
	Refill Time    `json:"r,omitempty"`
}

// healthMemory is about how many attempts the averages remember.
const healthMemory = 16

// Succeed adds a success. Latency is averaged geometrically, which stays near
// the median when a few answers take a hundred times as long as the rest.
func (h Health) Succeed(latency time.Duration) Health {
	h.Samples, h.Streak = min(h.Samples+1, healthMemory), 0
	h.Failures -= h.Failures / healthMemory
	was, is := float64(max(h.Latency, 1)), float64(max(latency, 1))
	h.Latency = time.Duration(math.Round(was * math.Pow(is/was, 1/float64(h.Samples))))
	return h
}

// Fail adds a failure.
func (h Health) Fail(now Time) Health {
	h.Failures += (1 - h.Failures) / healthMemory
	h.Failed = now
	return h
}

// Ailing reports whether the key's last attempts, not long ago, all kept their
// callers waiting or broke off under them.
func (h Health) Ailing(now Time) bool { return h.Streak >= 2 && now.Sub(h.Failed) < 2*time.Minute }

// Headroom returns the share of the provider's rate limit that is left.
func (h Health) Headroom(now Time) float64 {
	if now >= h.Refill {
		return 1
	}
	return 1 - float64(h.Used)
}
