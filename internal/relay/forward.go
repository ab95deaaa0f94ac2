package relay

import (
	"context"
	"io"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync/atomic"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/wire"
)

// forward serves a path that Sluice does not read. A file or a batch is found only with
// the key that made it, so all such requests go to the same key.
func (x *exchange) forward(ctx context.Context) *failure {
	// Whatever comes back must not run as a page of the dashboard's origin.
	x.reply.setHeader("Content-Security-Policy", "sandbox")
	if failed := x.read(ctx); failed != nil {
		return failed
	}
	x.bind(ctx, stateInPath(x.in.URL.Path), false)
	x.settleFormat()
	j := job{endpoint: outcome.ForwardWrite, patience: x.cfg.Pool.QueueTimeout, verbatim: true, send: x.pass}
	j.demand = func(w *pool.Want) { w.Unjudged = true }
	if x.in.Method == http.MethodGet || x.in.Method == http.MethodHead {
		j.endpoint = outcome.ForwardRead
	}
	return x.run(ctx, j)
}

// stateInPath returns the id in a path that is about something which an answer made.
func stateInPath(path string) string {
	for _, collection := range [...]string{"/v1/responses/", "/v1/containers/"} {
		if rest, ok := strings.CutPrefix(path, collection); ok {
			id, _, _ := strings.Cut(rest, "/")
			return id
		}
	}
	return ""
}

// settleFormat lets a provider of the other format do, if none has the path's: that is only a guess.
func (x *exchange) settleFormat() {
	guess := x.routing.Dialect
	if x.plan() == nil {
		return
	}
	if x.routing.Dialect = wire.Messages; guess == wire.Messages {
		x.routing.Dialect = wire.Chat
	}
	if x.plan() != nil {
		x.routing.Dialect = guess
	}
}

// pass is one attempt at a forwarded request.
func (x *exchange) pass(ctx context.Context, r *result) {
	call := x.newCall(r, x.body.bytes)
	call.Once = x.job.endpoint == outcome.ForwardWrite
	var sent atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{WroteHeaders: func() { sent.Store(true) }})
	if x.call(ctx, call, r, silences{}, x.relayUnread); r.Kind == outcome.Network && sent.Load() {
		r.Kind = outcome.Hangup // a TLS alert can also come after the request has arrived
	}
	x.searchOn(r, stateInPath(x.in.URL.Path))
}

// relayUnread copies a response as it comes.
func (x *exchange) relayUnread(_ context.Context, resp *http.Response, r *result) outcome.Outcome {
	out := &x.reply
	out.begin(opaque, resp.StatusCode, x.responseHeader(r), newBuffer(32<<10))
	for {
		n, err := resp.Body.Read(out.pending.bytes[:cap(out.pending.bytes)])
		if err != nil && err != io.EOF && r.firstContent == 0 {
			return outcome.OfError(err)
		}
		r.noteContent()
		x.extendLimit(time.Now(), r)
		out.pending.bytes = out.pending.bytes[:n]
		switch {
		case err == io.EOF:
			return outcome.New(outcome.OK, resp.StatusCode, "")
		case err != nil:
			return outcome.OfError(err)
		case out.flush() != nil:
			return callerGone
		}
	}
}
