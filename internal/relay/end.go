package relay

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/provider"
	"sluice/internal/wire"
)

// end writes the response's last bytes, and hands over the record.
func (x *exchange) end(ctx context.Context, f *failure) {
	cut, discard := false, x.unread && x.answerEarly()
	if f == nil {
		x.out.end(nil)
		x.record.Status = x.out.status
	} else {
		cut = x.fail(f)
	}
	x.record.Duration, x.record.ResponseBytes = time.Since(x.record.Start), x.out.written
	x.logRequest(ctx)
	x.relay.Finished(context.WithoutCancel(ctx), Ended{x.record, x.capture(f), !x.caller.Pooled && !x.vouchedFor()})
	if discard {
		x.discardBody(ctx)
	}
	if cut {
		panic(http.ErrAbortHandler) // the only way to tell the caller that the body is not whole
	}
}

// vouchedFor reports whether a provider has shown that it knows the caller's own credential.
// Any text passes for one until then. A path that does not exist shows nothing.
func (x *exchange) vouchedFor() bool {
	r := x.last
	return r != nil && r.header != nil && r.Kind != outcome.KeyRejected && r.Status != http.StatusNotFound
}

// fail tells the caller, in whatever way is still open. It reports true if none is.
func (x *exchange) fail(f *failure) (cut bool) {
	scrub := x.scrubber(x.last)
	worded := *f.err
	worded.Message = scrub.String(worded.Message)
	x.record.Status, x.record.Failure, x.record.Error = worded.Status, f.reason, worded.Message
	if f.reason == string(outcome.Caller) {
		// A provider's complaint about a request may quote it.
		x.record.Error = "provider " + x.record.Provider + " refused the request: " + x.last.Code
	}

	out, own := &x.out, f.verbatim
	uncommitted := out.takeBack(x.last != nil && x.last.firstContent > 0)
	switch {
	case uncommitted && own != nil && len(own.errorBody) > 0:
		body := newBuffer(len(own.errorBody))
		body.bytes = append(body.bytes, scrub.Bytes(own.errorBody)...)
		x.record.Status = own.Status
		header := x.responseHeader(own)
		if worded.NoRetry {
			header.Set("X-Should-Retry", "false")
		}
		out.begin(whole, own.Status, header, body)
		out.end(nil)
	case uncommitted:
		maps.Copy(out.w.Header(), x.debugHeader(x.last))
		x.record.Status = wire.WriteError(out.w, x.to.Format, &worded)
	case out.form == opaque:
		return true
	default:
		out.end(&worded)
	}
	return false
}

// responseHeader returns what the caller may see of an attempt's headers.
func (x *exchange) responseHeader(r *result) http.Header {
	h := x.debugHeader(r)
	provider.CopyResponseHeader(h, r.header, x.scrubber(r).Contains)
	return h
}

// debugHeader says where an attempt went, under cc-relay's names, if routing.debug is on.
func (x *exchange) debugHeader(r *result) http.Header {
	h := http.Header{}
	if r == nil || !x.cfg.Routing.Debug {
		return h
	}
	provider := r.target.Provider.Name
	usable, total := x.relay.Pool.Readiness(x.cfg, provider, x.controls.DisabledKeys)
	health := "healthy"
	if usable == 0 && !r.target.Own {
		health = "unhealthy"
	}
	h.Set("X-CC-Relay-Strategy", x.decision.Strategy)
	h.Set("X-CC-Relay-Provider", provider)
	h.Set("X-CC-Relay-Health", health)
	if !r.target.Own {
		h.Set("X-CC-Relay-Key-ID", r.keyID)
		h.Set("X-CC-Relay-Keys-Total", strconv.Itoa(total))
		h.Set("X-CC-Relay-Keys-Available", strconv.Itoa(usable))
	}
	return h
}

// capture copies a request that a later replay might get through: one that a
// provider or the pool failed, on pooled keys.
func (x *exchange) capture(f *failure) *Captured {
	if f == nil || !x.cfg.Stats.Capture || x.request == nil || x.job.endpoint != outcome.Generate || !x.caller.Pooled ||
		len(x.request.Body) > x.cfg.Stats.CaptureMaxBytes {
		return nil
	}
	if x.unreserved() || f.err.Status < http.StatusInternalServerError && f.err.Status != http.StatusTooManyRequests {
		return nil
	}
	return &Captured{Target: x.in.URL.RequestURI(), Header: provider.Replayable(x.in.Header), Body: slices.Clone(x.body.bytes)}
}
