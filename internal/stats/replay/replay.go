// Package replay keeps failed requests so that an operator can send them again.
// It is the only part of Sluice that stores prompts, and it does so only while
// capture is turned on.
package replay

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"sluice/internal/config"
)

// The queue's bounds. A request's size and lifetime are configured.
const (
	MaxEntries = 100
	MaxTries   = 3
)

const (
	captureTimeout = 5 * time.Second
	maxErrorBytes  = 500
)

// Entry is a failed request, as far as it takes to send it again.
type Entry struct {
	TraceID  string
	Method   string
	Path     string      // with its query
	Header   http.Header // must hold no credential
	Body     []byte
	ClientID string
	Status   int
	Error    string
}

// Item is what is known about an entry, apart from what the caller sent.
type Item struct {
	TraceID    string    `json:"traceId"`
	CapturedAt time.Time `json:"capturedAt"`
	ExpiresAt  time.Time `json:"expiresAt"`
	Method     string    `json:"method"`
	Path       string    `json:"path"`
	ClientID   string    `json:"clientId"`
	Status     int       `json:"status"`
	Error      string    `json:"error"`
	BodyBytes  int       `json:"bodyBytes"`
	Tries      int       `json:"tries"`
	LastReplay *Result   `json:"lastReplay"`
}

// Result is how a replay ended.
type Result struct {
	At      time.Time `json:"at"`
	Status  int       `json:"status"`  // 0 if it could not be sent
	TraceID string    `json:"traceId"` // of the replay, which is a request of its own
	Error   string    `json:"error"`
}

// Stored is an Item with what the queue and its store need besides. Stores keep
// it as JSON, so its names and those of Item and Result are part of their format.
type Stored struct {
	Item
	Rev         int64     `json:"rev"`
	RequestSize int       `json:"requestSize"`
	ClaimedTill time.Time `json:"claimedTill,omitzero"` // a replay is under way
}

// Store keeps items, and apart from each its request, which a list does not need.
type Store interface {
	Put(ctx context.Context, s Stored, request []byte) error
	List(ctx context.Context) ([]Stored, error)
	// Request returns nil if the request is gone.
	Request(ctx context.Context, s Stored) ([]byte, error)
	// Swap stores s if the item exists and has the revision before s.Rev.
	Swap(ctx context.Context, s Stored) (swapped bool, err error)
	Delete(ctx context.Context, items ...Stored) error
}

// Queue is the fleet's replay queue.
type Queue struct {
	store  Store
	config func() *config.Config
	now    func() time.Time
	log    *slog.Logger
}

// New returns a queue that follows the current configuration.
func New(store Store, current func() *config.Config, now func() time.Time, log *slog.Logger) *Queue {
	return &Queue{store: store, config: current, now: now, log: log}
}

// Settings returns the current settings of capture.
func (q *Queue) Settings() config.Stats { return q.config().Stats }

// Capture keeps a failed request, if capture is on and the body is not too
// large. A replay that fails is not captured again.
func (q *Queue) Capture(ctx context.Context, e Entry) {
	settings := q.Settings()
	if !settings.Capture || len(e.Body) > settings.CaptureMaxBytes || ctx.Value(replaying{}) != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), captureTimeout)
	defer cancel()

	path, query, _ := strings.Cut(e.Path, "?")
	request := packRequest(envelope{withoutKey(query), e.Header}, e.Body)
	now := q.now().UTC()
	err := q.store.Put(ctx, Stored{Rev: 1, RequestSize: len(request), Item: Item{
		TraceID: e.TraceID, CapturedAt: now, ExpiresAt: now.Add(settings.CaptureTTL),
		Method: e.Method, Path: path, ClientID: e.ClientID,
		Status: e.Status, Error: shorten(e.Error), BodyBytes: len(e.Body),
	}}, request)
	if err == nil {
		err = q.Prune(ctx)
	}
	if err != nil {
		q.log.Warn("capturing a failed request went wrong", "id", e.TraceID, "error", err)
	}
}

// withoutKey removes the parameter in which a client key can arrive.
func withoutKey(query string) string {
	values, _ := url.ParseQuery(query) // what does not parse is left out
	values.Del("api_key")
	return values.Encode()
}

func shorten(s string) string { return strings.ToValidUTF8(s[:min(len(s), maxErrorBytes)], "") }

// envelope is the first line of a stored request. The body follows it.
type envelope struct {
	Query  string      `json:"query"`
	Header http.Header `json:"header"`
}

func packRequest(e envelope, body []byte) []byte {
	line, _ := json.Marshal(e) // strings always marshal, and without a line break
	return slices.Concat(line, []byte{'\n'}, body)
}

func (s Stored) entry(request []byte) (Entry, error) {
	line, body, _ := bytes.Cut(request, []byte{'\n'})
	var e envelope
	if err := json.Unmarshal(line, &e); err != nil {
		return Entry{}, fmt.Errorf("read the captured request %s: %w", s.TraceID, err)
	}
	return Entry{
		TraceID: s.TraceID, Method: s.Method, Path: strings.TrimSuffix(s.Path+"?"+e.Query, "?"), Header: e.Header, Body: body,
		ClientID: s.ClientID, Status: s.Status, Error: s.Error,
	}, nil
}

// split returns the queue, newest first, and what has expired or been pushed out.
func (q *Queue) split(ctx context.Context) (kept, stale []Stored, err error) {
	all, err := q.store.List(ctx)
	slices.SortFunc(all, func(a, b Stored) int {
		return cmp.Or(b.CapturedAt.Compare(a.CapturedAt), strings.Compare(b.TraceID, a.TraceID))
	})
	now := q.now()
	for _, s := range all {
		if len(kept) < MaxEntries && now.Before(s.ExpiresAt) {
			kept = append(kept, s)
		} else {
			stale = append(stale, s)
		}
	}
	return kept, stale, err
}

// List returns the entries, newest first.
func (q *Queue) List(ctx context.Context) ([]Listed, error) {
	kept, _, err := q.split(ctx)
	listed := make([]Listed, len(kept))
	for i, s := range kept {
		listed[i] = s.listed(q.now())
	}
	return listed, err
}

// Prune deletes what has expired or been pushed out. The tick calls it, so that
// a prompt is gone within a minute of its time.
func (q *Queue) Prune(ctx context.Context) error {
	_, stale, err := q.split(ctx)
	return errors.Join(err, q.delete(ctx, stale))
}

// Clear deletes every entry, and returns how many were listed.
func (q *Queue) Clear(ctx context.Context) (int, error) {
	kept, stale, err := q.split(ctx)
	return len(kept), errors.Join(err, q.delete(ctx, slices.Concat(stale, kept)))
}

// Remove deletes one entry.
func (q *Queue) Remove(ctx context.Context, traceID string) error {
	s, err := q.find(ctx, traceID)
	if err != nil {
		return err
	}
	return q.store.Delete(ctx, s)
}

func (q *Queue) delete(ctx context.Context, items []Stored) error {
	if len(items) == 0 {
		return nil
	}
	return q.store.Delete(ctx, items...)
}

// ErrUnknown means that the queue has no such entry.
var ErrUnknown = errors.New("the replay queue has no request with that trace id")

func (q *Queue) find(ctx context.Context, traceID string) (Stored, error) {
	kept, _, err := q.split(ctx)
	if i := slices.IndexFunc(kept, func(s Stored) bool { return s.TraceID == traceID }); i >= 0 {
		return kept[i], nil
	}
	return Stored{}, cmp.Or(err, ErrUnknown)
}
