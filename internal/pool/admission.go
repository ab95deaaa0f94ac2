package pool

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"sluice/internal/pool/gate"
	"sluice/internal/pool/queue"
)

// claimLimit is how many claims in a row may lose a race before the request joins the queue.
const claimLimit = 8

// admission is one call of Acquire.
type admission struct {
	*Pool
	Want
	layout *layout
	total  total
	began  gate.Time
	tag    string // of the caller

	waiter *waiter // nil until it joins the queue

	lastResort   bool // keys that failed this request are acceptable again
	impatient    bool // no provider is worth waiting for while another has room
	lookingAgain bool // wait has put a refusal off for one more try
}

func (p *Pool) admission(w Want) *admission {
	a := &admission{Pool: p, Want: w, layout: p.layout(w.Config), began: p.gates.Now(), tag: queue.CallerTag(w.Caller)}
	a.total = a.layout.total
	a.total.reserving = w.Guest && len(a.layout.keys) > 0
	return a
}

// try admits the request if that needs no waiting, and otherwise says what blocks it.
//
// It starts from the view that the process has, since a claim checks that anyway.
// But a view can also be wrong about there being no room, so only one that has
// just been refreshed may turn the request away.
func (a *admission) try(ctx context.Context) (*Ticket, *blocked, error) {
	current := !a.gates.Shared()
	for range claimLimit {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		c, b := a.choose(a.gates.Now())
		if b != nil && current {
			return nil, b, nil
		}
		if b == nil {
			if ticket, err := a.claim(ctx, c); ticket != nil || err != nil {
				return ticket, nil, err
			}
		}
		if err := a.refresh(ctx); err != nil {
			return nil, nil, err
		}
		current = true
	}
	now := a.gates.Now()
	return nil, &blocked{soonest: now, recheck: never, expected: now, lane: a.lane(a.Targets[0], false)}, nil
}

// claim takes every gate of a choice in one round trip. It returns no ticket if
// the view turns out to have been too hopeful.
func (a *admission) claim(ctx context.Context, c choice) (*Ticket, error) {
	now := a.gates.Now()
	t := &Ticket{
		Target: c.target, pool: a.Pool, layout: a.layout, admission: a, tried: a.Tried,
		began: now, lease: gate.Lease{ID: a.gates.NewLease(), Expires: now.Add(a.Config.Store.LeaseTTL)}, busy: semaphore.NewWeighted(1),
	}
	target := a.Targets[c.target]
	if !target.Own {
		t.key = a.pick(target, c.ready, now)
	}
	if t.key != nil && target.Model != "" {
		t.model = a.layout.model(t.key.account, target.modelOn(t.key))
	}

	wasAiling := t.key != nil && a.ailing(t.key, now)
	grant, err := a.gates.Take(ctx, t.claims(a.total, now), a.watched(t, now))
	if grant == nil {
		return nil, err
	}
	t.grant, now = grant, a.gates.Now()
	// After a freeze or a long wait for the store, the lease may not last until it is renewed.
	lapsed := t.lease.Expires.Sub(now) < a.Config.Store.LeaseTTL/3
	if lapsed || t.key != nil && (a.outdated(ctx, t, now) || !wasAiling && a.ailing(t.key, now)) {
		grant.Cancel(ctx)
		return nil, nil
	}
	t.admit(now)
	grant.DropStates()
	t.Waited = a.waited()
	return t, nil
}

// outdated reports whether what came back with a claim would have ruled its key out.
// The gates check their own limits, and this is the rest.
func (a *admission) outdated(ctx context.Context, t *Ticket, now gate.Time) bool {
	control := &t.grant.State(t.key.slots.first()).Control
	if control.OnTrial() && !a.mayProbe() || control.ByModel.On(t.model.name).Until > now {
		return true
	}
	return a.gates.Shared() && (!t.stillAllowed(ctx, now) || a.cutInLine(a.Targets[t.Target], now))
}

// waited returns the time spent in the queue.
func (a *admission) waited() time.Duration {
	if a.waiter == nil {
		return 0
	}
	return a.gates.Now().Sub(a.began)
}

// cutInLine reports whether the slot that a newcomer just took is a waiter's,
// going by the queue as it was read alongside the claim.
func (a *admission) cutInLine(t Target, now gate.Time) bool {
	if a.waiter != nil {
		return false
	}
	ahead := a.ahead(t, now)
	return ahead.N > 0 && ahead.N > a.capacity(t, ahead, a.eligible(now), now).room
}
