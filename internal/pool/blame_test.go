package pool_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool"
)

// request makes an attempt for each result, as a retrying request would, and returns their keys.
func (r *rig) request(first string, results ...pool.Result) (keys []string) {
	r.t.Helper()
	var tried []pool.Tried
	for i, result := range results {
		result.Last = i == len(results)-1
		began := time.Now()
		key := r.attempt(result, on(first), func(w *pool.Want) { w.Tried = tried })
		keys, tried = append(keys, key), append(tried, pool.Tried{KeyID: key, Model: "m", Began: began, Result: result})
	}
	return keys
}

func failure(kind outcome.Kind) pool.Result { return toldToWait(kind, 0) }

func (r *rig) breakers(want ...string) {
	r.t.Helper()
	var got []string
	for _, k := range r.status().Keys {
		got = append(got, k.Breaker)
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the breakers are %v, want %v", got, want)
	}
}

func TestBreakerOpensThenAdmitsOneProbe(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		for range 5 {
			r.breakers("CLOSED")
			r.attempt(failure(outcome.Network))
		}
		r.breakers("OPEN")
		r.refused(pool.NoUsableKey, impatient)

		time.Sleep(time.Minute)
		r.breakers("HALF_OPEN")
		probe := r.acquire()
		r.refused(pool.QueueTimeout, impatient)
		probe.Finish(t.Context(), failure(outcome.Provider))
		r.breakers("OPEN")

		time.Sleep(time.Minute)
		r.acquire() // this probe's sandbox is killed
		time.Sleep(time.Second)
		r.takes(29*time.Second, func() { r.attempt(fine) })
		r.breakers("CLOSED")
	})
}

func TestOnlyTheKeysOwnFaultsOpenItsBreaker(t *testing.T) {
	for kind, want := range map[outcome.Kind]string{
		outcome.KeyRejected: "OPEN", outcome.Network: "OPEN",
		outcome.Provider: "CLOSED", outcome.Silent: "CLOSED", outcome.Overloaded: "CLOSED", outcome.Hangup: "CLOSED",
		outcome.RateLimited: "CLOSED", outcome.Caller: "CLOSED", outcome.NotEntitled: "CLOSED", outcome.Canceled: "CLOSED",
	} {
		inFleet(t, func(_ *testing.T, r *rig) {
			r.provide("p", 1, config.Key{})
			for range 5 {
				r.request("", failure(kind))
			}
			r.breakers(want)
		})
	}
}

func TestChanceOrOldFailuresDoNotOpenTheBreaker(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		for range 10 {
			r.attempt(failure(outcome.Network), impatient)
			r.attempt(fine, impatient)
		}
		for range 10 {
			r.attempt(failure(outcome.Network), impatient)
			time.Sleep(8 * time.Second)
		}
	})
}

func TestAServerErrorCountsOnlyOnceTheRequestSucceedsOnAnotherKey(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		broken := failure(outcome.Provider)
		for range 10 {
			r.request("p-0", broken, broken, broken, broken)
		}
		if keys := r.status().Keys; keys[0].Score != 100 || keys[1].Score != 100 || keys[0].Failures > 0 {
			t.Fatalf("keys = %+v", keys)
		}
		for range 5 {
			r.breakers("CLOSED", "CLOSED")
			r.request("p-0", broken, fine)
		}
		r.breakers("OPEN", "CLOSED")
		if keys := r.status().Keys; keys[0].Score > 80 || keys[1].Score != 100 {
			t.Errorf("keys = %+v", keys)
		}
	})
}

func TestWithoutRetriesAKeyIsBlamedForFailingAlone(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		r.provide("q", 1, config.Key{})
		for range 20 {
			r.request("", failure(outcome.Provider))
		}
		r.breakers("OPEN", "CLOSED")
	})
}

func TestASilentKeyIsLeftAtOnceAndForLongerThanItKeptACallerWaiting(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		silent := failure(outcome.Silent)
		silent.Took = 3 * time.Minute
		r.request("p-0", silent, fine)
		time.Sleep(14 * time.Minute)
		r.breakers("OPEN", "CLOSED")
		time.Sleep(time.Minute)
		r.breakers("HALF_OPEN", "CLOSED")
	})
}

func TestAConversationLeavesAKeyThatKeepsBreakingOff(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		var keys []string
		for range 3 {
			keys = append(keys, r.request("p-0", ended(outcome.Hangup))...)
		}
		if !slices.Equal(keys, []string{"p-0", "p-0", "p-1"}) {
			t.Errorf("it went to %v", keys)
		}
		r.breakers("CLOSED", "CLOSED")
	})
}

