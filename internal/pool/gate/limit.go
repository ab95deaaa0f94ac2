package gate

import "time"

// LimitPolicy tunes the search for a provider's hidden concurrency limit.
type LimitPolicy struct {
	Ceiling       int           // where the search starts, and its upper bound
	Interval      time.Duration // the least time between two changes
	Factor        float64       // of a multiplicative decrease
	RecoveryDelay time.Duration // after a decrease, before any growth
}

// Limit is an AIMD concurrency window with a memory. Plain AIMD saws between
// half the limit and the limit, and so wastes a quarter of it. This one closes
// in on the level where 429s began, rests just below it, and probes it rarely.
// The zero Limit stands at the ceiling.
type Limit struct {
	Window  int   `json:"w,omitempty"`
	Edge    int   `json:"e,omitempty"` // the concurrency at which 429s began
	Firm    bool  `json:"f,omitempty"` // a step of one has confirmed the edge
	Proven  int   `json:"p,omitempty"` // the window before the last raise
	Cut     Time  `json:"x,omitempty"`
	Changed Time  `json:"t,omitempty"`
	Served  int64 `json:"s,omitempty"` // Load.Served at the last cut
}

// Load is the traffic that a Limit governs.
type Load struct {
	InFlight int
	Waiting  bool
	Served   int64 // answers given under load; it need only advance while the Limit is Counting
}

const (
	// A failed probe costs one refused request, so a probe for this many
	// served keeps refusals under 1% however long requests take.
	servedPerProbe = 125
	ticksPerProbe  = 5

	// A level within this fraction of the edge is as good as at it.
	nearEdge = 32

	// Without that much traffic the window still creeps up, or chance 429s
	// would ratchet it down for good.
	idleProbe = 5 * time.Minute

	// No tick has visited a window that is this old.
	forgetLimit = time.Hour
)

// Current returns the concurrency to allow.
func (l Limit) Current(ceiling int, now Time) int {
	if l.Window == 0 || now.Sub(l.Changed) > forgetLimit {
		return ceiling
	}
	return min(l.Window, ceiling)
}

// Decrease answers a 429 for an attempt that began under the given load, itself
// included. A burst is one decrease: it takes an attempt that began after the
// last cut, and an interval since.
func (l Limit) Decrease(p LimitPolicy, load Load, began, now Time) Limit {
	if began <= l.Cut || now.Sub(l.Cut) < p.Interval {
		return l
	}
	window := l.Current(p.Ceiling, now)
	level := min(max(load.InFlight, 1), window)
	next := Limit{Edge: level, Cut: now, Changed: now, Served: load.Served}
	// When requests start together, the one that is refused need not be the last
	// admitted. So a 429 soon after a raise is laid to the raise, whatever its level.
	if window == l.Window && l.Proven > 0 && (level > l.Proven || now.Sub(l.Changed) < ticksPerProbe*p.Interval) {
		if level <= l.Proven {
			next.Edge = window
		}
		next.Window = l.Proven // the last raise went too far: undo only that
		next.Firm = window == l.Proven+1
		return next
	}
	// Some slots of a large window are always changing hands, so it can rest a little
	// above the true limit and only now and then draw a 429. That calls for a small
	// step. If the limit has really fallen, the next 429 is too far from the edge for one.
	if near := l.Edge / nearEdge; near > 0 && window == l.Window && l.Edge-level < near {
		next.Window = level - max(1, level/nearEdge)
		return next
	}
	from := window
	if l.Proven == 0 && now.Sub(l.Cut) < 3*p.Interval {
		from = level // one cut was not enough, so the window says little
	}
	next.Window = max(1, int(float64(from)*p.Factor))
	if level <= next.Window {
		next.Edge = window // a chance 429 at low load marks no edge
	}
	return next
}

// Grow is one tick. It goes by elapsed time, so repeating it changes nothing.
func (l Limit) Grow(p LimitPolicy, load Load, now Time) Limit {
	rested := now.Sub(l.Changed)
	if l.Window != 0 && rested > forgetLimit {
		return Limit{Cut: l.Cut}
	}
	// Ticks jitter, and one that comes a little early should still count.
	if l.Window == 0 || now.Sub(l.Cut) < p.RecoveryDelay || rested < p.Interval*3/4 {
		return l
	}
	// Requests wait while the window stands half empty, so something else holds
	// them up, and the window has not been put to the test.
	if load.Waiting && load.InFlight < l.Window*3/4 && rested < idleProbe {
		return l
	}
	step := 0
	switch gap := l.Edge - 1 - l.Window; {
	case gap > 0:
		step = (gap + 1) / 2
	case gap == 0:
		// In a burst, requests reach the provider in another order than they were
		// admitted, so a first reading of the edge can be far too low.
		due := !l.Counting(load.Served) && rested >= ticksPerProbe*p.Interval
		if l.busy(load) && due || rested >= idleProbe {
			step = 1
		}
	case l.busy(load) || rested >= idleProbe:
		step = -gap // the edge has moved: double the distance from it
	}
	if step == 0 {
		return l
	}
	if l.Window >= p.Ceiling {
		return Limit{Cut: l.Cut}
	}
	l.Proven, l.Window, l.Changed = l.Window, min(l.Window+step, p.Ceiling), now
	return l
}

// Counting reports whether the next probe waits for more requests to be served.
// A count that has gone back, as it does when its gate expires, holds nothing up.
func (l Limit) Counting(served int64) bool {
	return l.Firm && l.Window == l.Edge-1 && served >= l.Served && served-l.Served < servedPerProbe
}

// Recovering reports whether the next few ticks may raise the window.
func (l Limit) Recovering(load Load) bool {
	return l.Window != 0 && (l.Window < l.Edge-1 || l.busy(load))
}

func (l Limit) busy(load Load) bool { return load.Waiting || load.InFlight >= l.Window }
