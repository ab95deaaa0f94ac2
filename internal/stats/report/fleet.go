package report

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/stats"
	"sluice/internal/tick"
)

const (
	recentLength = 5 * time.Minute
	// tickOverdue allows for EventBridge, which may fire anywhere in its minute.
	tickOverdue = 3 * tick.Period
)

// Fleet is everything that Stats is made from.
type Fleet struct {
	Config  *config.Config
	Paused  bool
	Pool    pool.Status
	Tick    tick.Report
	Process Process
	Uptime  time.Duration

	View      *stats.View // from ReadLive
	StoreKind string
	StoreErr  error // from reading any of the above
	ReadTime  time.Duration
}

// ReadLive returns the view that a Fleet needs. After an error it is empty.
func ReadLive(ctx context.Context, store stats.Store, now time.Time) (*stats.View, error) {
	view, err := store.Read(ctx, now, stats.AllTime, lastOf(recentLength, now))
	if err != nil {
		return stats.NewView(now), err
	}
	return view, nil
}

// Stats presents the fleet.
func (f *Fleet) Stats() *Stats {
	now := f.View.Now
	total, recent := f.View.Sum(stats.AllTime), f.View.Sum(lastOf(recentLength, now))
	attempts := func(kind outcome.Kind) int64 { return int64(*total.Outcomes.Get(string(kind))) }
	tokens, good := usageOf(&total.Tally), attempts(outcome.OK)
	s := &Stats{
		Freshness: freshnessOf(f.View), Paused: f.Paused,
		Uptime: int64(f.Uptime.Seconds()), UptimeFormatted: f.Uptime.Truncate(time.Second).String(), StartedAt: momentAt(total.First),

		TotalRequests:  total.Requests,
		ClientRequests: Outcomes{total.Requests, tokens.Successes, total.Failures},
		KeyAttempts:    Outcomes{total.Attempts, good, total.Attempts - good},
		SuccessRate:    tokens.SuccessRate, RequestsPerMinute: lastMinute(f.View), InFlightRequests: f.Pool.InFlight,

		Latency: spreadOf(&total.Latency), FirstToken: spreadOf(&total.FirstToken), Tokens: tokens, Errors: countsOf(total.Errors),
		RetryEfficiency: RetryEfficiency{total.Retries, total.Retried, total.Recovered},
		ModelStats:      rowsOf(total.Models), TierStats: rowsOf(total.Tiers), Shadow: countsOf(total.Shadow),
		Recent: trafficOf(recent),

		Backpressure: loadOf(f.Pool.InFlight, f.Pool.MaxConcurrent), Queue: queueOf(f.Pool, recent),
		RateLimitTracking: RateLimits{attempts(outcome.RateLimited), int64(*total.Errors.Get(string(pool.RateLimited)))},
		ConnectionHealth:  Connections{attempts(outcome.Network), attempts(outcome.Hangup), attempts(outcome.Timeout) + attempts(outcome.Silent)},

		Tick: f.tick(), Process: f.Process,
		Store: Store{Kind: f.StoreKind, Healthy: f.storeErr() == nil, ReadMs: millis(f.ReadTime)},
		Features: Features{
			Histogram: f.Config.Stats.Histogram, Traces: f.Config.Stats.Traces, Capture: f.Config.Stats.Capture,
			Cost: f.Config.Usage.Cost, TokenCounting: f.Config.Usage.CountTokens,
		},
	}
	if f.StoreErr != nil {
		s.Store.Error = f.StoreErr.Error()
	}
	f.addKeys(s, total, recent)
	s.HealthScoreDistribution, s.PoolAverageLatency = scoresOf(s.Keys), averageLatency(s.Keys)
	f.addLimits(s)
	s.Status, s.Problems = diagnose(s, f.Config, f.storeErr())
	return s
}

// lastMinute counts the requests of the last 60 seconds. Of the oldest period it
// takes the share that lies within them.
func lastMinute(view *stats.View) (requests float64) {
	from, length := view.Now.Add(-time.Minute), stats.TenSeconds.Length()
	for p := range stats.TenSeconds.Between(from, view.Now).Periods() {
		share := min(float64(p.Time().Add(length).Sub(from))/float64(length), 1)
		requests += share * float64(view.At(p).Requests)
	}
	return hundredths(requests)
}

