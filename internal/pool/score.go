package pool

import (
	"time"

	"sluice/internal/pool/gate"
)

const (
	// A key's latency counts once it has this many samples.
	minSamples = 5
	// A failure stops costing error-recency points after this long.
	failureMemory = time.Minute
	// Below this share of a provider's rate limit, a key's score falls with it.
	lowHeadroom = 0.25
)

// peers sums the latencies of a provider's keys.
type peers struct {
	latency time.Duration
	n       int
}

func (p *Pool) peers(of *provider) peers {
	var all peers
	for _, k := range of.keys {
		if h := p.gates.View(k.slots.first()).Health; h.Samples >= minSamples {
			all.latency += h.Latency
			all.n++
		}
	}
	return all
}

// ratio compares a key's latency with the mean of the others. Were the key part
// of the mean, one of two keys could never be twice as slow as it. The result
// is 0 when there is nothing to compare.
func (all peers) ratio(h gate.Health) float64 {
	others := all.latency - h.Latency
	if h.Samples < minSamples || all.n < 2 || others <= 0 {
		return 0
	}
	return float64(h.Latency) * float64(all.n-1) / float64(others)
}

func (l *layout) slow(ratio float64) bool {
	return l.cfg.Pool.SlowKeyRatio > 0 && ratio >= l.cfg.Pool.SlowKeyRatio
}

// healthScore rates a key out of the sum of the weights.
func (l *layout) healthScore(h gate.Health, ratio float64, now gate.Time) float64 {
	// Full marks up to a little over its peers, falling to half at twice their latency.
	latency := min(1, 1.1/max(ratio, 0.1))
	if l.slow(ratio) {
		latency = 0
	}
	recency := min(1, max(0, float64(now.Sub(h.Failed))/float64(failureMemory)))
	w := l.cfg.Pool.Weights
	return w.Latency*latency + w.SuccessRate*(1-float64(h.Failures)) + w.ErrorRecency*recency
}

// score is a key's health, marked down for its load and for a rate limit that
// the provider says is running out.
func (p *Pool) score(l *layout, k *key, all peers, now gate.Time) float64 {
	h := p.gates.View(k.slots.first()).Health
	score := l.healthScore(h, all.ratio(h), now) * min(1, h.Headroom(now)/lowHeadroom)
	if k.slots.limit > 0 {
		score *= 1 - float64(min(k.slots.inFlight(p.gates, now), k.slots.limit))/float64(2*k.slots.limit)
	}
	return score
}
