package fleet

import (
	"context"
	"slices"

	"sluice/internal/gate"
)

// Hold is a set of claims that were admitted together. Its methods must not be
// called concurrently.
type Hold struct {
	gates  *Gates
	claims []held

	// Degraded means that some claim was judged by this process's view alone, or
	// that the watched gates could not be read.
	Degraded bool
}

type held struct {
	gate.Claim
	state      *gate.State // as the claim left it
	admitted   bool
	stored     bool // the shared store has it, or may have
	unanswered bool // it was the view that judged it
}

// Take claims every gate or none, and refreshes the watched gates on the way.
// All of it costs one round trip. Take returns nil if a gate refused, and an
// error only if the store is unavailable and set to fail closed.
func (g *Gates) Take(ctx context.Context, claims []gate.Claim, watch []gate.ID) (*Hold, error) {
	h := &Hold{gates: g, claims: make([]held, len(claims))}
	var unread error
	g.each(len(claims)+1, func(i int) {
		if i == len(claims) {
			g.repay(ctx)
			unread = g.Refresh(ctx, watch)
			return
		}
		h.claims[i] = g.claim(ctx, claims[i])
	})
	h.Degraded = unread != nil || slices.ContainsFunc(h.claims, func(c held) bool { return c.unanswered })
	if h.Degraded && g.remote.Settings().FailClosed {
		h.Cancel(ctx)
		return nil, ErrUnavailable
	}
	if slices.ContainsFunc(h.claims, func(c held) bool { return !c.admitted }) {
		h.Cancel(ctx)
		return nil, nil
	}
	return h, nil
}

// claim asks the store, or else the view.
func (g *Gates) claim(ctx context.Context, claim gate.Claim) held {
	c := held{Claim: claim}
	if g.Shared() {
		err := g.write(ctx, c.Gate, func(ctx context.Context) (_ *gate.State, err error) {
			c.stored = true
			c.state, c.admitted, err = g.remote.Store.Claim(ctx, c.Claim, g.View(c.Gate), g.Now())
			return c.state, err
		})
		if err == nil {
			c.stored = c.admitted
			g.remote.track(c.Claim, c.admitted)
			return c
		}
		c.unanswered = true
		g.Isolate(c.Gate)
	}
	c.state, c.admitted, _ = g.local.Claim(ctx, c.Claim, nil, g.Now())
	return c
}

// Isolate forgets other processes' leases in the view of some gates. While the
// store is down their releases cannot be seen, so counting them would block
// this process for no reason.
func (g *Gates) Isolate(ids ...gate.ID) {
	for _, id := range ids {
		g.local.Retain(id, func(l gate.Lease) bool { return g.leases.mine(l.ID) }, g.Now())
	}
}

// State returns a gate as the hold's claim left it, or nil if it has none there.
func (h *Hold) State(id gate.ID) *gate.State {
	for _, c := range h.claims {
		if c.Gate == id {
			return c.state
		}
	}
	return nil
}

// DropStates forgets them, so that a long request does not keep them in memory.
func (h *Hold) DropStates() {
	for i := range h.claims {
		h.claims[i].state = nil
	}
}

// Renew extends the leases. It also tells the store of those that it missed
// during an outage.
func (h *Hold) Renew(ctx context.Context, expires gate.Time) {
	g := h.gates
	g.each(len(h.claims), func(i int) {
		c := &h.claims[i]
		if c.Lease == "" {
			return
		}
		c.Expires = expires
		if !g.Shared() || g.write(ctx, c.Gate, func(ctx context.Context) (*gate.State, error) {
			c.stored = true
			s, kept, err := g.remote.Store.Renew(ctx, c.Claim, g.Now())
			g.remote.track(c.Claim, kept)
			return s, err
		}) != nil {
			_, _, _ = g.local.Renew(ctx, c.Claim, g.Now())
		}
	})
}

// Cancel undoes the claims, and gives back what they drew from the buckets.
func (h *Hold) Cancel(ctx context.Context) {
	h.Release(ctx, func(c gate.Claim, r *gate.Release) {
		r.Requests, r.Tokens = -c.Requests.Cost, -c.Tokens.Cost
	})
}

// Release ends the claims. It lets amend add to each gate's release first.
// Releasing again does nothing.
func (h *Hold) Release(ctx context.Context, amend func(gate.Claim, *gate.Release)) {
	g, claims := h.gates, h.claims
	h.claims = nil
	g.each(len(claims), func(i int) {
		c := &claims[i]
		r := gate.Release{Gate: c.Gate, Lease: c.Lease, Shares: c.Shares}
		if c.admitted {
			amend(c.Claim, &r)
		}
		if !c.admitted && !c.stored || r.Empty() {
			return
		}
		if c.stored {
			g.remote.track(c.Claim, false)
			// A store that has just failed the claim is not worth a second timeout.
			if (!c.unanswered || !g.Degraded()) && g.release(ctx, r) == nil {
				return
			}
			g.remote.owe(debt{r, c.Expires})
		}
		_, _ = g.local.Release(ctx, r, nil, g.Now())
	})
}

func (g *Gates) release(ctx context.Context, r gate.Release) error {
	return g.write(ctx, r.Gate, func(ctx context.Context) (*gate.State, error) {
		return g.remote.Store.Release(ctx, r, g.View(r.Gate), g.Now())
	})
}
