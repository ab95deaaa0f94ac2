package pool

import (
	"context"
	"time"

	"sluice/internal/gate"
)

// claimLimit is how many claims in a row may lose a race before the request joins the queue.
const claimLimit = 8

// admission is one call of Acquire.
type admission struct {
	*Pool
	Want
	layout *layout
	began  gate.Time

	lastResort bool // keys that failed this request are acceptable again
	doubting   bool // a refusal is put off for one more look
	impatient  bool // no provider is worth waiting for while another has room

	waiter        *waiter // nil until it joins the queue
	yielded       bool    // the last look found room, and left it to waiters ahead
	yieldingSince gate.Time
}

// try admits the request if that needs no waiting.
func (a *admission) try(ctx context.Context) (*Ticket, *blocked, error) {
	looked, sawTotal := false, false
	for lost := range claimLimit {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		a.yielded = false
		c, b := a.choose(a.gates.Now())
		if b == nil {
			if ticket, err := a.claim(ctx, c, lost > 0); ticket != nil || err != nil {
				return ticket, nil, err
			}
			if lost != 1 {
				continue
			}
		} else if !a.gates.Shared() || looked && (sawTotal || !b.saturated) {
			return nil, b, nil
		}
		// Nothing seems free, or two claims in a row were refused: either way the
		// view may be out of date, and a read is cheaper than a wrong answer.
		looked, sawTotal = b != nil, b == nil || b.saturated
		if err := a.look(ctx, sawTotal); err != nil {
			return nil, nil, err
		}
	}
	now := a.gates.Now()
	return nil, &blocked{soonest: now, recheck: never, expected: now, lane: a.lane(a.Targets[0], false)}, nil
}

func storeDown() error { return &Refusal{Reason: StoreDown, RetryAfter: 2 * time.Second} }

// claim takes every gate of a choice in one round trip. It returns no ticket if
// the view turns out to have been too hopeful.
func (a *admission) claim(ctx context.Context, c choice, again bool) (*Ticket, error) {
	now := a.gates.Now()
	t := &Ticket{Target: c.target, pool: a.Pool, layout: a.layout, key: c.key, tokens: a.Tokens, free: a.Free, penalty: a.Penalty, began: now}
	t.lease = gate.Lease{ID: a.gates.NewLease(), Expires: now.Add(a.Config.Store.LeaseTTL)}
	target := a.Targets[c.target]
	if c.key != nil && target.Model != "" {
		t.model = a.layout.model(c.key.account, target.modelOn(c.key))
	}

	hold, err := a.gates.Take(ctx, t.claims(again, now), a.watched(t, now))
	if err != nil {
		return nil, storeDown()
	}
	if hold == nil {
		return nil, nil
	}
	t.hold, now = hold, a.gates.Now()
	lapsed := now >= t.lease.Expires // the process was frozen while it waited for the store
	if lapsed || c.key != nil && a.gates.Shared() && (!t.stillAllowed(ctx, now) || a.cutInLine(target, now)) {
		hold.Cancel(ctx)
		return nil, nil
	}
	t.admit(now)
	hold.DropStates()
	if a.waiter != nil {
		t.Waited = now.Sub(a.began)
	}
	return t, nil
}

// cutInLine reports whether the slot that a newcomer just took is a waiter's,
// going by the queue as it was read alongside the claim.
func (a *admission) cutInLine(t Target, now gate.Time) bool {
	if a.waiter != nil {
		return false
	}
	ahead := a.ahead(t, now)
	return ahead.n > 0 && ahead.n > a.offer(t, ahead, a.barred, now).room
}
