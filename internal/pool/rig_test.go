package pool_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/pool/gate"
	"sluice/internal/pool/gate/cache"
)

// table is a shared store with a network's delay, and faults to order.
type table struct {
	gates           *gate.Memory
	delay           atomic.Int64 // more, before each call is applied
	down, throttled atomic.Bool
	unreadable      atomic.Bool
	writes          atomic.Int64
	polls           atomic.Int64 // calls of Read
}

const tableDelay = 2 * time.Millisecond

var errThrottled = errors.New("throttled")

// link is one process's way to the table, under a store policy of its own.
type link struct {
	*table
	policy *storepolicy.Policy
}

func (tb *table) connect(settings func() config.Store) link {
	l := link{tb, storepolicy.New(storepolicy.Backend{
		Probe: tb.reach,
		Classify: func(err error) storepolicy.Fate {
			if errors.Is(err, errThrottled) {
				return storepolicy.Throttled
			}
			return storepolicy.Lost
		},
	})}
	l.policy.Follow(storepolicy.Options{Settings: settings, Now: time.Now, Log: quiet})
	return l
}

var quiet = slog.New(slog.DiscardHandler)

func (tb *table) reach(ctx context.Context) error {
	if tb.down.Load() {
		<-ctx.Done()
		return ctx.Err()
	}
	time.Sleep(tableDelay + time.Duration(tb.delay.Load()))
	if tb.throttled.Load() {
		return errThrottled
	}
	return nil
}

func (l link) write(ctx context.Context, now gate.Time, op func() (*gate.State, bool, error)) (*gate.State, bool, error) {
	type reply struct {
		state *gate.State
		ok    bool
	}
	r, err := storepolicy.Do(ctx, l.policy, storepolicy.Write, func(ctx context.Context) (reply, error) {
		if err := l.reach(ctx); err != nil {
			return reply{}, err
		}
		defer time.Sleep(tableDelay)
		l.writes.Add(1)
		s, ok, _ := op()
		return reply{stamp(s, now), ok}, nil
	})
	return r.state, r.ok, err
}

func stamp(s *gate.State, now gate.Time) *gate.State {
	reported := *s
	reported.AsOf = now
	return &reported
}

func (l link) Read(ctx context.Context, ids []gate.ID, now gate.Time) ([]*gate.State, error) {
	return storepolicy.Do(ctx, l.policy, storepolicy.Read, func(ctx context.Context) (states []*gate.State, _ error) {
		if l.unreadable.Load() {
			return nil, errThrottled
		}
		if err := l.reach(ctx); err != nil {
			return nil, err
		}
		defer time.Sleep(tableDelay)
		l.polls.Add(1)
		for _, id := range ids {
			states = append(states, stamp(l.gates.View(id), now))
		}
		return states, nil
	})
}

func (l link) Claim(ctx context.Context, c gate.Claim, _ *gate.State, now gate.Time) (*gate.State, bool, error) {
	return l.write(ctx, now, func() (*gate.State, bool, error) { return l.gates.Claim(ctx, c, nil, now) })
}

func (l link) Renew(ctx context.Context, c gate.Claim, now gate.Time) (*gate.State, bool, error) {
	return l.write(ctx, now, func() (*gate.State, bool, error) { return l.gates.Renew(ctx, c, now) })
}

func (l link) Swap(ctx context.Context, id gate.ID, rev int64, c gate.Control, now gate.Time) (*gate.State, bool, error) {
	return l.write(ctx, now, func() (*gate.State, bool, error) { return l.gates.Swap(ctx, id, rev, c, now) })
}

func (l link) Release(ctx context.Context, r gate.Release, _ *gate.State, now gate.Time) (*gate.State, error) {
	s, _, err := l.write(ctx, now, func() (*gate.State, bool, error) {
		s, err := l.gates.Release(ctx, r, nil, now)
		return s, true, err
	})
	return s, err
}

func (l link) Sweep(ctx context.Context, id gate.ID, _ *gate.State, now gate.Time) (*gate.State, error) {
	s, _, err := l.write(ctx, now, func() (*gate.State, bool, error) {
		s, err := l.gates.Sweep(ctx, id, nil, now)
		return s, true, err
	})
	return s, err
}

// rig is a deployment under a fake clock: one process, or many on a table.
type rig struct {
	t     *testing.T
	cfg   *config.Config
	table *table // nil for one process
	only  *pool.Pool
}

func onBothStores(t *testing.T, test func(*testing.T, *rig)) {
	t.Run("one process", func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, newRig(t, nil)) }) })
	t.Run("fleet", func(t *testing.T) { inFleet(t, test) })
}

func inFleet(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		defer time.Sleep(2 * time.Minute) // for retries that nobody waits for
		test(t, newRig(t, &table{gates: gate.NewMemory()}))
	})
}

func newRig(t *testing.T, tb *table) *rig {
	return &rig{t: t, table: tb, cfg: &config.Config{
		Pool: config.Pool{
			MaxConcurrent: 200, QueueSize: 100, QueueTimeout: 30 * time.Second, CooldownMax: 30 * time.Second,
			Breaker:  config.Breaker{Threshold: 5, Window: 30 * time.Second, Cooldown: time.Minute},
			Weighted: true, Weights: config.HealthWeights{Latency: 40, SuccessRate: 40, ErrorRecency: 20}, SlowKeyRatio: 2,
		},
		Concurrency: config.AdaptiveConcurrency{Enabled: true, TickInterval: 2 * time.Second, DecreaseFactor: 0.5, RecoveryDelay: 5 * time.Second},
		Rate:        config.AdaptiveRate{Initial: 10, Min: 1, Max: 50, Increase: 0.5, Window: 30 * time.Second},
		Routing:     config.Routing{Strategy: "failover", FailoverTimeout: 5 * time.Second},
		Store:       config.Default().Store,
	}}
}

