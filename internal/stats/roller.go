package stats

import (
	"context"
	"errors"
	"time"

	"sluice/internal/pool"
)

// quietAfter is how long without a request or a 429 a pool counts as idle.
const quietAfter = 2 * time.Minute

// Roller is the tick's part in the statistics.
type Roller struct {
	Store Store
	Pool  func(context.Context) (pool.Status, error)
}

// Roll rolls up the waiting records, and samples the adaptive limits. Records
// are rolled up even if the pool cannot be read.
func (r *Roller) Roll(ctx context.Context, now time.Time) error {
	var sample Sample
	status, err := r.Pool(ctx)
	if err == nil && status.StoreErr == nil {
		sample = SampleOf(status, now)
	}
	return errors.Join(err, r.Store.Roll(ctx, now, sample))
}

// Sample is the adaptive limits at one moment. The zero value is never due.
type Sample struct {
	limits *Rollup
	busy   bool
}

// SampleOf samples the pool.
func SampleOf(status pool.Status, now time.Time) Sample {
	if len(status.Limits) == 0 {
		return Sample{}
	}
	s := Sample{limits: &Rollup{}}
	for _, l := range status.Limits {
		model := clip(l.Model, maxName)
		*s.limits.Limits.at(l.Account+" "+model, unbounded) = Limit{
			Account: l.Account, Model: model,
			Lowest: int64(l.Limit), Ceiling: int64(l.Ceiling), InFlight: int64(l.InFlight),
		}
		s.busy = s.busy || l.InFlight > 0 || now.Sub(l.LastLimited) < quietAfter
	}
	return s
}

// Due returns the sample as a rollup to merge into SampledAt(now). It returns
// nil while the fleet is idle, so that an idle tick writes nothing.
func (s Sample) Due(now, lastRecord time.Time) *Rollup {
	if s.busy || now.Sub(lastRecord) < quietAfter {
		return s.limits
	}
	return nil
}

// SampledAt returns the periods that a sample taken at t belongs to.
func SampledAt(t time.Time) []Period { return []Period{Minute.At(t), Hour.At(t), Day.At(t)} }
