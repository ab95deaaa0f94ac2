package admin_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/admin"
	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/controls"
	"sluice/internal/model/usage"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/stats"
	"sluice/internal/store/embedded"
	"sluice/internal/store/storetest"
	"sluice/internal/tick"
)

// statsAPI is the statistics routes on the embedded store, at a time and with a
// pool that the test sets.
type statsAPI struct {
	*testing.T
	now     time.Time
	pool    pool.Status
	cfg     *config.Config
	file    *embedded.Store
	store   *embedded.Stats
	handler http.Handler
}

func newStatsAPI(t *testing.T) *statsAPI {
	a := &statsAPI{T: t, now: time.Date(2030, 4, 10, 12, 0, 5, 0, time.UTC), cfg: config.Default()} // a Wednesday
	a.pool = pool.Status{MaxConcurrent: 200, QueueSize: 100, Keys: []pool.KeyStatus{{ID: "zai-1a2b3c4d", Provider: "zai", Usable: true, Breaker: "CLOSED"}}}
	var err error
	if a.file, err = embedded.Open(t.TempDir()); err == nil {
		a.store, err = a.file.Stats()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = a.store.Close(), a.file.Close() })
	a.handler = admin.Handler(admin.Stats{
		Store: a.store, Config: load.Fixed(a.cfg), Controls: controls.New(a.file), Documents: a.file, Metrics: http.NotFoundHandler(),
		Pool: func(context.Context) (pool.Status, error) { return a.pool, nil }, Now: func() time.Time { return a.now }, Started: a.now,
	}.Routes())
	return a
}

// served records a request of one second and one dollar that ended some time ago.
func (a *statsAPI) served(ago time.Duration, change func(*stats.Record)) *stats.Record {
	r := storetest.SampleRecord(a.now.Add(-ago), time.Second)
	if r.Cost.Amount = usage.Dollar; change != nil {
		change(r)
	}
	stats.NewRecorder(a.store, load.Fixed(a.cfg).Current, slog.Default()).Record(a.Context(), r)
	return r
}

func overloaded(r *stats.Record) {
	r.Status, r.Failure, r.Error, r.Tokens, r.Cost = 529, "overloaded", "provider zai: Busy", usage.Tokens{}, usage.Cost{}
	r.Attempts = append(r.Attempts, stats.Attempt{Provider: "backup", KeyID: "backup-1", Status: 529, Outcome: outcome.Overloaded})
}

func (a *statsAPI) ticked(r tick.Report) {
	_, _, err := controls.Document[tick.Report]{Store: a.file, Name: "tick"}.Update(a.Context(), func(old *tick.Report) error { *old = r; return nil })
	if err != nil {
		a.Fatal(err)
	}
}

// shows wants a status, and for each pair the JSON at a gjson path.
func (a *statsAPI) shows(target string, status int, pairs ...string) {
	a.Helper()
	w := httptest.NewRecorder()
	if a.handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil)); w.Code != status {
		a.Fatalf("%s: %d %s", target, w.Code, w.Body)
	}
	for i := 0; i < len(pairs); i += 2 {
		if got := gjson.Get(w.Body.String(), pairs[i]).Raw; got != pairs[i+1] {
			a.Errorf("%s: %s is %s, want %s", target, pairs[i], got, pairs[i+1])
		}
	}
}

const oneDay = 24 * time.Hour

func TestStatsTellAllTimeFromTheLastMinutes(t *testing.T) {
	a := newStatsAPI(t)
	a.shows("/stats", 200, "status", `"OK"`, "successRate", "null", "latency", "null", "problems", "[]", "modelStats", "[]")
	a.served(time.Hour, nil)
	a.served(2*time.Minute, func(r *stats.Record) { r.QueueWait = 40 * time.Millisecond })
	a.served(time.Second, overloaded)
	a.ticked(tick.Report{LastRun: a.now})
	a.pool.InFlight, a.pool.Queued = 50, 3

	a.shows("/stats", 200, "clientRequests", `{"total":3,"succeeded":2,"failed":1}`, "successRate", "66.66",
		"recent.requests", "2", "recent.errorClasses", `{"provider":1}`, "requestsPerMinute", "1", "latency.p50", "1000",
		"keyAttempts.total", "4", "keys.0.total.attempts", "3", "keys.0.recent.latency.p95", "250", "tokens.cost", "2")
	a.shows("/backpressure", 200, "available", "150", "percentUsed", "25", "queue.current", "3", "queue.avgWaitMs", "40")
	a.shows("/persistent-stats", 200, "totals.retries", "1", "keys.#.id", `["backup-1","zai-1a2b3c4d"]`, "keys.0.faults", "1")
}

