package relay

import (
	"context"
	"errors"
	"time"
)

// timeLimit ends a request. Unlike a context's deadline, it can be put off.
type timeLimit struct {
	timer  *time.Timer
	ends   time.Time
	latest time.Time // Lambda's deadline, if there is one
}

// bound limits the request's time.
func (x *exchange) bound(ctx context.Context) (context.Context, context.CancelFunc) {
	x.limit.latest, _ = ctx.Deadline()
	ctx, cancel := context.WithCancelCause(ctx)
	x.limit.timer = time.AfterFunc(x.cfg.Server.Timeout, func() { cancel(context.DeadlineExceeded) })
	x.setLimit(time.Now().Add(x.cfg.Server.Timeout))
	return ctx, func() {
		x.limit.timer.Stop()
		cancel(nil)
	}
}

// extendLimit starts the time limit again from when a stream last made progress, unless
// the operator set that limit. It leaves room for the silences that r's provider is allowed.
func (x *exchange) extendLimit(from time.Time, r *result) {
	if !x.cfg.Server.SpareStreams {
		return
	}
	firstByte, idle := x.cfg.Silences(r.target.Provider)
	span := max(x.cfg.Server.Timeout, firstByte+idle)
	if ends := from.Add(span); ends.Sub(x.limit.ends) > span/1000 { // not for every event
		x.limit.timer.Reset(time.Until(ends))
		x.setLimit(ends)
	}
}

func (x *exchange) setLimit(ends time.Time) {
	x.limit.ends = ends
	if latest := x.limit.latest; !latest.IsZero() && latest.Before(ends) {
		ends = latest
	}
	x.out.setDeadline(ends)
}

// ended is ctx.Err, but with DeadlineExceeded for the time limit too.
func ended(ctx context.Context) error {
	if err := ctx.Err(); err == nil || !errors.Is(context.Cause(ctx), context.DeadlineExceeded) {
		return err
	}
	return context.DeadlineExceeded
}
