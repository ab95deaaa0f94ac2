// Package metrics serves the fleet's figures to Prometheus, under zai-proxy's
// names where it had one.
//
// A process keeps no counter of its own. Each scrape reads the stored lifetime
// rollup, so every sandbox gives the same answer and none starts from zero.
package metrics

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sluice/internal/config"
	"sluice/internal/controls"
	"sluice/internal/pool"
	"sluice/internal/stats"
	"sluice/internal/tick"
)

// Handler answers a scrape.
type Handler struct {
	Store     stats.Store
	Config    config.Source
	Documents controls.Store // holds the tick's report
	Pool      func(context.Context) (pool.Status, error)
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var (
		total                      *stats.Rollup
		status                     pool.Status
		ticks                      *tick.Report
		totalErr, poolErr, tickErr error
		reads                      sync.WaitGroup
	)
	ctx := r.Context()
	reads.Go(func() { total, totalErr = h.Store.Counters(ctx, time.Now()) })
	reads.Go(func() { ticks, tickErr = tick.LastReport(ctx, h.Documents) })
	status, poolErr = h.Pool(ctx)
	reads.Wait()
	// A failed scrape leaves a gap, where zeros would read as a reset.
	if err := cmp.Or(totalErr, poolErr, tickErr); err != nil {
		http.Error(w, "the statistics could not be read: "+err.Error(), http.StatusServiceUnavailable)
		return
	}

	cfg := h.Config.Current()
	registry := prometheus.NewRegistry()
	registry.MustRegister(scrape(func(out chan<- prometheus.Metric) {
		e := exposition{out, prometheus.Labels{"variant": cfg.Stats.Variant}, cfg.Stats.Histogram}
		e.requests(total)
		e.tokens(total, cfg.Usage)
		e.pool(status)
		e.upkeep(ticks)
	}))
	w.Header().Set("Cache-Control", "no-store")
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, r)
}

// scrape is a collector that describes nothing beforehand, which the registry allows.
type scrape func(chan<- prometheus.Metric)

func (scrape) Describe(chan<- *prometheus.Desc)       {}
func (s scrape) Collect(out chan<- prometheus.Metric) { s(out) }

// exposition writes series. Labels come as names and values in turn.
type exposition struct {
	out        chan<- prometheus.Metric
	common     prometheus.Labels
	histograms bool
}

func (e exposition) describe(name, help string, labels []string) (desc *prometheus.Desc, values []string) {
	var names []string
	for pair := range slices.Chunk(labels, 2) {
		names, values = append(names, pair[0]), append(values, pair[1])
	}
	return prometheus.NewDesc(name, help, names, e.common), values
}

func (e exposition) send(desc *prometheus.Desc, m prometheus.Metric, err error) {
	if err != nil {
		m = prometheus.NewInvalidMetric(desc, err)
	}
	e.out <- m
}

func (e exposition) value(kind prometheus.ValueType, name, help string, v float64, labels []string) {
	desc, values := e.describe(name, help, labels)
	m, err := prometheus.NewConstMetric(desc, kind, v, values...)
	e.send(desc, m, err)
}

func (e exposition) counter(name, help string, v float64, labels ...string) {
	e.value(prometheus.CounterValue, name, help, v, labels)
}

func (e exposition) gauge(name, help string, v float64, labels ...string) {
	e.value(prometheus.GaugeValue, name, help, v, labels)
}

// buckets are upper edges in a stats.Histogram's own unit, of which per make
// one of the metric's. Each must be an edge of that histogram's bins.
type buckets struct {
	per   float64
	edges []int64
}

const (
	ms     = 1000
	second = 1000 * ms
)

var (
	requestTimes = buckets{second, []int64{5 * ms, 10 * ms, 25 * ms, 50 * ms, 100 * ms, 250 * ms, 500 * ms,
		second, 2500 * ms, 5 * second, 10 * second, 30 * second, 60 * second, 120 * second, 300 * second}}
	waitTimes = buckets{second, []int64{ms, 5 * ms, 10 * ms, 25 * ms, 50 * ms, 100 * ms, 250 * ms, 500 * ms,
		second, 2500 * ms, 5 * second, 10 * second}}
	countingTimes = buckets{second, []int64{100, 500, ms, 5 * ms, 10 * ms, 25 * ms, 50 * ms, 100 * ms}}
	tokenTimes    = buckets{second, []int64{100 * ms, 250 * ms, 500 * ms, second, 2500 * ms, 5 * second,
		10 * second, 25 * second, 50 * second, 100 * second}}
	tokenRates = buckets{1, []int64{10, 25, 50, 100, 250, 500, 1000, 10_000, 100_000}}
	sizes      = buckets{1, []int64{1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9}}
)

func (e exposition) histogram(name, help string, h *stats.Histogram, b buckets, labels ...string) {
	if !e.histograms {
		return
	}
	counts := make(map[float64]uint64, len(b.edges))
	for _, edge := range b.edges {
		counts[float64(edge)/b.per] = uint64(h.AtMost(edge))
	}
	desc, values := e.describe(name, help, labels)
	m, err := prometheus.NewConstHistogram(desc, uint64(h.Count), float64(h.Sum)/b.per, counts, values...)
	e.send(desc, m, err)
}
