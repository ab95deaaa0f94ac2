package stats

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
)

// The most bytes of a record's texts that are kept. They hold an ordinary
// record to one write unit, whatever a caller or a provider sends.
const (
	maxName = 96
	maxText = 240
)

const (
	maxHeld       = 1000 // records that wait in memory for the store to come back
	resentPerCall = 2    // a store that has just recovered must not get them all at once
)

// Recorder hands finished requests to the store. It is safe for concurrent use.
type Recorder struct {
	store  Store
	config func() *config.Config
	log    *slog.Logger

	mu      sync.Mutex
	held    []*Record
	holding atomic.Bool
}

// NewRecorder returns a Recorder that follows the current configuration.
func NewRecorder(store Store, current func() *config.Config, log *slog.Logger) *Recorder {
	return &Recorder{store: store, config: current, log: log}
}

// Record counts a request. Call it after the last byte: on DynamoDB it waits
// for a write. It neither changes nor keeps r.
//
// A record that the store does not take is held, and sent after a later one
// that it does take.
func (rec *Recorder) Record(ctx context.Context, r *Record) {
	ctx = storepolicy.Deferrable(ctx)
	taken := rec.send(ctx, prepare(r, rec.config().Stats))
	for n := 0; taken && n < resentPerCall && rec.holding.Load(); n++ {
		taken = rec.resend(ctx)
	}
}

// Flush sends the held records, for as long as the store takes them.
func (rec *Recorder) Flush(ctx context.Context) {
	for ctx.Err() == nil {
		if !rec.resend(ctx) {
			return
		}
	}
}

func (rec *Recorder) send(ctx context.Context, r *Record) bool {
	err := rec.store.Append(ctx, r)
	if err == nil {
		return true
	}
	r.Attempts = slices.Clone(r.Attempts)
	rec.mu.Lock()
	defer rec.mu.Unlock()
	if len(rec.held) >= maxHeld {
		rec.log.Error("a request is lost to the statistics", "id", r.ID, "error", err)
		return false
	}
	if len(rec.held) == 0 {
		rec.log.Warn("statistics are held in memory until the store answers", "error", err)
	}
	rec.held = append(rec.held, r)
	rec.holding.Store(true)
	return false
}

// resend reports whether there was a held record, and the store took it.
func (rec *Recorder) resend(ctx context.Context) bool {
	rec.mu.Lock()
	var r *Record
	if len(rec.held) > 0 {
		r, rec.held[0], rec.held = rec.held[0], nil, rec.held[1:]
	}
	rec.holding.Store(len(rec.held) > 0)
	rec.mu.Unlock()
	return r != nil && rec.send(ctx, r)
}

// prepare returns a copy of r that is fit to store.
func prepare(r *Record, switches config.Stats) *Record {
	kept := *r
	kept.Untraced, kept.Untimed = !switches.Traces, !switches.Histogram
	kept.Tokens = r.Tokens.Plausible()
	kept.Duration = max(r.Duration, 0)
	switch r.Method {
	case http.MethodPost, http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions:
	default:
		kept.Method = "OTHER" // it becomes a label, and callers choose it
	}
	for _, name := range [...]*string{&kept.Path, &kept.Caller, &kept.RequestedModel, &kept.Model, &kept.Shadow} {
		*name = clip(*name, maxName)
	}
	kept.Reason, kept.Error = clip(r.Reason, maxText), clip(r.Error, maxText)
	if kept.Untraced {
		kept.RequestedModel, kept.Reason, kept.Error = "", "", "" // no rollup needs them
	}
	if slices.ContainsFunc(r.Attempts, func(a Attempt) bool { return a.Model != kept.Model || a.Code != "" }) {
		kept.Attempts = slices.Clone(r.Attempts)
		for i := range kept.Attempts {
			a := &kept.Attempts[i]
			a.Model, a.Code = clip(a.Model, maxName), clip(a.Code, maxName)
		}
	}
	return &kept
}

// clip returns s as valid UTF-8 of at most limit bytes.
func clip(s string, limit int) string {
	const mark = "…"
	if len(s) > limit {
		return strings.ToValidUTF8(s[:limit-len(mark)], "") + mark
	}
	if !utf8.ValidString(s) {
		return strings.ToValidUTF8(s, "?")
	}
	return s
}
