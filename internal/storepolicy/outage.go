package storepolicy

import (
	"context"
	"time"
)

// outage is a time in which the store is down. Calls then fail at once, and a
// read now and then finds out when it is over.
type outage struct {
	began     time.Time
	nextProbe time.Time
	probed    <-chan struct{} // closed when the last probe is no longer worth waiting for; nil before the first
}

func (p *Policy) isDown() bool { return p.failure != nil && p.failure.Kind == Down }

type deferrableKey struct{}

// Deferrable marks calls that can be made later or done without. They fail at once
// if the last call gave up, which spares the store and the caller another wait.
func Deferrable(ctx context.Context) context.Context {
	return context.WithValue(ctx, deferrableKey{}, true)
}

// screen returns an error for a call that should not be sent at all.
func (p *Policy) screen(ctx context.Context) error {
	failure := p.recentFailure()
	switch {
	case failure == nil:
		return nil
	case ctx.Value(deferrableKey{}) != nil:
	case failure.Kind != Down || p.options.Settings().FailClosed: // there is no way round the store, so the call waits for it
		return nil
	default:
		p.awaitProbe(ctx)
		if failure = p.recentFailure(); failure == nil || failure.Kind != Down {
			return nil
		}
	}
	return &Error{Kind: failure.Kind, Cause: failure.Cause, Unapplied: true}
}

// recentFailure leaves out what a sandbox saw before it was frozen for long.
func (p *Policy) recentFailure() *Error {
	now := p.options.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.failedAt) > p.options.Settings().LeaseTTL {
		return nil
	}
	return p.failure
}

// awaitProbe starts a probe if one is due, and waits until the latest has ended or
// has taken store.timeout_ms. An answer that comes later still ends the outage.
func (p *Policy) awaitProbe(ctx context.Context) {
	now, timeout := p.options.Now(), p.options.Settings().Timeout
	p.mu.Lock()
	if !now.Before(p.outage.nextProbe) {
		probing, done := context.WithTimeout(context.Background(), timeout)
		p.outage.probed, p.outage.nextProbe, p.failedAt = probing.Done(), now.Add(timeout+jitter(p.longestPause())), now
		go func() {
			defer done()
			attempt(probing, p, Read, func(ctx context.Context) (struct{}, error) { return struct{}{}, p.backend.Probe(ctx) })
		}()
	}
	probed := p.outage.probed
	p.mu.Unlock()
	if probed != nil {
		select {
		case <-probed:
		case <-ctx.Done():
		}
	}
}