func TestStatsSumUpThePoolUnderAIProxysNames(t *testing.T) {
	a := newStatsAPI(t)
	a.shows("/stats", 200, "[poolAverageLatency,poolCooldown]", "[null,[]]")
	a.pool.Keys = append(a.pool.Keys, pool.KeyStatus{ID: "b", Score: 80}, pool.KeyStatus{ID: "unused", Score: 79})
	a.pool.Limits = []pool.LimitStatus{{Account: "zai", Model: "glm-5", CooldownUntil: a.now.Add(time.Second)}, {Account: "zai", Model: "glm-4.7", CooldownUntil: a.now}}
	a.pool.Accounts = []pool.AccountStatus{{Name: "backup", CooldownUntil: a.now.Add(time.Second)}}
	a.served(0, nil)
	a.served(0, func(r *stats.Record) {
		r.Attempts = []stats.Attempt{{Outcome: outcome.RateLimited}, {Outcome: outcome.Hangup}, {KeyID: "b", Outcome: outcome.OK, FirstToken: 750 * time.Millisecond}}
	})
	a.shows("/stats", 200, "poolAverageLatency", "500", "poolCooldown.#.[account,model]", `[["zai","glm-5"],["backup",""]]`,
		"healthScoreDistribution", `{"excellent":1,"good":1,"fair":0,"poor":1}`, "rateLimitTracking", `{"upstream":1,"pool":0}`,
		"connectionHealth", `{"unreachable":0,"hangups":1,"timeouts":0}`)
}

func TestStatsSayWhyTheFleetIsNotHealthy(t *testing.T) {
	for want, arrange := range map[string]func(*statsAPI){
		`"DOWN",["no_keys"]`: func(a *statsAPI) { a.pool.Keys = nil },
		`"DOWN",["no_usable_key","key_unfunded"]`: func(a *statsAPI) {
			a.pool.Keys[0].Usable, a.pool.Keys[0].CooldownCause = false, "unfunded"
		},
		`"DEGRADED",["breaker_open"]`: func(a *statsAPI) { a.pool.Keys = append(a.pool.Keys, pool.KeyStatus{ID: "b", Breaker: "OPEN"}) },
		`"DEGRADED",["queue_full"]`:   func(a *statsAPI) { a.pool.Queued = 100 },
		`"DEGRADED",["tick_overdue"]`: func(a *statsAPI) { a.served(time.Hour, nil) },
		`"DEGRADED",["tick_failed","drift"]`: func(a *statsAPI) {
			a.ticked(tick.Report{LastRun: a.now, Error: "no", Drift: []pool.Drift{{Gate: "g"}}})
		},
		`"DEGRADED",["store_unavailable"]`: func(a *statsAPI) { a.file.Close() },
		`"OK",["unpriced"]`:                func(a *statsAPI) { a.served(0, func(r *stats.Record) { r.Cost = usage.Cost{} }) },
		`"DOWN",["failures"]`: func(a *statsAPI) {
			for range 5 {
				a.served(0, overloaded)
			}
		},
		`"OK",[]`: func(a *statsAPI) {
			for range 5 {
				a.served(0, func(r *stats.Record) { r.Status, r.Failure = 429, "client_quota" })
			}
		},
	} {
		a := newStatsAPI(t)
		arrange(a)
		a.shows("/stats", 200, "[status,problems.#.code]", "["+want+"]")
	}
}

func TestHistoryHasEveryPointAtAResolutionThatFitsItsRange(t *testing.T) {
	a := newStatsAPI(t)
	a.served(20*time.Second, nil)
	a.served(0, overloaded)
	a.served(3*oneDay, nil)
	limits := pool.Status{Limits: []pool.LimitStatus{{Account: "zai", Model: "glm-5", Limit: 3, Ceiling: 8, InFlight: 2}}}
	if err := a.store.Roll(t.Context(), a.now, stats.SampleOf(limits, a.now)); err != nil {
		t.Fatal(err)
	}
	a.shows("/history?minutes=1", 200, "tier", `"10s"`, "points.#.requests", "[0,0,0,1,0,1]", "points.#.rpm", "[0,0,0,6,0,12]",
		"points.5.errors", `{"overloaded":1}`, "keys.1.p50", "[null,null,null,250,null,250]", "keys.0.faults", "[0,0,0,0,0,1]",
		"limits.0.points.#.[limit,ceiling,inFlight]", "[[3,8,2]]")
	a.shows("/history", 200, "[pointCount,expectedPointCount,actualPointCount,tierResolution,expectedInterval]", "[90,90,90,10,10000]")
	a.shows("/history?minutes=60", 200, "[tier,pointCount,summary.requests]", `["minute",60,2]`)
	a.shows("/history?minutes=10080", 200, "[tier,pointCount,summary.requests]", `["hour",168,3]`)
	a.shows("/history?minutes=576000", 200, "[tier,pointCount,summary.requests]", `["day",400,3]`)
}

func TestHistogramBucketsAreExact(t *testing.T) {
	a := newStatsAPI(t)
	for _, took := range []time.Duration{100 * time.Millisecond, 101 * time.Millisecond, 2 * time.Minute, 2*time.Minute + time.Millisecond} {
		a.served(10*time.Minute, func(r *stats.Record) { r.Duration = took })
	}
	a.shows("/histogram", 200, "buckets", "[1,1,0,0,0,0,0,0,1,1]", "stats.max", "120001", "keyCount", "1")
	a.shows("/stats/latency-histogram?range=5m", 200, "stats", "null")
}

