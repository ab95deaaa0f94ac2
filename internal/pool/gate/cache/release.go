package cache

import (
	"cmp"
	"context"
	"time"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/pool/gate"
)

// Cancel undoes the claims, and gives back what they drew from the buckets.
func (grant *Grant) Cancel(ctx context.Context) {
	grant.Release(ctx, func(c gate.Claim, r *gate.Release) {
		r.Requests, r.Tokens = -c.Requests.Cost, -c.Tokens.Cost
	})
}

// Release ends the claims. It lets amend add to each gate's release first.
// What the store does not take goes to the backlog. Releasing again does nothing.
func (grant *Grant) Release(ctx context.Context, amend func(gate.Claim, *gate.Release)) {
	g, claims := grant.gates, grant.claims
	grant.claims = nil
	g.each(len(claims), func(i int) {
		c := &claims[i]
		if !c.admitted && !c.stored {
			return
		}
		r := gate.Release{Gate: c.Gate, Lease: c.Lease}
		amend(c.Claim, &r)
		if r.Empty() || c.stored && g.releaseShared(ctx, c, r) == nil {
			return
		}
		_, _ = g.local.Release(ctx, r, nil, g.Now())
	})
}

// SetHealth replaces a gate's health where no release is due to carry it. If the
// store does not take it, it holds in this process alone.
func (g *Gates) SetHealth(ctx context.Context, id gate.ID, h gate.Health) {
	if r := (gate.Release{Gate: id, Health: &h}); !g.Shared() || g.send(ctx, r) != nil {
		_, _ = g.local.Release(ctx, r, nil, g.Now())
	}
}

func (g *Gates) releaseShared(ctx context.Context, c *granted, r gate.Release) error {
	// A claim or a renewal that is still on its way can put the lease back after this release.
	overtaking := c.Lease != "" && c.doubt.Pending()
	err := g.send(storepolicy.Deferrable(context.WithoutCancel(ctx)), r)
	if worthRepeating(r, err) {
		g.owe(r, c.Expires, &storepolicy.Doubt{})
	}
	if overtaking {
		g.owe(gate.Release{Gate: c.Gate, Lease: c.Lease}, c.Expires, c.doubt)
	}
	return err
}

// worthRepeating leaves out a release that may have been applied and has no lease
// to tell by. A second refund would let the fleet past a limit.
func worthRepeating(r gate.Release, err error) bool {
	return err != nil && (r.Lease != "" || storepolicy.Unapplied(err))
}

// owe has a release retried until it no longer matters: when its lease has expired
// or, without one, when the bucket that it corrects has refilled.
func (g *Gates) owe(r gate.Release, expires gate.Time, after *storepolicy.Doubt) {
	expires = cmp.Or(expires, g.Now().Add(time.Minute))
	g.backlog.Add(after, func(ctx context.Context) error {
		if g.Now() >= expires {
			return nil
		}
		if err := g.send(ctx, r); worthRepeating(r, err) {
			return err
		}
		return nil
	})
}

func (g *Gates) send(ctx context.Context, r gate.Release) error {
	s, err := g.remote.Release(ctx, r, g.View(r.Gate), g.Now())
	if err == nil {
		g.local.Absorb(r.Gate, s)
	}
	return err
}