func (f *Fleet) addKeys(s *Stats, total, recent *stats.Rollup) {
	s.Keys, s.ProviderHealth = []Key{}, []ProviderHealth{}
	for _, k := range f.Pool.Keys {
		s.Keys = append(s.Keys, Key{
			ID: k.ID, Provider: k.Provider, Account: k.Account,
			Usable: k.Usable, Disabled: k.Disabled, State: k.Breaker, BreakerFailures: k.Failures,
			CooldownUntil: moment(k.CooldownUntil), CooldownCause: k.CooldownCause,
			InFlight: k.InFlight, MaxConcurrent: k.MaxConcurrent, HealthScore: hundredths(k.Score), Slow: k.Slow,
			Total: keyTrafficOf(total.Keys.Get(k.ID)), Recent: keyTrafficOf(recent.Keys.Get(k.ID)),
		})
		switch k.Breaker {
		case "OPEN":
			s.CircuitBreaker.Open++
		case "HALF_OPEN":
			s.CircuitBreaker.HalfOpen++
		default:
			s.CircuitBreaker.Closed++
		}

		i := slices.IndexFunc(s.ProviderHealth, func(p ProviderHealth) bool { return p.Name == k.Provider })
		if i < 0 {
			i, s.ProviderHealth = len(s.ProviderHealth), append(s.ProviderHealth, ProviderHealth{Name: k.Provider})
		}
		p := &s.ProviderHealth[i]
		if p.TotalKeys, p.InFlight = p.TotalKeys+1, p.InFlight+k.InFlight; k.Usable {
			p.HealthyKeys++
		}
	}
}

func scoresOf(keys []Key) (s Scores) {
	for _, k := range keys {
		switch {
		case k.HealthScore >= 80:
			s.Excellent++
		case k.HealthScore >= 60:
			s.Good++
		case k.HealthScore >= 40:
			s.Fair++
		default:
			s.Poor++
		}
	}
	return s
}

func averageLatency(keys []Key) *float64 {
	var sum, timed float64
	for _, k := range keys {
		if latency := k.Recent.Latency; latency != nil {
			sum, timed = sum+latency.P50, timed+1
		}
	}
	if timed == 0 {
		return nil
	}
	return new(hundredths(sum / timed))
}

func keyTrafficOf(k *stats.KeyWork) KeyTraffic {
	return KeyTraffic{
		Attempts: k.Attempts, Faults: k.Faults, RateLimited: k.RateLimited,
		SuccessRate: percent(k.Attempts-k.Faults, k.Attempts), Latency: spreadOf(&k.Latency), LastUsed: momentAt(k.Last),
	}
}

func (f *Fleet) addLimits(s *Stats) {
	s.AdaptiveConcurrency, s.RateLimitStatus, s.PoolCooldown = []Limit{}, []Account{}, []Cooldown{}
	cooling := func(account, model string, until time.Time) {
		if until.After(f.View.Now) {
			s.PoolCooldown = append(s.PoolCooldown, Cooldown{account, model, until.UTC()})
		}
	}
	for _, l := range f.Pool.Limits {
		cooling(l.Account, l.Model, l.CooldownUntil)
		s.AdaptiveConcurrency = append(s.AdaptiveConcurrency, Limit{
			Account: l.Account, Model: l.Model, Limit: l.Limit, Ceiling: l.Ceiling, Edge: l.Edge, InFlight: l.InFlight,
			Enforced: l.Enforced, LastLimited: moment(l.LastLimited), CooldownUntil: moment(l.CooldownUntil),
		})
	}
	for _, a := range f.Pool.Accounts {
		cooling(a.Name, "", a.CooldownUntil)
		account := Account{Name: a.Name, Increases: a.Increases, Decreases: a.Decreases, CooldownUntil: moment(a.CooldownUntil)}
		if a.Rate > 0 {
			account.Rate = new(hundredths(a.Rate))
		}
		s.RateLimitStatus = append(s.RateLimitStatus, account)
	}
}

func (f *Fleet) tick() Tick {
	r := f.Tick
	t := Tick{LastRun: moment(r.LastRun), Runs: r.Runs, Swept: r.Swept, Error: r.Error, Drift: []Drift{}, DriftTotals: map[string]int64{}}
	maps.Copy(t.DriftTotals, r.DriftTotals)
	for _, d := range r.Drift {
		t.Drift = append(t.Drift, Drift(d))
	}
	// A tick that has never run is overdue once there has long been work for it.
	since := r.LastRun
	if first := f.View.At(stats.Lifetime.At(f.View.Now)).First; since.IsZero() && first != 0 {
		since = time.UnixMilli(first)
	}
	t.Overdue = f.StoreErr == nil && !since.IsZero() && f.View.Now.Sub(since) > tickOverdue
	return t
}

func (f *Fleet) storeErr() error { return cmp.Or(f.Pool.StoreErr, f.StoreErr) }
