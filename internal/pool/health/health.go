// Package health scores keys by how they have been doing, so that the better are drawn more often.
package health

import (
	"time"

	"sluice/internal/config"
	"sluice/internal/pool/gate"
)

const (
	// A key's latency counts once it has this many samples.
	minSamples = 5
	// A failure stops costing error-recency points after this long.
	failureMemory = time.Minute
	// Below this share of a provider's rate limit, a key's weight falls with it.
	lowHeadroom = 0.25
)

// Peers sums the latencies of a provider's keys.
type Peers struct {
	latency time.Duration
	n       int
}

// Add takes in one key.
func (all *Peers) Add(h gate.Health) {
	if h.Samples >= minSamples {
		all.latency += h.Latency
		all.n++
	}
}

// ratio compares a key's latency with the mean of the others. Were the key part
// of the mean, one of two keys could never be twice as slow as it. The result
// is 0 when there is nothing to compare.
func (all *Peers) ratio(h gate.Health) float64 {
	others := all.latency - h.Latency
	if h.Samples < minSamples || all.n < 2 || others <= 0 {
		return 0
	}
	return float64(h.Latency) * float64(all.n-1) / float64(others)
}

// Slow reports whether a key is flagged as much slower than the others.
func (all *Peers) Slow(cfg *config.Pool, h gate.Health) bool {
	return cfg.SlowKeyRatio > 0 && all.ratio(h) >= cfg.SlowKeyRatio
}

// Score rates a key out of the sum of the weights.
func (all *Peers) Score(cfg *config.Pool, h gate.Health, now gate.Time) float64 {
	// Full marks up to a little over its peers, falling to half at twice their latency.
	latency := min(1, 1.1/max(all.ratio(h), 0.1))
	if all.Slow(cfg, h) {
		latency = 0
	}
	recency := min(1, max(0, float64(now.Sub(h.Failed))/float64(failureMemory)))
	w := cfg.Weights
	return w.Latency*latency + w.SuccessRate*(1-float64(h.Failures)) + w.ErrorRecency*recency
}

// Weight is a key's chance in a draw. Its score is marked down for the share of its slots
// that are busy, and for a rate limit that the provider says is running out. Squaring
// favours healthy keys strongly, and the floor lets a poor one show that it has recovered.
func (all *Peers) Weight(cfg *config.Pool, h gate.Health, busy float64, now gate.Time) float64 {
	score := all.Score(cfg, h, now) * min(1, h.Headroom(now)/lowHeadroom) * (1 - busy/2)
	return max(1, score*score/100)
}
