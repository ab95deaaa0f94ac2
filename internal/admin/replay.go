package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"

	"sluice/internal/admin/httpjson"
	"sluice/internal/stats/replay"
)

// Replay serves the queue of failed requests.
type Replay struct {
	Queue *replay.Queue
	Send  replay.Sender
}

// Routes implements the replay queue.
func (a Replay) Routes() []Route {
	return []Route{
		{"GET /replay-queue", a.list},
		{"POST /replay-queue", a.replay},
		{"DELETE /replay-queue", a.clear},
		{"DELETE /replay-queue/{id}", a.remove},
	}
}

// replayQueue is the captured requests, and the bounds on them.
type replayQueue struct {
	Enabled    bool            `json:"enabled"` // whether failed requests are being captured
	MaxEntries int             `json:"maxEntries"`
	MaxTries   int             `json:"maxTries"`
	MaxBytes   int             `json:"maxBytes"` // a larger request is not captured
	TTLMs      int64           `json:"ttlMs"`
	Entries    []replay.Listed `json:"entries"` // newest first
}

// replayOrder names the request to send again.
type replayOrder struct {
	TraceID string `json:"traceId"`
	DryRun  bool   `json:"dryRun,omitempty"` // only check that it could be sent
}

// replayAnswer is how a replay ended.
type replayAnswer struct {
	DryRun  bool          `json:"dryRun"`
	Success bool          `json:"success"`
	Entry   replay.Listed `json:"entry"`
}

// replayCleared counts the entries that were deleted.
type replayCleared struct {
	Cleared int `json:"cleared"`
}

func (a Replay) list(w http.ResponseWriter, r *http.Request) {
	entries, err := a.Queue.List(r.Context())
	s := a.Queue.Settings()
	writeReplay(w, replayQueue{s.Capture, replay.MaxEntries, replay.MaxTries, s.CaptureMaxBytes, s.CaptureTTL.Milliseconds(), entries}, err)
}

func (a Replay) replay(w http.ResponseWriter, r *http.Request) {
	body, ok := readBody(w, r)
	if !ok {
		return
	}
	var order replayOrder
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields() // a misspelt dryRun must not spend tokens
	if err := decoder.Decode(&order); err != nil {
		httpjson.Error(w, http.StatusBadRequest, `the body must be like {"traceId": "…", "dryRun": false}: `+err.Error())
		return
	}
	switch {
	case order.TraceID == "":
		httpjson.Error(w, http.StatusBadRequest, "traceId is required; GET /replay-queue lists them")
	case order.DryRun:
		entry, err := a.Queue.Check(r.Context(), order.TraceID)
		writeReplay(w, replayAnswer{DryRun: true, Success: true, Entry: entry}, err)
	default:
		entry, err := a.Queue.Replay(r.Context(), order.TraceID, a.Send)
		writeReplay(w, replayAnswer{Success: entry.State == replay.Succeeded, Entry: entry}, err)
	}
}

func (a Replay) clear(w http.ResponseWriter, r *http.Request) {
	n, err := a.Queue.Clear(r.Context())
	writeReplay(w, replayCleared{n}, err)
}

func (a Replay) remove(w http.ResponseWriter, r *http.Request) {
	writeReplay(w, replayCleared{1}, a.Queue.Remove(r.Context(), r.PathValue("id")))
}

func writeReplay(w http.ResponseWriter, answer any, err error) {
	_, refused := errors.AsType[*replay.Refusal](err)
	switch {
	case err == nil:
		httpjson.JSON(w, http.StatusOK, answer)
	case errors.Is(err, replay.ErrUnknown):
		httpjson.Error(w, http.StatusNotFound, err.Error())
	case refused:
		httpjson.Error(w, http.StatusConflict, err.Error())
	default:
		httpjson.Error(w, http.StatusServiceUnavailable, "the replay queue's store failed: "+err.Error())
	}
}
