package relay

import (
	"context"
	"errors"
	"time"

	"sluice/internal/aws/xray"
	"sluice/internal/calls/parallel"
	"sluice/internal/calls/storepolicy"
	"sluice/internal/pool"
	"sluice/internal/tenant"
)

// errStale means that the request was planned on controls, or on a client
// record, that turned out to have changed.
var errStale = errors.New("the gateway's settings kept changing")

const admitRounds = 4

// admit gets the request its first ticket.
//
// It plans on what this process last knew, and checks that knowledge while the
// pool's gates are being claimed. So a request usually waits for one round trip
// to the store, and starts over in the rare case that something had changed.
func (x *exchange) admit(ctx context.Context) (_ *pool.Ticket, failed *failure) {
	x.keepLeases(ctx)
	ctx, end := xray.Start(ctx, "admission")
	defer func() { end(failed.fault()) }()

	for round := 1; ; round++ {
		ticket, err := x.admitOnce(ctx)
		again := round < admitRounds
		switch {
		case again && (errors.Is(err, errStale) || x.keysReplaced(ctx, err)):
		case err != nil:
			return nil, x.refused(ctx, err)
		case x.withdrawn(ctx, ticket) || again && x.misrouted(ticket):
			ticket.Cancel(ctx)
		default:
			if reservation := x.reservation.Load(); reservation != nil {
				x.noteBypass(reservation.StoreErr())
			}
			x.record.Overhead = time.Since(x.record.Start) - x.record.QueueWait
			return ticket, nil
		}
	}
}

// withdrawn reports whether the operator disabled or removed a ticket's key while the
// request waited. If so, the request goes on under the new policy.
func (x *exchange) withdrawn(ctx context.Context, ticket *pool.Ticket) bool {
	if ticket.Key == nil || ticket.Waited == 0 && len(x.tried) == 0 {
		return false
	}
	if x.relay.Controls.Due() {
		_ = x.relay.Controls.Refresh(storepolicy.Deferrable(ctx)) // else the last known ones serve
		x.relay.Refresh(ctx, false)
	}
	current := x.relay.currentPolicy()
	if current == x.policy || current.allows(ticket.Key.ID) {
		return false
	}
	x.policy = current
	return true
}

// noteBypass marks a request that goes on although the store failed with err.
func (x *exchange) noteBypass(err error) {
	if err != nil && x.storeErr == nil {
		x.storeErr, x.record.Degraded = err, true
		x.out.setHeader("X-Sluice-Degraded", string(storepolicy.KindOf(err)))
	}
}

// keysReplaced looks for a newer configuration when no key is usable. Another
// process may have met the 401s of a key that was rotated out, and shut it.
func (x *exchange) keysReplaced(ctx context.Context, err error) bool {
	if refusal, ok := errors.AsType[*pool.Refusal](err); !ok || refusal.Reason != pool.NoUsableKey {
		return false
	}
	x.relay.Refresh(ctx, true)
	before := x.cfg
	x.policy = x.relay.currentPolicy()
	return x.cfg != before
}

func (x *exchange) admitOnce(ctx context.Context) (ticket *pool.Ticket, err error) {
	err = x.plan()
	planned, due := err == nil, x.relay.Controls.Due()

	acquiring, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var unread, unverified error
	verified := make(chan struct{})
	parallel.Do(x.relay.Remote && (due || x.metered()),
		func() {
			defer close(verified)
			if unread, unverified = x.verify(ctx, due); unverified != nil {
				giveUp()
			}
		},
		func() {
			if planned {
				ticket, err = x.acquireBeside(acquiring, verified)
			}
		})
	if unverified == nil {
		x.noteBypass(unread)
		return ticket, err
	}
	if ticket != nil {
		ticket.Cancel(ctx)
	}
	return nil, x.adopt(ctx, unverified)
}

// acquireBeside gets a ticket while the request is being verified. If the store gave
// the ticket promptly and is slow to verify, it is throttling this client alone. The
// ticket then goes back for others to use meanwhile.
func (x *exchange) acquireBeside(ctx context.Context, verified <-chan struct{}) (*pool.Ticket, error) {
	began := time.Now()
	ticket, err := x.acquire(ctx, x.job.patience-x.record.QueueWait)
	if err != nil || !x.relay.Remote || !ticket.Scarce() || time.Since(began)-ticket.Waited > x.cfg.Store.Timeout/2 {
		return ticket, err
	}
	select {
	case <-verified:
		return ticket, nil
	case <-time.After(x.cfg.Store.Timeout):
		ticket.Cancel(ctx)
		<-verified
		return x.acquire(ctx, x.job.patience-x.record.QueueWait)
	}
}

// verify checks the controls if they are due, and reserves the client's quota.
// It may run beside acquire, so it changes nothing in x but the reservation.
// If the request may go on by the last known controls, unread says why it has to.
func (x *exchange) verify(ctx context.Context, controlsDue bool) (unread, err error) {
	parallel.Do(x.relay.Remote && controlsDue,
		func() { err = x.reserve(ctx) },
		func() {
			if controlsDue {
				unread = x.relay.Controls.Refresh(ctx)
			}
		})
	switch {
	case err != nil:
		return nil, err
	case unread != nil && (!x.relay.Controls.Known() || !storepolicy.MayBypass(unread, x.cfg.Store)):
		return nil, unread // they may hold a pause
	case x.relay.Controls.Current() != x.controls:
		return nil, errStale
	}
	return unread, nil
}

func (x *exchange) metered() bool { return x.caller.Client != nil && x.job.estimate != nil }

// unreserved reports whether the request has not passed its client's limits, as it must.
func (x *exchange) unreserved() bool { return x.metered() && x.reservation.Load() == nil }

func (x *exchange) reserve(ctx context.Context) error {
	if !x.unreserved() {
		return nil
	}
	estimate, known := x.job.estimate()
	if !known { // there is nothing to reserve for, but a stale record may be the reason
		client, err := x.relay.Tenants.AuthenticateFresh(ctx, x.caller.ClientKey.Reveal())
		if err == nil && client.Rev != x.caller.Client.Rev {
			return tenant.ErrChanged
		}
		return err
	}
	reservation, err := x.relay.Tenants.Reserve(ctx, x.caller.Client, estimate)
	x.reservation.Store(reservation)
	return err
}

// adopt takes in whatever verify found to have changed.
func (x *exchange) adopt(ctx context.Context, err error) error {
	if errors.Is(err, tenant.ErrChanged) {
		client, err := x.relay.Tenants.Authenticate(ctx, x.caller.ClientKey.Reveal())
		if err != nil {
			return err
		}
		x.caller.Client, x.record.Caller = client, client.Name
	} else if !errors.Is(err, errStale) {
		return err
	}
	x.relay.Refresh(ctx, false)
	x.policy = x.relay.currentPolicy()
	if x.caller.Valid != nil && !x.caller.Valid(x.cfg) {
		return tenant.ErrUnknown
	}
	return errStale
}

func (x *exchange) acquire(ctx context.Context, patience time.Duration) (*pool.Ticket, error) {
	want := x.want(patience)
	x.byLoad = want.RoutedByLoad
	ticket, err := x.relay.Pool.Acquire(ctx, want)
	if refusal, ok := errors.AsType[*pool.Refusal](err); ok {
		x.record.QueueWait += refusal.Waited
	}
	if err != nil {
		return nil, err
	}
	x.record.QueueWait += ticket.Waited
	x.ticket.Store(ticket)
	return ticket, nil
}
