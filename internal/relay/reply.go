package relay

import (
	"maps"
	"net/http"
	"strconv"
	"sync"
	"time"

	"sluice/internal/wire"
)

// lastWords is how long past the request's deadline a write may take, so that
// the error about that deadline can still go out.
const lastWords = 2 * time.Second

// form is how a response is laid out, which decides how it can report a failure.
type form uint8

const (
	whole  form = iota // all at once, so it never fails half-way
	stream             // with an error event
	opaque             // only by breaking the connection
)

// reply is the caller's side of an exchange. Until it is committed, the status
// can still change and an attempt can be taken back without a trace.
type reply struct {
	w       http.ResponseWriter
	dialect wire.Dialect
	pending *buffer // what is to go out next; only the handler touches it

	mu        sync.Mutex // shared with the heartbeat
	deadline  time.Time  // the request's
	status    int
	header    http.Header
	form      form
	committed bool
	written   int64
	err       error

	heartbeat *time.Timer
	interval  time.Duration
	lastWrite time.Time
	beating   bool
}

// begin starts an attempt's response with the pending bytes, and takes over their
// buffer. It drops whatever an earlier attempt left unsent. It reports false if a
// heartbeat has made the response a stream, and this one is not.
func (r *reply) begin(f form, status int, header http.Header, pending *buffer) bool {
	r.pending.free()
	r.pending = pending
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.committed {
		return f == stream
	}
	r.form, r.status, r.header = f, status, header
	r.beating = r.beating && f == stream
	if f == whole {
		header["Content-Length"] = []string{strconv.Itoa(len(pending.bytes))}
		if header["Content-Type"] == nil {
			header["Content-Type"] = []string{"application/json"}
		}
	}
	return true
}

// setHeader sets a header for whatever response follows, unless one has begun.
func (r *reply) setHeader(name, value string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.committed {
		r.w.Header().Set(name, value)
	}
}

// flush sends what is pending. It blocks while the caller is not reading, which
// is what keeps a slow caller from filling memory.
func (r *reply) flush() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.pending.bytes) > 0 {
		r.write(r.pending.bytes)
		r.push()
		r.pending.bytes = r.pending.bytes[:0]
	}
	return r.err
}

// end stops the heartbeat, and sends what is pending and then last.
func (r *reply) end(last []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.beating = false
	if r.pending != nil {
		r.write(r.pending.bytes)
		r.pending.free()
		r.pending = nil
	}
	if last != nil {
		r.write(last)
	}
}

// takeBack drops what is pending unless content has gone before it, and reports
// whether the status is still open.
func (r *reply) takeBack(contentSent bool) (uncommitted bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.beating = false
	if !contentSent {
		r.pending.free()
		r.pending = nil
	}
	return !r.committed && r.pending == nil
}

// write commits the response if need be. The caller holds mu.
func (r *reply) write(p []byte) {
	if !r.committed {
		r.committed = true
		h := r.w.Header()
		maps.Copy(h, r.header)
		if r.form == stream {
			h["Content-Type"] = []string{"text/event-stream; charset=utf-8"}
			h["Cache-Control"] = []string{"no-cache"}
			h["X-Accel-Buffering"] = []string{"no"} // for an nginx in front
		}
		r.applyDeadline()
		r.w.WriteHeader(r.status)
	}
	if r.err == nil && len(p) > 0 {
		var n int
		n, r.err = r.w.Write(p)
		r.written += int64(n)
	}
}

func (r *reply) setDeadline(deadline time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.deadline = deadline
	r.applyDeadline()
}

func (r *reply) applyDeadline() {
	if r.committed && !r.deadline.IsZero() {
		_ = http.NewResponseController(r.w).SetWriteDeadline(r.deadline.Add(lastWords)) // not every writer has one
	}
}

func (r *reply) push() {
	if r.err == nil {
		r.err = http.NewResponseController(r.w).Flush()
	}
	r.lastWrite = time.Now()
}

// startHeartbeat keeps the stream alive through any interval of silence.
func (r *reply) startHeartbeat(interval time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.beating {
		return
	}
	r.form, r.status, r.header = stream, http.StatusOK, nil
	r.beating, r.interval, r.lastWrite = true, interval, time.Now()
	if r.heartbeat == nil {
		r.heartbeat = time.AfterFunc(interval, r.onTimer)
	} else {
		r.heartbeat.Reset(interval)
	}
}

// restHeartbeat stops it between attempts, unless the response is committed
// already. A request that then times out in the queue still gets a real 503.
func (r *reply) restHeartbeat() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.beating = r.beating && r.committed
}

func (r *reply) stopHeartbeat() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.beating = false; r.heartbeat != nil {
		r.heartbeat.Stop()
	}
}

func (r *reply) onTimer() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.beating {
		return
	}
	if time.Since(r.lastWrite) >= r.interval {
		r.write(r.dialect.Heartbeat())
		r.push()
	}
	r.heartbeat.Reset(r.interval - time.Since(r.lastWrite))
}

// beat sends a heartbeat now.
func (r *reply) beat() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.write(r.dialect.Heartbeat())
	r.push()
}
