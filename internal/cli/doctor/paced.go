package doctor

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"
)

// PacedPath is where a deployment mounts ServePaced.
const PacedPath = "/health/stream"

// A paced stream holds a sandbox, so only an operator gets a long one.
const (
	maxPacedEvents = 20
	maxPaced       = 3 * time.Second
	maxPacedLong   = 10 * time.Minute
)

const pacedEvent = "data: tick\n\n"

// ServePaced is the deployment's half of the streaming checks. For
// ?events=N&gap=DURATION it writes N tiny events, that far apart. Since their
// timing is known and no provider takes part, a delay can only be the path's.
// The caller must already be authenticated.
func ServePaced(w http.ResponseWriter, r *http.Request, operator bool) {
	limit := maxPaced
	if operator {
		limit = maxPacedLong
	}
	events, eventsErr := strconv.Atoi(r.URL.Query().Get("events"))
	gap, gapErr := time.ParseDuration(r.URL.Query().Get("gap"))
	if eventsErr != nil || gapErr != nil || events < 0 || events > maxPacedEvents || gap < 0 {
		http.Error(w, fmt.Sprintf("give events, from 0 to %d, and a gap such as 200ms", maxPacedEvents), http.StatusBadRequest)
		return
	}
	if events > 1 && gap > limit/time.Duration(events-1) {
		http.Error(w, fmt.Sprintf("this credential may hold a stream for %s; the proxy key may for %s", limit, maxPacedLong), http.StatusForbidden)
		return
	}

	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("Retry-After", "1") // stands for the headers that clients act on
	for i := range events {
		if i > 0 {
			select {
			case <-time.After(gap):
			case <-r.Context().Done():
				return
			}
		}
		_, _ = io.WriteString(w, pacedEvent) // a caller who has gone ends the context
		_ = http.NewResponseController(w).Flush()
	}
}
