package metrics_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/stats"
	"sluice/internal/stats/metrics"
	"sluice/internal/store/embedded"
	"sluice/internal/store/storetest"
)

type target struct {
	*testing.T
	cfg   *config.Config
	pool  pool.Status
	file  *embedded.Store
	store *embedded.Stats
}

func newTarget(t *testing.T) *target {
	g := &target{T: t, cfg: config.Default()}
	var err error
	if g.file, err = embedded.Open(t.TempDir()); err == nil {
		g.store, err = g.file.Stats()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = g.store.Close(), g.file.Close() })
	return g
}

// served records a request of two seconds in the peak hours.
func (g *target) served(change func(*stats.Record)) {
	r := storetest.SampleRecord(time.Now().Truncate(24*time.Hour).Add(8*time.Hour), 2*time.Second)
	change(r)
	stats.NewRecorder(g.store, load.Fixed(g.cfg).Current, slog.Default()).Record(g.Context(), r)
}

func (g *target) scrape(status int) string {
	g.Helper()
	w := httptest.NewRecorder()
	metrics.Handler{
		Store: g.store, Config: load.Fixed(g.cfg), Documents: g.file,
		Pool: func(context.Context) (pool.Status, error) { return g.pool, nil },
	}.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if w.Code != status {
		g.Fatalf("%d %s", w.Code, w.Body)
	}
	return w.Body.String()
}

func TestSeriesHaveZAIProxysNamesAndLabels(t *testing.T) {
	g := newTarget(t)
	g.cfg.Stats.Variant = "canary"
	g.pool = pool.Status{InFlight: 50, MaxConcurrent: 200, Accounts: []pool.AccountStatus{{Name: "zai", Rate: 12.5, Decreases: 2}}}
	g.served(func(r *stats.Record) {
		r.QueueWait, r.Counting = 30*time.Millisecond, 400*time.Microsecond
		r.Attempts = append([]stats.Attempt{
			{Status: 429, Outcome: outcome.RateLimited}, {Outcome: outcome.Network}, {Status: 200, Outcome: outcome.Hangup}, {Status: 500, Outcome: outcome.Provider},
		}, r.Attempts...)
	})
	g.served(func(r *stats.Record) {
		*r = stats.Record{Start: r.Start, Method: "POST", Path: r.Path, Status: 503, Failure: string(pool.Saturated)}
	})

	got := strings.NewReplacer(`variant="canary"`, "V", "zai_proxy_", "", `"`, "'").Replace(g.scrape(200))
	for want := range strings.Lines(`requests_total{method='POST',path='/v1/messages',status_code='200',V} 1
requests_total{method='POST',path='/v1/messages',status_code='503',V} 1
request_duration_seconds_bucket{method='POST',path='/v1/messages',status_code='200',V,le='1'} 0
request_duration_seconds_bucket{method='POST',path='/v1/messages',status_code='200',V,le='2.5'} 1
request_duration_seconds_sum{method='POST',path='/v1/messages',status_code='200',V} 2
request_size_bytes_bucket{method='POST',path='/v1/messages',V,le='10000'} 1
request_size_bytes_bucket{method='POST',path='/v1/messages',V,le='100000'} 2
response_size_bytes_bucket{method='POST',path='/v1/messages',status_code='200',V,le='10000'} 1
upstream_errors_total{error_type='429',V} 1
upstream_errors_total{error_type='upstream_connection',V} 1
retry_attempts_total{reason='429',V} 1
retry_attempts_total{reason='network_error',V} 1
retry_attempts_total{reason='truncated_response',V} 1
retry_attempts_total{reason='retry',V} 1
tokens_total{direction='cache_read',model='glm-4.7',pricing_tier='peak',V} 9000
estimated_cost_usd_total{direction='input',model='glm-4.7',pricing_tier='peak',V} 0.00072
estimated_cost_usd_total{direction='output',model='glm-4.7',pricing_tier='peak',V} 0.000748
token_rate_sum{direction='output',model='glm-4.7',V} 226
token_rate_seconds_sum{direction='input',model='glm-4.7',V} 0.5
token_count_duration_seconds_bucket{V,le='0.0005'} 1
rate_limit_wait_seconds_bucket{V,le='0.025'} 0
rate_limit_wait_seconds_bucket{V,le='0.05'} 1
rate_limit_rejections_total{V} 0
upstream_concurrency_rejections_total{V} 1
rate_limit_requests_per_second{account='zai',V} 12.5
rate_limit_adjustments_total{account='zai',direction='decrease',V} 2
concurrent_requests{V} 50
max_workers{V} 200
worker_utilization_ratio{V} 0.25
build_info{build_time=`) {
		if !strings.Contains(got, "\n"+want) {
			t.Errorf("missing %s", want)
		}
	}
}

func TestCallersModelNamesCanNeitherBreakNorFloodAScrape(t *testing.T) {
	g := newTarget(t)
	serve := func(model string) { g.served(func(r *stats.Record) { r.Model = model }) }
	for _, model := range []string{"", g.cfg.Usage.TokenizerModel, "other", "(other)", "a \"b\"\n# c\\", "\xff"} {
		serve(model)
	}
	for i := range 2000 {
		serve(fmt.Sprint("model", i))
	}
	var series, tokens float64
	scraped := g.scrape(200)
	for line := range strings.Lines(scraped) {
		if strings.HasPrefix(line, `zai_proxy_tokens_total{direction="output"`) {
			var n float64
			_, _ = fmt.Sscan(line[strings.LastIndex(line, " "):], &n) // a miss shows in the sum
			series, tokens = series+1, tokens+n
		}
	}
	if series > 101 || tokens != 2006*340 || !strings.Contains(scraped, `model="glm-4",pricing_tier="peak",variant="production"} 680`) {
		t.Errorf("%v series hold %v tokens", series, tokens)
	}
}

func TestEachSwitchTakesItsSeriesAway(t *testing.T) {
	g := newTarget(t)
	g.served(func(*stats.Record) {})
	for name, on := range map[string]*bool{
		"_bucket": &g.cfg.Stats.Histogram, "zai_proxy_tokens_total": &g.cfg.Usage.CountTokens, "cost_usd": &g.cfg.Usage.Cost,
	} {
		before := g.scrape(200)
		*on = false
		if after := g.scrape(200); !strings.Contains(before, name) || strings.Contains(after, name) {
			t.Errorf("%s does not follow its switch", name)
		}
		*on = true
	}
}

func TestAStoreThatFailsFailsTheScrape(t *testing.T) {
	g := newTarget(t)
	g.file.Close()
	g.scrape(http.StatusServiceUnavailable)
}