// provide adds a provider with n keys like the given one, named NAME-0 and so on.
func (r *rig) provide(name string, n int, like config.Key) *config.Provider {
	p := config.Provider{Name: name, Type: "openai"}
	for i := range n {
		like.ID, like.Account = fmt.Sprintf("%s-%d", name, i), name
		p.Keys = append(p.Keys, like)
	}
	r.cfg.Providers = append(r.cfg.Providers, p)
	return &r.cfg.Providers[len(r.cfg.Providers)-1]
}

// process returns a new sandbox of the fleet, or the only process.
func (r *rig) process() *pool.Pool {
	if r.only != nil {
		return r.only
	}
	o := cache.Options{Settings: func() config.Store { return r.cfg.Store }, Now: time.Now}
	if r.table == nil {
		r.only = pool.New(cache.New(o), quiet)
		return r.only
	}
	o.Store = r.table.connect(o.Settings)
	return pool.New(cache.New(o), quiet)
}

func (r *rig) want(changes ...func(*pool.Want)) pool.Want {
	w := pool.Want{Config: r.cfg, Arrived: time.Now(), Patience: r.cfg.Pool.QueueTimeout}
	for i := range r.cfg.Providers {
		w.Targets = append(w.Targets, pool.Target{Provider: &r.cfg.Providers[i], Model: "m"})
	}
	for _, change := range changes {
		change(&w)
	}
	return w
}

func impatient(w *pool.Want) { w.Patience = 0 }

// noModel has a request claim only its key, where there is no total.
func noModel(w *pool.Want) { w.Targets[0].Model = "" }

func other(w *pool.Want) { w.Targets[0].Model = "other" }

func on(key string) func(*pool.Want) { return func(w *pool.Want) { w.Prefer = key } }

// acquire admits a request on a new process.
func (r *rig) acquire(changes ...func(*pool.Want)) *pool.Ticket {
	r.t.Helper()
	ticket, err := r.process().Acquire(r.t.Context(), r.want(changes...))
	if err != nil {
		r.t.Fatal(err)
	}
	return ticket
}

// fill admits requests until one is refused, and returns how many.
func (r *rig) fill(changes ...func(*pool.Want)) (n int) {
	for ; ; n++ {
		if _, err := r.process().Acquire(r.t.Context(), r.want(append(changes, impatient)...)); err != nil {
			return n
		}
	}
}

// attempt runs one instant attempt, and returns its key.
func (r *rig) attempt(result pool.Result, changes ...func(*pool.Want)) string {
	r.t.Helper()
	ticket := r.acquire(changes...)
	ticket.Finish(r.t.Context(), result)
	time.Sleep(time.Millisecond)
	return ticket.Key.ID
}

// refused expects a refusal, and returns its Retry-After.
func (r *rig) refused(reason pool.Reason, changes ...func(*pool.Want)) time.Duration {
	r.t.Helper()
	_, err := r.process().Acquire(r.t.Context(), r.want(changes...))
	refusal, ok := errors.AsType[*pool.Refusal](err)
	if !ok || refusal.Reason != reason {
		r.t.Fatalf("got %v, want a refusal as %s", err, reason)
	}
	return refusal.RetryAfter
}

// failed expects the store's error.
func (r *rig) failed(kind storepolicy.Kind) {
	r.t.Helper()
	_, err := r.process().Acquire(r.t.Context(), r.want())
	if e, ok := errors.AsType[*storepolicy.Error](err); !ok || e.Kind != kind {
		r.t.Fatalf("got %v, want %s", err, kind)
	}
}

func (r *rig) status() pool.Status { return r.process().Status(r.t.Context(), r.cfg, nil, 0) }

// takes fails the test unless do takes about the given time.
func (r *rig) takes(want time.Duration, do func()) {
	r.t.Helper()
	start := time.Now()
	do()
	if got := time.Since(start); (got - want).Abs() > 500*time.Millisecond {
		r.t.Fatalf("took %v, want about %v", got, want)
	}
}

// within fails the test if do takes longer.
func (r *rig) within(most time.Duration, do func()) {
	r.t.Helper()
	start := time.Now()
	if do(); time.Since(start) > most {
		r.t.Fatalf("took %v, want at most %v", time.Since(start), most)
	}
}

func (r *rig) renew(ticket *pool.Ticket) {
	r.t.Helper()
	if err := ticket.Renew(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
}

func ended(kind outcome.Kind) pool.Result {
	r := toldToWait(kind, 0)
	r.Latency = time.Second
	return r
}

func toldToWait(kind outcome.Kind, d time.Duration) pool.Result {
	o := outcome.New(kind, 0, "")
	o.RetryAfter = d
	return pool.Result{Outcome: o, Verdict: outcome.Decide(o, outcome.Generate)}
}

var fine = ended(outcome.OK)
