package relay

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"sluice/internal/abreast"
	"sluice/internal/affinity"
	"sluice/internal/outcome"
	"sluice/internal/tenant"
	"sluice/internal/usage"
)

// roughOutput is for reservations, which are corrected later.
func (x *exchange) roughOutput() int64 {
	if asked := x.request.MaxTokens; asked > 0 {
		return min(asked, tenant.MaxReservedOutput)
	}
	return tenant.MaxReservedOutput
}

// countInput counts the prompt here, for want of the provider's figure.
func (x *exchange) countInput() int64 {
	if !x.cfg.Usage.CountTokens {
		return x.request.RoughTokens()
	}
	return int64(usage.CountAll(x.request.Texts()))
}

// meter works out what an attempt used. One that the provider failed is free. One
// that was cut, or that the caller walked out on, is charged for as far as it got.
func (x *exchange) meter(ctx context.Context, r *result) {
	abandoned := r.Kind == outcome.Canceled && !errors.Is(context.Cause(ctx), ErrShuttingDown)
	if x.to.Kind != Generate || r.firstContent == 0 && !r.wasted && !abandoned {
		return
	}
	if r.watcher == nil {
		r.watcher = r.target.Dialect.Watch()
	}
	began := time.Now()
	t := r.watcher.Tokens()
	if t.Input+t.CacheRead+t.CacheWrite+t.CacheWrite1h == 0 {
		t.Input, t.Estimated = x.countInput(), true
	}
	if sample, size := r.watcher.Output(); !r.watcher.Final() || t.Output == 0 && size > 0 {
		t.Output, t.Estimated = max(t.Output, usage.Estimate(sample, size, x.cfg.Usage.CountTokens)), true
	}
	if t.Estimated && x.cfg.Usage.CountTokens {
		x.record.Counting = time.Since(began)
	}
	x.record.Tokens, x.record.Cost = t, usage.Price(x.cfg.Usage, r.target.Model, t)
}

// settle gives back all that the request holds, and charges it. It works on a
// cancelled context, or hanging up would make an answer free.
func (x *exchange) settle(ctx context.Context) {
	if x.settled.Swap(true) {
		return
	}
	if x.renewal != nil {
		x.renewal.Stop()
	}
	ctx = context.WithoutCancel(ctx)
	abreast.Do(x.relay.Remote,
		func() { x.finishAttempt(ctx) },
		func() { x.charge(ctx) },
		func() { x.remember(ctx) })
}

func (x *exchange) charge(ctx context.Context) {
	reservation := x.reservation.Load()
	if reservation == nil {
		return
	}
	if err := reservation.Settle(ctx, x.record.Tokens, x.record.Cost); err != nil {
		x.relay.Log.Warn("settling a client's usage is put off", "request", x.record.ID, "error", err)
	}
}

// remember notes where the conversation's prompt cache and thinking now are.
func (x *exchange) remember(ctx context.Context) {
	r := x.last
	if r == nil || !r.ok() || x.to.Kind != Generate {
		return
	}
	if !r.target.Own {
		x.relay.Affinity.SetPin(ctx, x.conversation, affinity.Pin{Provider: r.target.Provider.Name, KeyID: r.keyID, Model: r.target.Model})
	}
	x.relay.Affinity.Signed(ctx, r.watcher.Signatures(), r.target.Provider)
}

// abandon frees what a panic left behind.
func (x *exchange) abandon(ctx context.Context) {
	x.reply.stopHeartbeat()
	if ticket := x.ticket.Swap(nil); ticket != nil {
		ticket.Cancel(ctx)
	}
	x.last = nil
	x.settle(ctx)
}

// countLocally answers count_tokens when no provider did. Only a provider's
// complaint about the request itself, or the caller's own standing, is final.
func (x *exchange) countLocally(ctx context.Context, f *failure) *failure {
	status := f.err.Status
	unsupported := status == http.StatusNotFound || status == http.StatusMethodNotAllowed
	ownRejected := f.verbatim != nil && f.verbatim.Kind == outcome.KeyRejected
	if ctx.Err() != nil || errors.Is(f.err, errPaused) || ownRejected || f.reason == string(outcome.Caller) && !unsupported {
		return f
	}
	began := time.Now()
	body := newBuffer(0)
	body.bytes = append(strconv.AppendInt(append(body.bytes, `{"input_tokens":`...), x.countInput(), 10), '}')
	x.record.Counting, x.record.Reason = time.Since(began), "counted by the gateway: "+f.reason
	x.reply.begin(whole, http.StatusOK, http.Header{"X-Sluice-Estimated": {"true"}}, body)
	return nil
}