func TestCostIsSplitByPeriodAndProjected(t *testing.T) {
	a := newStatsAPI(t)
	a.now = a.now.Truncate(time.Hour)
	for daysAgo := range 40 {
		a.served(time.Duration(daysAgo)*oneDay, nil)
	}
	for period, dollars := range map[string]int{
		"today": 1, "yesterday": 1, "this_week": 3, "this_month": 10, "last_month": 30, "last_30_days": 30, "all_time": 40,
	} {
		a.shows("/cost-stats?period="+period, 200, "cost", fmt.Sprint(dollars), "byClient.0.cost", fmt.Sprint(dollars),
			"costTimeSeries.#(cost>0)#|#", fmt.Sprint(dollars), "projection.monthToDate", "10")
	}
	// Eight dollars in seven and a half days, carried over the 20.5 that are left.
	daily := 8 / 7.5
	a.shows("/stats/cost", 200, "projection.basisHours", "180", "projection.daily", fmt.Sprint(daily),
		fmt.Sprintf("[projection]|#(monthly>%v)#|#(monthly<%v)#|#", 10+20.5*daily-1e-6, 10+20.5*daily+1e-6), "1",
		"byClient.0.name", `"Ada Lovelace"`, "cacheSavings", "0.00441", `costTimeSeries.12.models`, `{"glm-4.7":1}`, `modelRates.glm-4\.7.input`, "0.6")
}

func TestAnUnknownModelIsUnpricedNotFree(t *testing.T) {
	a := newStatsAPI(t)
	r := a.served(0, func(r *stats.Record) { r.Model, r.Cost, r.Tokens.Estimated = "mystery", usage.Cost{}, true })
	a.shows("/cost-stats", 200, "[cost,avgCostPerRequest,unpricedRequests,estimatedTokens]", "[null,null,1,10540]")
	a.shows("/traces/"+r.ID, 200, "cost", "null", "tokens.estimated", "true")
	a.served(0, nil)
	a.shows("/cost-stats", 200, "cost", "1", "avgCostPerRequest", "1", "byModel.#.[id,cost]", `[["glm-4.7",1],["mystery",null]]`)
}

func TestRequestsThatUsedNoTokensDoNotLowerTheAverageCost(t *testing.T) {
	a := newStatsAPI(t)
	a.served(0, nil)
	a.served(0, overloaded)
	a.served(0, func(r *stats.Record) {
		r.Path, r.Tokens, r.Cost = "/v1/messages/count_tokens", usage.Tokens{}, usage.Cost{}
	})
	a.shows("/cost-stats", 200, "[requests,cost,avgCostPerRequest]", "[3,1,1]")
}

func TestEachTraceFilterSelects(t *testing.T) {
	a := newStatsAPI(t)
	old := a.served(time.Hour, func(r *stats.Record) {
		r.Duration, r.Caller, r.ClientID, r.Model = time.Minute, "operator", "", "glm-5"
	})
	failed := a.served(0, overloaded)
	for query, want := range map[string]*stats.Record{
		"success=true": old, "success=false": failed, "hasRetries=true": failed, "model=GLM-5": old, "minDuration=2000": old,
		"provider=backup": failed, "key=backup-1": failed, "client=operator": old, "client=" + failed.ClientID: failed,
		"status=529": failed, "failure=overloaded": failed, "failure=provider": failed, "q=busy": failed, "limit=1&model=": failed,
		"since=2030-04-10T13:30:00+02:00": failed, fmt.Sprint("since=", a.now.UnixMilli()): failed, "before=" + string(failed.Position()): old,
	} {
		a.shows("/traces?"+query, 200, "traces.#.traceId", `["`+want.ID+`"]`)
	}
	a.shows("/traces/"+strings.ToLower(failed.ID), 200, "attempts.#.outcome", `["ok","overloaded"]`, "errorClass", `"provider"`)
	a.shows("/traces/nonsense", 404)
	a.shows("/traces/"+storetest.SampleRecord(a.now, 0).ID, 404)
}

func TestABadParameterIsNamed(t *testing.T) {
	a := newStatsAPI(t)
	for target, name := range map[string]string{
		"/history?minutes=0": "minutes", "/history?minutes=576001": "minutes", "/history?minutes=1e3": "minutes",
		"/histogram?range=2h": "range", "/cost-stats?period=week": "period", "/traces?limit=1001": "limit",
		"/traces?success=maybe": "success", "/traces?since=noon": "since", "/traces?before=x": "before", "/traces?sucess=true": "sucess",
	} {
		a.shows(target, 400, `[message]|#(%"*`+name+`*")#|#`, "1")
	}
}

func TestAStoreThatFailsIsA503NotZeros(t *testing.T) {
	a := newStatsAPI(t)
	a.file.Close()
	for _, target := range []string{"/persistent-stats", "/history", "/histogram", "/cost-stats"} {
		a.shows(target, 503)
	}
}
