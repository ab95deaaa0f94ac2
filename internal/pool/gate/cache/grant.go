package cache

import (
	"cmp"
	"context"
	"slices"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/pool/gate"
)

// Grant is a set of claims that were admitted together. Its methods must not be
// called concurrently. A cancelled context cuts none of them short, since that
// would leave the outcome of a write unknown.
type Grant struct {
	gates  *Gates
	claims []granted

	// StoreErr is set if the grant rests on this process's view alone: it says why the
	// store could not judge a claim, or show the watched gates.
	StoreErr error
}

type granted struct {
	gate.Claim
	state    *gate.State // as the claim left it
	admitted bool
	stored   bool               // the shared store has it, or may have
	doubt    *storepolicy.Doubt // of its writes to that store
}

// Take claims every gate or none, and refreshes the watched gates on the way.
// All of it costs one round trip. Take returns nil if a gate refused, and an
// error if the store failed and may not be bypassed.
func (g *Gates) Take(ctx context.Context, claims []gate.Claim, watch []gate.ID) (*Grant, error) {
	grant := &Grant{gates: g, claims: make([]granted, len(claims))}
	for i, c := range claims {
		grant.claims[i].Claim = c
	}
	if !g.Shared() {
		for i := range grant.claims {
			grant.claims[i].claimIn(ctx, g.local, g.Now())
		}
	} else if err := grant.claimShared(context.WithoutCancel(ctx), watch); err != nil {
		grant.Cancel(ctx)
		return nil, err
	}
	if slices.ContainsFunc(grant.claims, func(c granted) bool { return !c.admitted }) {
		grant.Cancel(ctx)
		return nil, nil
	}
	return grant, nil
}

func (c *granted) claimIn(ctx context.Context, view *gate.Memory, now gate.Time) {
	c.state, c.admitted, _ = view.Claim(ctx, c.Claim, nil, now)
}

// claimShared asks the store, and where that may be bypassed, the view in its place.
func (grant *Grant) claimShared(ctx context.Context, watch []gate.ID) error {
	g, errs := grant.gates, make([]error, len(grant.claims)+1)
	g.each(len(errs), func(i int) {
		if i == len(grant.claims) {
			errs[i] = g.Refresh(ctx, watch)
			return
		}
		c := &grant.claims[i]
		c.doubt = &storepolicy.Doubt{}
		if c.state, c.admitted, errs[i] = g.remote.Claim(c.doubt.Watch(ctx), c.Claim, g.View(c.Gate), g.Now()); errs[i] == nil {
			g.local.Absorb(c.Gate, c.state)
		}
		c.stored = c.admitted || c.Lease != "" && c.doubt.Count() > 0
	})
	for _, err := range errs {
		if err != nil && !storepolicy.MayBypass(err, g.settings()) {
			return err
		}
	}
	grant.StoreErr = cmp.Or(errs...)
	for i := range grant.claims {
		if c := &grant.claims[i]; errs[i] != nil {
			g.Isolate(c.Gate)
			c.claimIn(ctx, g.local, g.Now())
		}
	}
	return nil
}

// Isolate forgets other processes' leases in the view of some gates. While the
// store is down their releases cannot be seen, so counting them would block
// this process for no reason.
func (g *Gates) Isolate(ids ...gate.ID) {
	for _, id := range ids {
		g.local.Retain(id, func(l gate.Lease) bool { return g.leases.mine(l.ID) }, g.Now())
	}
}

// State returns a gate as the grant's claim left it, or nil if it has none there.
func (grant *Grant) State(id gate.ID) *gate.State {
	for _, c := range grant.claims {
		if c.Gate == id {
			return c.state
		}
	}
	return nil
}

// DropStates forgets them, so that a long request does not keep them in memory.
func (grant *Grant) DropStates() {
	for i := range grant.claims {
		grant.claims[i].state = nil
	}
}

// Renew extends the leases, and tells the store of those that it missed during
// an outage. Where a lease had run out and its slot is taken, it marks the gate.
func (grant *Grant) Renew(ctx context.Context, expires gate.Time) error {
	g, errs := grant.gates, make([]error, len(grant.claims))
	ctx = storepolicy.Urgent(context.WithoutCancel(ctx))
	g.each(len(grant.claims), func(i int) {
		c := &grant.claims[i]
		if c.Lease == "" {
			return
		}
		c.Expires = expires
		var kept bool
		if kept, errs[i] = g.renew(ctx, c); !kept && errs[i] == nil {
			now := g.Now()
			_ = g.Change(ctx, c.Gate, func(s *gate.State) gate.Control { // it only informs the operator
				control := s.Control
				control.LostLease = cmp.Or(control.LostLease, now)
				return control
			})
		}
	})
	return cmp.Or(errs...)
}

func (g *Gates) renew(ctx context.Context, c *granted) (kept bool, err error) {
	if g.Shared() {
		var s *gate.State
		s, kept, err = g.remote.Renew(c.doubt.Watch(ctx), c.Claim, g.Now())
		if c.stored = c.stored || kept || c.doubt.Count() > 0; err == nil {
			g.local.Absorb(c.Gate, s)
			return kept, nil
		}
	}
	_, kept, _ = g.local.Renew(ctx, c.Claim, g.Now())
	return kept, err
}
