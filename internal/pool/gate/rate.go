package gate

import "time"

// RatePolicy bounds an adaptive request rate, in requests a second.
type RatePolicy struct {
	Initial, Min, Max, Increase float64
	Window                      time.Duration
}

// Rate is an account's adaptive request rate. The zero Rate is the initial one.
type Rate struct {
	PerSecond float64 `json:"r,omitempty"`
	Increases int64   `json:"i,omitempty"`
	Decreases int64   `json:"d,omitempty"`

	// The start of the window, and the gate's counters then.
	Since    Time  `json:"t,omitempty"`
	Admitted int64 `json:"a,omitempty"`
	Limited  int64 `json:"l,omitempty"`
}

// Current returns the rate to allow.
func (r Rate) Current(p RatePolicy) float64 {
	rate := r.PerSecond
	if rate == 0 {
		rate = p.Initial
	}
	return min(max(rate, p.Min), p.Max)
}

// Charge returns one request's draw on a bucket of two seconds' worth.
func (r Rate) Charge(p RatePolicy) Charge {
	cost := max(time.Duration(float64(time.Second)/r.Current(p)), time.Microsecond)
	return Charge{Cost: cost, Capacity: max(cost, 2*time.Second)}
}

// Adjust closes the window if it is over, given the gate's counters. Under 1%
// of 429s adds a step. Over 5% takes off that same share, but no more than 40%.
func (r Rate) Adjust(p RatePolicy, admitted, limited int64, now Time) Rate {
	sent := admitted - r.Admitted
	if sent == 0 || now.Sub(r.Since) < p.Window {
		return r
	}
	if r.Since == 0 {
		r.Since = now // the first window opens with the first request
		return r
	}
	rate := r.Current(p)
	switch share := float64(limited-r.Limited) / float64(sent); {
	case share > 0.05 && rate > p.Min:
		r.PerSecond = max(p.Min, rate*(1-min(share, 0.4)))
		r.Decreases++
	case share < 0.01 && rate < p.Max:
		r.PerSecond = min(p.Max, rate+p.Increase)
		r.Increases++
	}
	r.Since, r.Admitted, r.Limited = now, admitted, limited
	return r
}
