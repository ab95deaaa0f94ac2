package relay

import (
	"context"
	"errors"
	"net/http"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/tenant"
	"sluice/internal/wire"
)

// A count can be made here, so it waits long for neither a key nor a provider.
const (
	countPatience = 2 * time.Second
	countSilence  = 10 * time.Second
)

// count serves a request for a prompt's size: from a provider, or else from the tokenizer here.
func (x *exchange) count(ctx context.Context) *failure {
	if failed := x.parse(ctx, true); failed != nil {
		return failed
	}
	x.routing.Native = true
	j := job{
		endpoint: outcome.Count, patience: min(x.cfg.Pool.QueueTimeout, countPatience),
		demand: func(w *pool.Want) { w.Unjudged, w.Free = true, true }, // free, or a client with no quota left could still use up the pool's rate
		send: func(ctx context.Context, r *result) {
			req := x.relay.Affinity.DropForeignThinking(ctx, x.request, r.target.Provider)
			call := x.newCall(r, req.Patch(wire.Patch{Model: r.target.Model})...)
			call.JSON = true
			x.call(ctx, call, r, silences{countSilence, countSilence}, x.relayWhole)
		},
	}
	if c := x.caller.Client; c != nil && (c.Limits.MaxConcurrent > 0 || c.Limits.RequestsPerMinute > 0) {
		j.estimate = func() (tenant.Estimate, bool) { return tenant.Estimate{Free: true}, true }
	}
	failed := x.run(ctx, j)
	if failed == nil || x.countIsRefused(ctx, failed) {
		return failed
	}
	x.countLocally(failed.reason)
	return nil
}

// countIsRefused reports whether a failure is about the request itself or the caller's
// standing, and not merely that no provider counted.
func (x *exchange) countIsRefused(ctx context.Context, f *failure) bool {
	unsupported := f.err.Status == http.StatusNotFound || f.err.Status == http.StatusMethodNotAllowed
	ownRejected := f.verbatim != nil && f.verbatim.Kind == outcome.KeyRejected
	return ctx.Err() != nil || errors.Is(f.err, errPaused) || ownRejected || x.unreserved() ||
		f.reason == string(outcome.Caller) && !unsupported
}

func (x *exchange) countLocally(why string) {
	began := time.Now()
	body := newBuffer(0)
	body.bytes = x.to.Format.(wire.Counter).AppendCount(body.bytes, x.countInput())
	x.record.Counting, x.record.Reason = time.Since(began), "counted by the gateway: "+why
	x.out.begin(whole, http.StatusOK, http.Header{"X-Sluice-Estimated": {"true"}}, body)
}
