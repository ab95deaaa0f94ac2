package metrics

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/stats"
	"sluice/internal/stats/report"
	"sluice/internal/tick"
)

// other is the value of every label of a row that a full table gathered.
const other = "other"

// labelsOf splits a row's name into its n labels. The last may hold spaces.
func labelsOf(name string, n int) []string {
	if labels := strings.SplitN(name, " ", n); len(labels) == n {
		return labels
	}
	return slices.Repeat([]string{other}, n)
}

func (e exposition) requests(total *stats.Rollup) {
	sent := map[[2]string]*stats.Histogram{}
	for name, route := range total.Series.Routes {
		l := labelsOf(name, 3)
		labels := []string{"status_code", l[0], "method", l[1], "path", l[2]}
		e.counter("zai_proxy_requests_total", "Requests that have ended.", float64(route.Requests), labels...)
		e.histogram("zai_proxy_request_duration_seconds", "Time from a request's arrival to its last byte.", &route.Duration, requestTimes, labels...)
		e.histogram("zai_proxy_response_size_bytes", "Size of responses.", &route.ResponseBytes, sizes, labels...)
		gather(sent, [2]string{l[1], l[2]}).Merge(&route.RequestBytes)
	}
	for l, h := range sent {
		e.histogram("zai_proxy_request_size_bytes", "Size of requests.", h, sizes, "method", l[0], "path", l[1])
	}
	for errorType, n := range regroup(total.Series.Faults, errorType) {
		e.counter("zai_proxy_upstream_errors_total", "Upstream attempts that failed.", n, "error_type", errorType)
	}
	for reason, n := range regroup(total.Series.Retried, retryReason) {
		e.counter("zai_proxy_retry_attempts_total", "Attempts after a request's first.", n, "reason", reason)
	}

	refused := func(reasons ...pool.Reason) (n float64) {
		for _, reason := range reasons {
			n += float64(*total.Errors.Get(string(reason)))
		}
		return n
	}
	e.counter("zai_proxy_rate_limit_rejections_total", "Requests refused because every key was at its rate limit.", refused(pool.RateLimited))
	e.counter("zai_proxy_upstream_concurrency_rejections_total", "Requests refused for want of a free slot.",
		refused(pool.Saturated, pool.QueueFull, pool.QueueTimeout))
	e.histogram("zai_proxy_rate_limit_wait_seconds", "Time in the queue, of requests that waited.", &total.QueueWait, waitTimes)

	e.histogram("sluice_first_token_seconds", "Time from a request's arrival to its first content.", &total.FirstToken, requestTimes)
	for reason, n := range total.Errors {
		e.counter("sluice_failures_total", "Requests that failed, streams that broke after their 200 included.", float64(*n), "reason", reason)
	}
}

func gather[K comparable, V any](groups map[K]*V, key K) *V {
	if groups[key] == nil {
		groups[key] = new(V)
	}
	return groups[key]
}

// regroup sums a table of outcomes and statuses under other names.
func regroup(table stats.Table[stats.Count], nameOf func(outcome.Kind, int) string) map[string]float64 {
	sums := map[string]float64{}
	for name, n := range table {
		l := labelsOf(name, 2)
		status, _ := strconv.Atoi(l[1]) // 0 for the gathered row
		sums[nameOf(outcome.Kind(l[0]), status)] += float64(*n)
	}
	return sums
}

func errorType(kind outcome.Kind, status int) string {
	switch {
	case kind == outcome.Network:
		return "upstream_connection"
	case kind == outcome.Hangup:
		return "truncated_response"
	case kind == outcome.Timeout, kind == outcome.Silent:
		return "read_error"
	case status >= 400:
		return strconv.Itoa(status)
	case kind == outcome.Provider:
		return "empty_streaming"
	}
	return string(kind)
}

func retryReason(kind outcome.Kind, status int) string {
	switch name := errorType(kind, status); name {
	case "429", "truncated_response", "empty_streaming":
		return name
	case "upstream_connection":
		return "network_error"
	}
	return "retry"
}

