package pool_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/provider"
)

func TestCooldownDoublesUntilASuccess(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		for _, wait := range []int{0, 1, 2, 4, 8, 8} {
			r.takes(time.Duration(wait)*time.Second, func() { r.attempt(ended(outcome.RateLimited)) })
		}
		r.attempt(fine)
		r.attempt(ended(outcome.RateLimited))
		r.takes(time.Second, func() { r.attempt(fine) })
	})
}

func TestKeysLimitedTogetherCoolTheirAccount(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.CooldownMax = 400 * time.Millisecond
		r.provide("p", 6, config.Key{})
		for range 3 {
			r.attempt(ended(outcome.RateLimited), impatient)
		}
		if wait := r.refused(pool.RateLimited, impatient); wait < 300*time.Millisecond || wait > r.cfg.Pool.CooldownMax {
			t.Errorf("told to wait %v", wait)
		}
		r.attempt(fine, impatient, other)
	})
}

func TestParkedKeyIsProbedLongBeforeItsStatedReset(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		const reset = 18 * 24 * time.Hour
		r.provide("p", 1, config.Key{})
		r.attempt(toldToWait(outcome.Exhausted, reset))
		if wait := r.refused(pool.RateLimited); wait.Round(time.Minute) != reset {
			t.Errorf("told to wait %v", wait)
		}
		if s := r.status(); s.Keys[0].CooldownCause != "exhausted" || s.UsableKeys() != 0 || len(s.Limits) != 0 {
			t.Errorf("status = %+v", s)
		}
		time.Sleep(15 * time.Minute)
		probe := r.acquire(impatient)
		r.refused(pool.QueueTimeout, impatient)
		probe.Finish(t.Context(), fine)
		r.acquire(impatient)
		r.acquire(impatient)
	})
}

func TestResetReachesAProcessThatWasAvoidingTheKey(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		r.only = r.process()
		parked := r.attempt(ended(outcome.Unfunded))
		avoider := r.only
		r.only = nil
		if err := r.process().ResetKey(t.Context(), parked); err != nil {
			t.Fatal(err)
		}
		r.only = avoider
		time.Sleep(2 * time.Second)
		r.attempt(fine)
		if key := r.attempt(fine, on(parked)); key != parked {
			t.Errorf("went to %s", key)
		}
	})
}

// share sends requests through one process, and returns the part that p-0 got.
func (r *rig) share(result func(key string) pool.Result) float64 {
	const n = 1000
	r.only = r.process()
	first := 0
	for range n {
		ticket := r.acquire()
		ticket.Finish(r.t.Context(), result(ticket.Key.ID))
		if ticket.Key.ID == "p-0" {
			first++
		}
	}
	return float64(first) / n
}

func firstIsSlow(key string) pool.Result {
	if key == "p-0" {
		return pool.Result{Outcome: fine.Outcome, Verdict: fine.Verdict, Latency: 3 * time.Second}
	}
	return fine
}

func TestSlowKeyIsFlaggedAndGetsLess(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		if got := r.share(firstIsSlow); got < 0.18 || got > 0.35 {
			t.Errorf("the slow key got %.2f", got)
		}
		if keys := r.status().Keys; !keys[0].Slow || keys[1].Slow || keys[0].Score != 60 || keys[1].Score != 100 {
			t.Errorf("keys = %+v", keys)
		}
	})
}

func TestHealthWeightsDecideWhatMatters(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.Weights.Latency = 0
		r.provide("p", 2, config.Key{})
		if got := r.share(firstIsSlow); got < 0.42 || got > 0.58 {
			t.Errorf("the slow key got %.2f", got)
		}
	})
}

func TestRoundRobinTakesTurns(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.cfg.Pool.Weighted = false
		r.provide("p", 4, config.Key{})
		if got := r.share(firstIsSlow); got != 0.25 {
			t.Errorf("the first of four keys got %.3f", got)
		}
	})
}

func TestKeyThatIsRunningDryIsUsedLast(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		dry := pool.Result{Outcome: fine.Outcome, Verdict: fine.Verdict, Headroom: 0.02, Refill: time.Now().Add(time.Minute)}
		got := r.share(func(key string) pool.Result { return map[string]pool.Result{"p-0": dry, "p-1": fine}[key] })
		if got != 0.001 {
			t.Errorf("the dry key got %.3f", got)
		}
	})
}

func TestRetryWaitsForAKeyThatHasNotFailedIt(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{MaxConcurrent: 1})
		busy := r.acquire(on("p-1"))
		after := func(kind outcome.Kind) func(*pool.Want) {
			return func(w *pool.Want) { w.Tried = []pool.Tried{{KeyID: "p-0", Model: "m", Result: ended(kind)}} }
		}
		if key := r.attempt(fine, after(outcome.Provider), impatient); key != "p-0" {
			t.Errorf("with no time to wait it went to %s", key)
		}
		r.refused(pool.QueueTimeout, after(outcome.KeyRejected), impatient)
		time.AfterFunc(3*time.Second, func() { busy.Finish(t.Context(), fine) })
		if key := r.attempt(fine, after(outcome.Provider)); key != "p-1" {
			t.Errorf("it went back to %s", key)
		}
	})
}

func TestKeysThatAllFailedARequestTakeTurns(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		r.provide("q", 1, config.Key{})
		var tried []pool.Tried
		for _, want := range []string{"p-0", "q-0", "p-1", "q-0", "p-0", "q-0", "p-1"} {
			key := r.attempt(ended(outcome.Caller), on("p-0"), func(w *pool.Want) { w.Tried = tried })
			if key != want {
				t.Fatalf("after %v it went to %s, want %s", tried, key, want)
			}
			tried = append(tried, pool.Tried{KeyID: key, Result: ended(outcome.Hangup)})
		}
	})
}

func TestKeyKeepsItsStateWhenTheConfigurationIsReordered(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 3, config.Key{})
		r.attempt(ended(outcome.Unfunded), on("p-0"))
		reloaded := *r.cfg
		reloaded.Providers = []config.Provider{{Name: "p", Keys: slices.Clone(r.cfg.Providers[0].Keys)}}
		slices.Reverse(reloaded.Providers[0].Keys)
		r.cfg = &reloaded
		if keys := r.status().Keys; keys[2].ID != "p-0" || keys[2].Usable || !keys[0].Usable {
			t.Errorf("keys = %+v", keys)
		}
	})
}

func TestAModelThatTheAccountNeverServedCannotParkItsKeys(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		r.attempt(fine)
		r.attempt(ended(outcome.Unfunded), func(w *pool.Want) { w.Targets[0].Model = "outside-the-plan" })
		r.attempt(ended(outcome.Unfunded), impatient)
		r.refused(pool.NoUsableKey)
	})
}

func TestAServerErrorCannotRestAKeyForADay(t *testing.T) {
	inFleet(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		o := provider.Errors("").OfResponse(503, http.Header{"Retry-After": {"86400"}}, nil, time.Now())
		r.attempt(pool.Result{Outcome: o, Verdict: outcome.Decide(o, outcome.Generate)})
		if wait := r.refused(pool.NoUsableKey); wait.Round(time.Second) != time.Minute {
			t.Errorf("told to wait %v", wait)
		}
	})
}

func TestAProbeEndsTheTrialWithItsFirstContent(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		r.attempt(ended(outcome.Unfunded))
		time.Sleep(time.Minute)
		r.acquire().Answering(t.Context())
		r.acquire(impatient)
	})
}