func (r *rig) openAll(keys int) {
	r.cfg.Pool.Breaker.Threshold = 1
	r.provide("p", keys, config.Key{})
	for range keys {
		r.attempt(failure(outcome.KeyRejected))
	}
}

func TestARetryIsNeverAProbe(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.openAll(2)
		time.Sleep(time.Minute)
		r.request("p-0", failure(outcome.Provider))
		r.refused(pool.NoUsableKey, func(w *pool.Want) { w.Tried = []pool.Tried{{KeyID: "p-0", Result: failure(outcome.Provider)}} })
		r.breakers("OPEN", "HALF_OPEN")
	})
}

func TestAProbeThatFailsEverywhereKeepsItsKeyOutOnlyBriefly(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.cfg.Pool.Breaker.Threshold = 1
		r.provide("p", 2, config.Key{})
		r.attempt(failure(outcome.Network), on("p-0"))
		time.Sleep(time.Minute)
		broken := failure(outcome.Provider)
		r.request("p-0", broken, broken)
		time.Sleep(5 * time.Second)
		r.breakers("HALF_OPEN", "CLOSED")
		r.request("p-0", broken, fine)
		time.Sleep(59 * time.Second)
		r.breakers("OPEN", "CLOSED")
	})
}

func TestARequestThatJudgesNoKeyProbesNone(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.openAll(1)
		for _, phase := range []string{"OPEN", "HALF_OPEN"} {
			r.refused(pool.NoUsableKey, func(w *pool.Want) { w.Unjudged = true })
			r.breakers(phase)
			time.Sleep(time.Minute)
		}
	})
}

func TestAKeyThatTheRequestCouldNotUseIsNoEvidence(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 2, config.Key{})
		last := failure(outcome.Timeout)
		last.Last = true
		for range 10 {
			r.attempt(last, func(w *pool.Want) { w.Disabled = []string{"p-1"} })
		}
		r.breakers("CLOSED", "CLOSED")
	})
}

func TestAKeyWithAModelOfItsOwnIsBlamedToo(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.cfg.Pool.Breaker.Threshold = 1
		r.provide("p", 2, config.Key{})
		r.attempt(fine, func(w *pool.Want) {
			w.Targets[0].KeyModels = map[string]string{"p-0": "own"}
			w.Tried = []pool.Tried{{KeyID: "p-0", Model: "own", Began: time.Now(), Result: failure(outcome.Provider)}}
		})
		r.breakers("OPEN", "CLOSED")
	})
}

func TestAPoolWhoseKeysAreAllOpenProbesEachOnceASecond(t *testing.T) {
	onBothStores(t, func(t *testing.T, r *rig) {
		r.openAll(2)
		r.takes(5*time.Second, func() {
			for range 10 {
				r.attempt(failure(outcome.KeyRejected))
			}
		})
		p := r.process()
		p.Status(t.Context(), r.cfg, nil, 0)
		if o := p.Outlook(t.Context(), r.want()); !o.Hopeless || o.Fault != outcome.KeyRejected {
			t.Errorf("the outlook is %+v", o)
		}
		working := r.attempt(fine)
		time.Sleep(10 * time.Second)
		for range 10 {
			if key := r.attempt(fine, impatient); key != working {
				t.Fatalf("%s was probed early, beside a key that works", key)
			}
		}
	})
}

func TestALimitOnOneModelLeavesTheKeysOthers(t *testing.T) {
	for _, kind := range []outcome.Kind{outcome.RateLimited, outcome.Exhausted} {
		onBothStores(t, func(t *testing.T, r *rig) {
			r.provide("p", 1, config.Key{})
			limited := toldToWait(kind, 50*time.Second)
			limited.Scope = outcome.ScopeModel
			r.attempt(limited)
			r.refused(pool.RateLimited)
			r.attempt(fine, other, impatient)
			if k := r.status().Keys[0]; !k.Usable || !slices.Equal(k.CoolingModels, []string{"m"}) {
				t.Errorf("key = %+v", k)
			}
			time.Sleep(50 * time.Second)
			r.attempt(fine, impatient)

			limited.Scope = outcome.ScopeAccount
			r.attempt(limited)
			r.refused(pool.RateLimited, other)
		})
	}
}

func TestAModelThatWasServedCanParkAKeyHoweverManyCameBefore(t *testing.T) {
	onBothStores(t, func(_ *testing.T, r *rig) {
		r.provide("p", 1, config.Key{})
		for i := range 20 {
			r.attempt(fine, func(w *pool.Want) { w.Targets[0].Model = fmt.Sprint("earlier-", i) })
		}
		r.attempt(fine)
		r.attempt(failure(outcome.Unfunded))
		r.refused(pool.NoUsableKey, other)
	})
}
