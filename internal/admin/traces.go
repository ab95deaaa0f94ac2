package admin

import (
	"math"
	"net/http"
	"time"

	"github.com/oklog/ulid/v2"

	"sluice/internal/admin/httpjson"
	"sluice/internal/stats"
	"sluice/internal/stats/report"
)

const maxTracesPerPage = 1000

func (a Stats) searchTraces(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	search := stats.Search{
		Success: p.flag("success"), Retried: p.flag("hasRetries"),
		Model: p.text("model"), Provider: p.text("provider"), KeyID: p.text("key"), Client: p.text("client"),
		Status: p.number("status", 0, 100, 599), Failure: p.text("failure"), Text: p.text("q"),
		MinDuration: time.Duration(p.number("minDuration", 0, 0, math.MaxInt32)) * time.Millisecond,
		Since:       p.moment("since"), Before: stats.Position(p.text("before")),
		Limit: p.number("limit", 50, 1, maxTracesPerPage),
	}
	if _, ok := search.Before.Time(); !ok && search.Before != "" {
		p.refuse("before", "the next value of an earlier answer")
	}
	if !p.check(w) {
		return
	}
	var page stats.Page
	var err error
	now, enabled := a.Now(), a.Config.Current().Stats.Traces
	if enabled {
		page, err = search.Run(r.Context(), a.Store, now)
	}
	answer := report.TracesOf(page, now)
	answer.Enabled, answer.Filter = enabled, p.given
	writeStats(w, answer, err)
}

func (a Stats) trace(w http.ResponseWriter, r *http.Request) {
	cfg := a.Config.Current()
	if !cfg.Stats.Traces {
		httpjson.Error(w, http.StatusNotFound, "traces are turned off; GLM_TRACE_ENABLED turns them on")
		return
	}
	id, err := ulid.ParseStrict(r.PathValue("id"))
	if err != nil {
		httpjson.Error(w, http.StatusNotFound, "that is not a trace id: a response carries its own in x-sluice-request-id")
		return
	}
	// The time limit may have been longer when the request ran.
	longest := max(2*cfg.Server.Timeout, time.Hour)
	if cfg.Server.SpareStreams {
		longest = 4 * time.Hour // a flowing stream has no limit, and each hour is more to search
	}
	switch record, err := stats.FindTrace(r.Context(), a.Store, id, longest, a.Now()); {
	case err != nil:
		writeStats(w, nil, err)
	case record == nil:
		httpjson.Error(w, http.StatusNotFound, "no trace has this id: its request has not ended yet, or is no longer kept")
	default:
		httpjson.JSON(w, http.StatusOK, report.TraceOf(record))
	}
}