func (e exposition) tokens(total *stats.Rollup, cfg config.Usage) {
	// Rows are gathered by their labels first: a request that named no model, or
	// one named "other", must not give a second series with the same labels.
	meters, models := map[[2]string]*stats.Meter{}, map[string]*stats.Meter{}
	for name, meter := range total.Series.Meters {
		l := labelsOf(name, 2)
		model := cmp.Or(l[1], cfg.TokenizerModel)
		gather(meters, [2]string{l[0], model}).Merge(meter)
		gather(models, model).Merge(meter)
	}
	for l, meter := range meters {
		for i, direction := range stats.Directions {
			labels := []string{"direction", direction, "model", l[1], "pricing_tier", l[0]}
			if cfg.CountTokens {
				e.counter("zai_proxy_tokens_total", "Tokens used.", float64(meter.Tokens[i]), labels...)
			}
			if cfg.Cost {
				e.counter("zai_proxy_estimated_cost_usd_total", "Cost of the tokens that have a price.", meter.Cost[i].USD(), labels...)
			}
		}
	}
	if cfg.Cost {
		e.counter("sluice_unpriced_tokens_total", "Tokens that the cost leaves out.", float64(total.UnpricedTokens))
	}
	if !cfg.CountTokens {
		return
	}
	for model, meter := range models {
		for i := range meter.Time {
			labels := []string{"direction", stats.Directions[i], "model", model}
			e.histogram("zai_proxy_token_rate_seconds", "A stream's time up to its first token (input) and after it (output).", &meter.Time[i], tokenTimes, labels...)
			e.histogram("zai_proxy_token_rate", "Tokens a second in that time.", &meter.Rate[i], tokenRates, labels...)
		}
	}
	e.histogram("zai_proxy_token_count_duration_seconds", "Time in the tokenizer, of requests that needed it.", &total.Series.Counting, countingTimes)
	e.counter("sluice_estimated_tokens_total", "Tokens of requests that Sluice had to count itself.", float64(total.EstimatedTokens))
}

func (e exposition) pool(s pool.Status) {
	e.gauge("sluice_store_up", "Whether the store answered for the pool.", truth(s.StoreErr == nil))
	if s.StoreErr != nil {
		return // this process's last view is not the fleet's
	}
	e.gauge("zai_proxy_concurrent_requests", "Requests in flight.", float64(s.InFlight))
	e.gauge("zai_proxy_max_workers", "The total concurrency; 0 for no limit.", float64(s.MaxConcurrent))
	if s.MaxConcurrent > 0 {
		e.gauge("zai_proxy_worker_utilization_ratio", "The share of the total concurrency in use.", float64(s.InFlight)/float64(s.MaxConcurrent))
	}
	e.gauge("sluice_queued_requests", "Requests that wait for a key.", float64(s.Queued))
	for _, a := range s.Accounts {
		if a.Rate == 0 {
			continue
		}
		const adjustments, help = "zai_proxy_rate_limit_adjustments_total", "Changes of the adaptive request rate."
		e.gauge("zai_proxy_rate_limit_requests_per_second", "The adaptive request rate.", a.Rate, "account", a.Name)
		e.counter(adjustments, help, float64(a.Increases), "account", a.Name, "direction", "increase")
		e.counter(adjustments, help, float64(a.Decreases), "account", a.Name, "direction", "decrease")
	}
	for _, k := range s.Keys {
		labels := []string{"provider", k.Provider, "key", k.ID}
		e.gauge("sluice_key_usable", "Whether a provider key can take requests.", truth(k.Usable), labels...)
		e.gauge("sluice_key_in_flight", "Requests in flight on a provider key.", float64(k.InFlight), labels...)
		e.gauge("sluice_key_health_score", "A provider key's health score.", k.Score, labels...)
	}
	for _, l := range s.Limits {
		e.gauge("sluice_concurrency_limit", "The adaptive concurrency of an account on a model.", float64(l.Limit), "account", l.Account, "model", l.Model)
	}
}

func (e exposition) upkeep(ticks *tick.Report) {
	build := report.ThisBuild()
	e.gauge("zai_proxy_build_info", "The build that answered.", 1, "version", build.Version, "commit", build.Commit, "build_time", build.Time)
	if !ticks.LastRun.IsZero() {
		e.gauge("sluice_tick_last_run_timestamp_seconds", "When the tick last ran.", float64(ticks.LastRun.Unix()))
	}
	for reason, n := range ticks.DriftTotals {
		e.counter("glm_proxy_drift_total", "Times that the tick found shared state disagreeing with itself.", float64(n), "reason", reason)
	}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
