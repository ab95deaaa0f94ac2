package pool

import (
	"context"
	"time"

	"sluice/internal/calls/backoff"
	"sluice/internal/pool/gate"
)

// An open breaker sends traffic to other keys. When there are none, it would only turn
// callers away from a provider that may be well again. So each key is then probed early.
const (
	trickleInterval = time.Second
	tricklePatience = 3 * time.Second
)

// trickle ends a key's time open, as soon as it has been open for the interval. Like
// wait, it returns nil when it is time to try again.
func (a *admission) trickle(ctx context.Context, k *key, now gate.Time) error {
	seen := a.gates.View(k.slots.first()).Control.Breaker
	due := seen.Opened.Add(trickleInterval)
	if due > now {
		if due.Sub(a.began) > min(a.Patience, tricklePatience) {
			return &Refusal{Reason: NoUsableKey, RetryAfter: tricklePatience}
		}
		return backoff.Sleep(ctx, due.Sub(now))
	}
	a.changeKey(verdictContext(ctx), k, func(c gate.Control) gate.Control {
		if c.Breaker.OpenUntil == seen.OpenUntil {
			c.Breaker.OpenUntil = now
		}
		return c
	})
	return nil
}

// openLongest returns whichever key's breaker opened first. Either may be nil.
func (a *admission) openLongest(x, y *key) *key {
	opened := func(k *key) gate.Time { return a.gates.View(k.slots.first()).Control.Breaker.Opened }
	if x == nil || y != nil && opened(y) < opened(x) {
		return y
	}
	return x
}
