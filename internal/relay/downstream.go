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

// downstream is the caller's side of an exchange. Until it is committed, the status
// can still change and an attempt can be taken back without a trace.
type downstream struct {
	w        http.ResponseWriter
	pending  *buffer // what is to go out next; only the handler touches it
	original bool    // and whether that is a provider's own events

	mu        sync.Mutex  // shared with the heartbeat
	outlet    wire.Outlet // nil unless the caller asked for a stream
	deadline  time.Time   // the request's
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
func (d *downstream) begin(f form, status int, header http.Header, pending *buffer) bool {
	d.pending.free()
	d.pending = pending
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.committed {
		return f == stream
	}
	d.form, d.status, d.header = f, status, header
	d.beating = d.beating && f == stream
	if f == whole {
		header["Content-Length"] = []string{strconv.Itoa(len(pending.bytes))}
		if header["Content-Type"] == nil {
			header["Content-Type"] = []string{"application/json"}
		}
	}
	return true
}

// setHeader sets a header for whatever response follows, unless one has begun.
func (d *downstream) setHeader(name, value string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.committed {
		d.w.Header().Set(name, value)
	}
}

// flush sends what is pending. It blocks while the caller is not reading, which
// is what keeps a slow caller from filling memory.
func (d *downstream) flush() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.pending.bytes) > 0 {
		d.writePending()
		d.push()
		d.pending.bytes = d.pending.bytes[:0]
	}
	return d.err
}

func (d *downstream) writePending() {
	if d.form == stream && len(d.pending.bytes) > 0 {
		d.write(d.outlet.Pass(d.pending.bytes, d.original))
	} else {
		d.write(d.pending.bytes)
	}
}

// end stops the heartbeat, and sends what is pending. A stream may then end in a failure.
func (d *downstream) end(failure *wire.Error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.beating = false
	if d.pending != nil {
		d.writePending()
		d.pending.free()
		d.pending = nil
	}
	if failure != nil {
		d.write(d.outlet.Fail(failure))
	}
}

// takeBack drops what is pending unless content has gone before it, and reports
// whether the status is still open.
func (d *downstream) takeBack(contentSent bool) (uncommitted bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.beating = false
	if !contentSent {
		d.pending.free()
		d.pending = nil
	}
	return !d.committed && d.pending == nil
}

// write commits the response if need be. The caller holds mu.
func (d *downstream) write(p []byte) {
	if !d.committed {
		d.committed = true
		h := d.w.Header()
		maps.Copy(h, d.header)
		if d.form == stream {
			h["Content-Type"] = []string{"text/event-stream; charset=utf-8"}
			h["Cache-Control"] = []string{"no-cache"}
			h["X-Accel-Buffering"] = []string{"no"} // for an nginx in front
		}
		d.applyDeadline()
		d.w.WriteHeader(d.status)
	}
	if d.err == nil && len(p) > 0 {
		var n int
		n, d.err = d.w.Write(p)
		d.written += int64(n)
	}
}

func (d *downstream) setDeadline(deadline time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.deadline = deadline
	d.applyDeadline()
}

func (d *downstream) applyDeadline() {
	if d.committed && !d.deadline.IsZero() {
		_ = http.NewResponseController(d.w).SetWriteDeadline(d.deadline.Add(lastWords)) // not every writer has one
	}
}

func (d *downstream) push() {
	if d.err == nil {
		d.err = http.NewResponseController(d.w).Flush()
	}
	d.lastWrite = time.Now()
}

// startHeartbeat keeps the stream alive through any interval of silence.
func (d *downstream) startHeartbeat(interval time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.beating {
		return
	}
	d.form, d.status, d.header = stream, http.StatusOK, nil
	d.beating, d.interval, d.lastWrite = true, interval, time.Now()
	if d.heartbeat == nil {
		d.heartbeat = time.AfterFunc(interval, d.onTimer)
	} else {
		d.heartbeat.Reset(interval)
	}
}

// restHeartbeat stops it between attempts, unless the response is committed
// already. A request that then times out in the queue still gets a real 503.
func (d *downstream) restHeartbeat() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.beating = d.beating && d.committed
}

func (d *downstream) stopHeartbeat() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.beating = false; d.heartbeat != nil {
		d.heartbeat.Stop()
	}
}

func (d *downstream) onTimer() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.beating {
		return
	}
	if time.Since(d.lastWrite) >= d.interval {
		d.write(d.outlet.Heartbeat())
		d.push()
	}
	d.heartbeat.Reset(d.interval - time.Since(d.lastWrite))
}

// beat sends a heartbeat now.
func (d *downstream) beat() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.write(d.outlet.Heartbeat())
	d.push()
}
