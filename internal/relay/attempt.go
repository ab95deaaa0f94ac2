package relay

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"sluice/internal/dialect"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/route"
	"sluice/internal/stats"
	"sluice/internal/translate"
	"sluice/internal/upstream"
	"sluice/internal/xray"
)

// maxErrorBody bounds what is read of an error response.
const maxErrorBody = 256 << 10

// result is one attempt: where it went and what came of it.
type result struct {
	outcome.Outcome
	target     route.Target // with the model that this key was sent
	keyID      string
	credential upstream.Credential
	began      time.Time

	header       http.Header      // the provider's, if it answered
	errorBody    []byte           // of an error response
	watcher      *dialect.Watcher // nil unless an answer began
	firstContent time.Duration    // 0 if the caller was sent none
	wasted       bool             // the model answered, but the answer is of no use
	unsendable   *dialect.Error   // why no call could be made, if none was
}

func (r *result) ok() bool { return r.Kind == outcome.OK }

func (r *result) noteContent() {
	if r.firstContent == 0 {
		r.firstContent = max(1, time.Since(r.began))
	}
}

// attempt makes one upstream call. A good answer is relayed as it comes, all
// but its last bytes; of a bad one the caller sees nothing yet.
func (x *exchange) attempt(ctx context.Context, ticket *pool.Ticket) *result {
	r := &result{target: x.decision.Targets[ticket.Target], credential: x.caller.Own, began: time.Now()}
	if key := ticket.Key; key != nil {
		r.keyID, r.credential = key.ID, upstream.Credential{Secret: key.Secret}
		if model, ok := r.target.KeyModels[key.ID]; ok {
			r.target.Model = model
		}
	}
	x.last = r
	x.noteBypass(ticket.StoreErr)

	call, err := x.call(ctx, r)
	if err != nil {
		r.Outcome, r.unsendable = outcome.Outcome{Kind: outcome.Caller}, asError(err)
		ticket.Cancel(ctx)
		return r
	}

	traced, end := xray.Start(ctx, "attempt")
	r.Outcome = x.send(traced, call, r)
	if r.Kind != outcome.OK && ctx.Err() != nil {
		r.Outcome = outcome.OfError(ctx.Err()) // whatever went wrong followed from that
	}
	r.Message, r.Code = x.scrubber(r).String(r.Message), x.label(x.scrubber(r).String(r.Code))
	xray.Annotate(traced, "provider", r.target.Provider.Name)
	xray.Annotate(traced, "outcome", string(r.Kind))
	if r.Kind.Retryable() || r.Kind == outcome.Timeout {
		end(errors.New(string(r.Kind)))
	} else {
		end(nil)
	}
	x.relay.Upstream.Note(r.target.Provider.Name, r.Kind, x.cfg.Retry.MaxHangups)
	x.noteAttempt(r)
	x.meter(ctx, r)
	return r
}

// call prepares the request for r's target. Where the formats match, that is
// the caller's own bytes.
func (x *exchange) call(ctx context.Context, r *result) (*upstream.Call, error) {
	t := &r.target
	call := &upstream.Call{
		Provider: t.Provider, Dialect: t.Dialect, Credential: r.credential,
		Method: x.in.Method, Path: x.in.URL.EscapedPath(), Query: x.in.URL.RawQuery, Header: x.in.Header,
		ConnectTimeout: x.cfg.Routing.FailoverTimeout,
	}
	switch {
	case x.to.Kind == Opaque:
		call.Body = upstream.NewBody(x.body.bytes)
	case t.Dialect == x.to.Dialect:
		req, patch := x.request, dialect.Patch{IncludeUsage: true}
		if t.Dialect == dialect.Messages {
			req = x.relay.Affinity.DropForeignThinking(ctx, req, t.Provider)
		}
		if t.Model != req.Model {
			patch.Model = t.Model
		}
		call.Body = upstream.NewBody(req.Patch(patch)...)
	default:
		options := translate.Options{Model: t.Model, Provider: t.Provider.Type, BaseURL: t.Provider.ChatURL}
		call.Path, call.Query = "/v1/chat/completions", ""
		if t.Dialect == dialect.Messages {
			call.Path, options.BaseURL = "/v1/messages", t.Provider.MessagesURL
		}
		body, err := translate.Request(x.request, t.Dialect, options)
		if err != nil {
			return nil, err
		}
		call.Body = upstream.NewBody(body)
	}
	call.JSON = x.to.Kind != Opaque
	x.sent = append(x.sent, call.Body)
	return call, nil
}

func (x *exchange) send(ctx context.Context, call *upstream.Call, r *result) outcome.Outcome {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	if x.record.Stream {
		x.reply.startHeartbeat(x.cfg.Server.Heartbeat)
		defer x.reply.restHeartbeat()
	}

	resp, err := x.relay.Upstream.Do(ctx, call)
	if err != nil {
		return outcome.OfError(err)
	}
	defer func() { _ = resp.Body.Close() }()
	r.header = resp.Header
	x.logResponse(resp, r)

	switch {
	case resp.StatusCode/100 != 2:
		r.errorBody, _ = io.ReadAll(io.LimitReader(resp.Body, maxErrorBody)) // the status is enough to judge by
		return outcome.OfResponse(resp.StatusCode, resp.Header, r.errorBody, time.Now())
	case x.to.Kind == Opaque:
		return x.relayOpaque(resp, r)
	case x.record.Stream && !strings.Contains(resp.Header.Get("Content-Type"), "json"):
		return x.relayStream(ctx, resp, r, hangUp)
	default:
		return x.relayWhole(resp, r)
	}
}

func (x *exchange) noteAttempt(r *result) {
	t, rec := &r.target, x.record
	rec.Provider, rec.KeyID, rec.Model = t.Provider.Name, r.keyID, x.label(t.Model)
	rec.Tier, rec.Reason, rec.Shadow = t.Tier, t.Reason, x.decision.Shadow
	offset := r.began.Sub(rec.Start)
	if r.firstContent > 0 {
		rec.FirstToken = offset + r.firstContent
	}
	rec.Attempts = append(rec.Attempts, stats.Attempt{
		Provider: rec.Provider, KeyID: rec.KeyID, Model: rec.Model,
		Offset: offset, FirstToken: r.firstContent, Duration: time.Since(r.began),
		Status: r.Status, Outcome: r.Kind, Code: r.Code,
	})
}

// finishAttempt tells the pool how the latest attempt went, and frees its slots.
func (x *exchange) finishAttempt(ctx context.Context) {
	ticket, r := x.ticket.Swap(nil), x.last
	if ticket == nil || r == nil {
		return
	}
	told := pool.Result{Outcome: r.Outcome, Latency: r.firstContent, Tokens: x.record.Tokens.Charged()}
	if r.header != nil {
		told.Refill, told.Headroom = outcome.Headroom(r.header, time.Now())
	}
	if !x.speaksOfTheKey(r) {
		told.Outcome = outcome.Outcome{Kind: outcome.Caller}
	}
	ticket.Finish(ctx, told)
}

// speaksOfTheKey reports whether an outcome says how its key will do on other requests.
func (x *exchange) speaksOfTheKey(r *result) bool {
	switch {
	case r.Kind == outcome.KeyRejected:
		return true
	case r.wasted || x.to.Kind == Count: // counting has limits and outages of its own
		return false
	case r.Kind == outcome.Timeout: // not if the time went on the upload or in the queue
		return time.Since(r.began) > r.began.Sub(x.record.Start)
	default:
		return x.to.Kind != Opaque || r.Kind != outcome.Provider // no provider knows every path
	}
}
