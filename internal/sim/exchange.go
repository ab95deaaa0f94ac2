package sim

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	maxBody     = 32 << 20 // Anthropic's limit on a request
	eventStream = "text/event-stream; charset=utf-8"
)

// exchange is one request on its way through the provider.
type exchange struct {
	provider *Provider
	w        http.ResponseWriter
	r        *http.Request
	format   format

	seen   *Request // its line in the journal; guarded by the provider's lock
	id     string
	secret string
	body   []byte
	prompt *Prompt

	slot  *slot // nil unless the request counts as in flight
	hold  *Hold
	usage Tokens // of the whole answer
	sent  int64  // output tokens written so far
}

// receive reads and authenticates the request, and reports whether to go on.
func (x *exchange) receive() bool {
	var err error
	x.body, err = io.ReadAll(http.MaxBytesReader(x.w, x.r.Body, maxBody))
	bearer := strings.TrimPrefix(x.r.Header.Get("Authorization"), "Bearer ")
	x.secret = cmp.Or(x.r.Header.Get("X-Api-Key"), bearer)
	known := x.provider.register(x)
	if x.provider.Kind() == OpenAI {
		x.w.Header().Set("X-Request-Id", "req_"+x.id)
	} else {
		x.w.Header().Set("Request-Id", "req_"+x.id)
	}
	switch {
	case err != nil:
		x.refuse(tooLarge)
	case !known:
		x.refuse(badKey)
	}
	return err == nil && known
}

// generate is the life of a request for an answer.
func (x *exchange) generate() {
	if !x.understand() {
		return
	}
	fault, refusal := x.provider.admit(x)
	if refusal != nil {
		x.refuse(*refusal)
		return
	}
	defer x.finish(false)
	if !x.wait(x.provider.options.Latency) || !x.pauseAt(BeforeAnswer) {
		return
	}
	if fault != nil {
		fault.play(x)
		return
	}
	x.deliver(x.compose())
}

func (x *exchange) understand() bool {
	var err error
	if x.prompt, err = x.format.parse(x.body); err != nil {
		x.refuse(invalid(err.Error()))
		return false
	}
	x.note(func(r *Request) { r.Prompt = x.prompt })
	if refusal := x.check(); refusal != nil {
		x.refuse(*refusal)
		return false
	}
	return true
}

// deliver sends a whole answer. The slot is free and the ledger current before
// the closing bytes leave, so a caller that has read them can rely on both.
func (x *exchange) deliver(a *answer) {
	x.storeResponse()
	if !x.prompt.Stream {
		if x.pauseAt(AfterOpening) && x.pauseAt(MidStream) && x.wait(x.provider.options.Pace*time.Duration(a.usage.Output)) {
			x.finish(true)
			x.respond(http.StatusOK, x.format.whole(a))
		}
		return
	}
	s := x.format.stream(a)
	if x.open(s) && x.send(s.content) {
		x.finish(true)
		x.write(s.closing)
	}
}

// open starts a stream with the events that precede any content.
func (x *exchange) open(s stream) bool {
	x.start(http.StatusOK, eventStream)
	return x.write(s.opening) && x.pauseAt(AfterOpening)
}

func (x *exchange) send(content []string) bool {
	for i, piece := range content {
		if !x.wait(x.provider.options.Pace) || !x.write(piece) {
			return false
		}
		x.sent++
		if i == 0 && !x.pauseAt(MidStream) {
			return false
		}
	}
	return true
}

// start sends the headers. A content type that a fault has set stays.
func (x *exchange) start(status int, contentType string) {
	x.note(func(r *Request) { r.Status = status })
	x.w.Header().Set("Content-Type", cmp.Or(x.w.Header().Get("Content-Type"), contentType))
	x.w.WriteHeader(status)
}

// respond ends the exchange with one JSON body.
func (x *exchange) respond(status int, body string) {
	x.finish(false)
	x.start(status, "application/json")
	_, _ = io.WriteString(x.w, body) // It fails only when the caller has gone.
}

func (x *exchange) write(text string) bool {
	_, err := io.WriteString(x.w, text)
	return err == nil && http.NewResponseController(x.w).Flush() == nil
}

// wait reports whether the caller is still there after d.
func (x *exchange) wait(d time.Duration) bool {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-x.r.Context().Done():
		}
	}
	return x.r.Context().Err() == nil
}

func (x *exchange) countTokens() {
	prompt, err := x.format.parse(x.body)
	if err != nil {
		x.refuse(invalid(err.Error()))
		return
	}
	x.respond(http.StatusOK, fmt.Sprintf(`{"input_tokens":%d}`, prompt.Tokens()))
}

// listModels answers with the fields of both vendors, so that either SDK reads it.
func (x *exchange) listModels() {
	names := x.provider.options.Models
	if len(names) == 0 {
		names = []string{"sim-1"}
	}
	models := make([]string, len(names))
	for i, name := range names {
		models[i] = fmt.Sprintf(`{"id":%[1]s,"type":"model","display_name":%[1]s,"created_at":"2026-01-01T00:00:00Z",`+
			`"object":"model","created":%d,"owned_by":"sim"}`, quote(name), created)
	}
	x.respond(http.StatusOK, fmt.Sprintf(`{"object":"list","data":[%s],"has_more":false,"first_id":%s,"last_id":%s}`,
		strings.Join(models, ","), quote(names[0]), quote(names[len(names)-1])))
}

func (x *exchange) unknownPath() {
	x.provider.mu.Lock()
	fault := x.provider.faultFor(x)
	x.provider.mu.Unlock()
	switch {
	case fault != nil:
		fault.play(x)
	case x.provider.Kind() == ZAI:
		x.respond(http.StatusOK, zaiNotFound)
	default:
		x.refuse(notFound)
	}
}
