// Package backoff spaces out the repeats of a call.
package backoff

import (
	"context"
	"math/rand/v2"
	"time"
)

// Double returns the pause that follows one of last, which is 0 at first.
func Double(last, first, most time.Duration) time.Duration { return min(max(2*last, first), most) }

// Jitter shortens a pause at random by up to half, so that those who failed together
// do not come back together.
func Jitter(d time.Duration) time.Duration { return d - rand.N(d/2+1) }

// Sleep waits for d. Its error is the context's.
func Sleep(ctx context.Context, d time.Duration) error { return SleepUnless(ctx, d, nil) }

// SleepUnless is Sleep, but a value from wake ends it early.
func SleepUnless(ctx context.Context, d time.Duration, wake <-chan struct{}) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-wake:
	case <-timer.C:
	}
	return nil
}
