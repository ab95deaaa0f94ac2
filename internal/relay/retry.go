package relay

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"sluice/internal/calls/backoff"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/route"
)

const (
	firstBackoff = 100 * time.Millisecond
	maxBackoff   = 30 * time.Second

	// From its first 429, a request waits no longer than this for keys to cool.
	// Past that, the caller is better served by a Retry-After.
	limitedPatience = 15 * time.Second

	// maxPasses bounds how many targets one request is passed over, each of which
	// may cost a call.
	maxPasses = 8
)

// shouldRetry decides whether a failed attempt is followed by another. Its verdict
// says whether one could help, and this adds what the request can still afford.
func (x *exchange) shouldRetry(ctx context.Context, r *result) bool {
	if r.firstContent > 0 || r.wasted || ctx.Err() != nil {
		return false // a second answer cannot be joined to the start of the first
	}
	if x.mend(ctx, r) {
		return true
	}
	x.noteFailure(r)
	made := x.countAttempts()
	switch {
	case r.Retry == outcome.NoRetry || made.failures > x.cfg.Retry.MaxRetries || made.passes > maxPasses:
		return false
	case r.target.Own && (r.Scope != outcome.ScopeProvider || r.Retry == outcome.OtherKey || r.Retry == outcome.PassOver):
		// Only the caller can mend its own credential, or wait out its limits.
		// In open mode a limited one may go on to the pool.
		x.routing.Own = false
		return r.Kind != outcome.KeyRejected && slices.ContainsFunc(x.decision.Targets, func(t route.Target) bool { return !t.Own })
	default:
		return r.Kind != outcome.RateLimited || made.limited < x.cfg.Retry.Max429Attempts
	}
}

// noteFailure tells routing and the pool where the next attempt should not go.
func (x *exchange) noteFailure(r *result) {
	x.tried = append(x.tried, pool.Tried{KeyID: r.keyID, Model: r.target.Model, Began: r.began, Result: r.forPool()})
	x.routing.Tried = append(x.routing.Tried, route.Tried{Provider: r.target.Provider.Name, Model: r.target.Model, Outcome: r.Kind})
	if r.Kind != outcome.Unfit {
		x.failed = r
	}
	if r.Retry == outcome.SameKey {
		x.binding = &pool.Binding{KeyID: r.keyID}
	}
}

type attemptCounts struct{ failures, limited, passes int }

func (x *exchange) countAttempts() (n attemptCounts) {
	for _, t := range x.tried {
		switch {
		case t.Retry == outcome.PassOver:
			n.passes++
		case t.Kind == outcome.RateLimited:
			n.limited++
			fallthrough
		default:
			n.failures++
		}
	}
	return n
}

// readmit backs off, plans again in the light of the failures so far, and gets
// the next ticket.
func (x *exchange) readmit(ctx context.Context, last *result) (*pool.Ticket, *failure) {
	if last.Kind == outcome.KeyRejected {
		x.relay.Refresh(ctx, true)
		x.policy = x.relay.currentPolicy() // which has the new key, if there was a rotation
		x.decision = route.Decision{}      // it names the old configuration's providers
	}
	patience := x.job.patience
	if last.Kind == outcome.RateLimited {
		if x.firstLimited.IsZero() {
			x.firstLimited = time.Now()
		}
		patience = min(patience, limitedPatience-time.Since(x.firstLimited))
	}
	if last.Kind != outcome.Unfit && backoff.Sleep(ctx, retryPause(x.countAttempts().failures)) != nil {
		return nil, x.gaveUp(ctx, last)
	}
	for x.plan() == nil {
		ticket, err := x.acquire(ctx, patience)
		switch {
		case err != nil && x.failed == nil && !noTargetLeft(err):
			return nil, x.refused(ctx, err) // some target can carry it, though not now
		case err != nil:
			return nil, x.gaveUp(ctx, last) // what the provider said tells more than that the pool is now empty
		case !x.withdrawn(ctx, ticket):
			return ticket, nil
		}
		ticket.Cancel(ctx)
	}
	return nil, x.gaveUp(ctx, last)
}

func noTargetLeft(err error) bool {
	refusal, ok := errors.AsType[*pool.Refusal](err)
	return ok && refusal.Reason == pool.NoUsableKey && refusal.RetryAfter == 0
}

// retryPause doubles with each failure, give or take a fifth.
func retryPause(failures int) (pause time.Duration) {
	for range failures {
		pause = backoff.Double(pause, firstBackoff, maxBackoff)
	}
	return pause - pause/5 + rand.N(2*pause/5+1)
}
