package relay

import (
	"context"
	"errors"
	"time"

	"sluice/internal/abreast"
	"sluice/internal/pool"
	"sluice/internal/storepolicy"
	"sluice/internal/tenant"
	"sluice/internal/xray"
)

// errStale means that the request was planned on settings, or on a client
// record, that turned out to have changed.
var errStale = errors.New("the gateway's settings kept changing")

const (
	admitRounds = 4
	// A count can be made here if the pool is busy, so it does not wait long.
	countPatience = 2 * time.Second
)

// admit gets the request its first ticket.
//
// It plans on what this process last knew, and checks that knowledge while the
// pool's gates are being claimed. So a request usually waits for one round trip
// to the store, and starts over in the rare case that something had changed.
func (x *exchange) admit(ctx context.Context) (_ *pool.Ticket, failed *failure) {
	x.keepLeases(ctx)
	ctx, end := xray.Start(ctx, "admission")
	defer func() { end(failed.fault()) }()

	x.place(ctx)
	for round := 1; ; round++ {
		ticket, err := x.admitOnce(ctx)
		again := round < admitRounds
		switch {
		case again && (errors.Is(err, errStale) || x.keysReplaced(ctx, err)):
			x.place(ctx)
		case err != nil:
			return nil, x.refused(ctx, err)
		case again && x.misrouted(ticket):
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

// noteBypass marks a request that goes on although the store failed with err.
func (x *exchange) noteBypass(err error) {
	if err != nil && x.storeErr == nil {
		x.storeErr, x.record.Degraded = err, true
		x.reply.setHeader("X-Sluice-Degraded", string(storepolicy.KindOf(err)))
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
	planned, due := err == nil, x.relay.Settings.Due()

	acquiring, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var unread, unverified error
	abreast.Do(x.relay.Remote && (due || x.metered()),
		func() {
			if unread, unverified = x.verify(ctx, due, planned); unverified != nil {
				giveUp()
			}
		},
		func() {
			if planned {
				ticket, err = x.acquire(acquiring, x.patience())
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

// verify checks the settings if they are due, and reserves the client's quota.
// It may run beside acquire, so it changes nothing in x but the reservation.
// If the request may go on by the last known settings, unread says why it has to.
func (x *exchange) verify(ctx context.Context, settingsDue, planned bool) (unread, err error) {
	abreast.Do(x.relay.Remote && settingsDue,
		func() { err = x.reserve(ctx, planned) },
		func() {
			if settingsDue {
				unread = x.relay.Settings.Refresh(ctx)
			}
		})
	switch {
	case err != nil:
		return nil, err
	case unread != nil && (!x.relay.Settings.Known() || !storepolicy.MayBypass(unread, x.cfg.Store)):
		return nil, unread // they may hold a pause
	case x.relay.Settings.Current() != x.settings:
		return nil, errStale
	}
	return unread, nil
}

func (x *exchange) metered() bool { return x.caller.Client != nil && x.to.Kind == Generate }

func (x *exchange) reserve(ctx context.Context, planned bool) error {
	if !x.metered() || x.reservation.Load() != nil {
		return nil
	}
	if !planned { // there is nothing to reserve for, but a stale record may be the reason
		client, err := x.relay.Tenants.AuthenticateFresh(ctx, x.caller.ClientKey.Reveal())
		if err == nil && client.Rev != x.caller.Client.Rev {
			return tenant.ErrChanged
		}
		return err
	}
	reservation, err := x.relay.Tenants.Reserve(ctx, x.caller.Client, tenant.Estimate{
		InputTokens: x.request.RoughTokens(),
		MaxTokens:   x.request.MaxTokens,
		Model:       x.decision.Targets[0].Model,
	})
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

func (x *exchange) patience() time.Duration {
	if x.to.Kind == Count {
		return min(x.cfg.Pool.QueueTimeout, countPatience)
	}
	return x.cfg.Pool.QueueTimeout
}

func (x *exchange) acquire(ctx context.Context, patience time.Duration) (*pool.Ticket, error) {
	ticket, err := x.relay.Pool.Acquire(ctx, x.want(patience))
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
