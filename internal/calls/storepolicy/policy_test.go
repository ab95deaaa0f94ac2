package storepolicy_test

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
)

// fate is an attempt's error, which says what became of it.
type fate storepolicy.Fate

func (fate) Error() string { return "a scripted fault" }

// behaviour is what the store does with an attempt.
type behaviour func(context.Context) error

func after(d time.Duration, err error) behaviour {
	return func(ctx context.Context) error {
		select {
		case <-time.After(d):
			return err
		case <-ctx.Done():
			return fate(storepolicy.Lost)
		}
	}
}

var (
	answers   = after(5*time.Millisecond, nil)
	silent    = after(time.Hour, nil)
	throttles = after(5*time.Millisecond, fate(storepolicy.Throttled))
	cuts      = after(5*time.Millisecond, fate(storepolicy.Lost))
	rejects   = after(5*time.Millisecond, fate(storepolicy.Undelivered))
	forbids   = after(5*time.Millisecond, fate(storepolicy.Refused))
)

// store plays its script, and then repeats the last entry.
type store struct {
	*testing.T
	policy   *storepolicy.Policy
	settings config.Store
	stall    atomic.Int64 // how long the process stands still at its next look at the clock

	mu       sync.Mutex
	script   []behaviour
	attempts int
}

func withStore(t *testing.T, test func(*store)) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{T: t, settings: config.Default().Store}
		s.policy = storepolicy.New(storepolicy.Backend{Probe: s.attempt, Classify: func(err error) storepolicy.Fate {
			f, _ := errors.AsType[fate](err)
			return storepolicy.Fate(f)
		}})
		s.policy.Follow(storepolicy.Options{
			Settings: func() config.Store { return s.settings }, Log: slog.New(slog.DiscardHandler),
			Now: func() time.Time {
				time.Sleep(time.Duration(s.stall.Swap(0)))
				return time.Now()
			},
		})
		defer time.Sleep(time.Minute) // for attempts that nobody waits for
		test(s)
	})
}

// plays replaces the script, and returns how many attempts the last one met.
func (s *store) plays(script ...behaviour) (attempts int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	attempts, s.script, s.attempts = s.attempts, script, 0
	return attempts
}

func (s *store) attempt(ctx context.Context) error {
	s.mu.Lock()
	next := s.script[min(s.attempts, len(s.script)-1)]
	s.attempts++
	s.mu.Unlock()
	return next(ctx)
}

func (s *store) call(ctx context.Context, op storepolicy.Op) error {
	_, err := storepolicy.Do(ctx, s.policy, op, func(ctx context.Context) (int, error) { return 0, s.attempt(ctx) })
	return err
}

// expect makes a call that must end in the kind, or in an answer for "", in at most the given time.
func (s *store) expect(ctx context.Context, op storepolicy.Op, want storepolicy.Kind, most time.Duration) {
	s.Helper()
	_ = s.outcome(ctx, op, want, most)
}

// outcome is expect for a test that looks at the error.
func (s *store) outcome(ctx context.Context, op storepolicy.Op, want storepolicy.Kind, most time.Duration) error {
	s.Helper()
	start := time.Now()
	err := s.call(ctx, op)
	if (err == nil) != (want == "") || err != nil && storepolicy.KindOf(err) != want || time.Since(start) > most {
		s.Errorf("got %v after %v, want %q within %v", err, time.Since(start), want, most)
	}
	return err
}

func TestWhatBecomesOfACall(t *testing.T) {
	const patience, moment = 5 * time.Second, 100 * time.Millisecond
	for name, c := range map[string]struct {
		op               storepolicy.Op
		script           []behaviour
		want             storepolicy.Kind
		within           time.Duration
		mostAttempts     int // with the probes
		bypass, doubtful bool
	}{
		"a late answer is waited for":       {storepolicy.Write, []behaviour{after(4*time.Second, nil)}, "", 4 * time.Second, 7, false, true},
		"a lost call is sent again":         {storepolicy.Write, []behaviour{silent, answers}, "", time.Second + moment, 2, false, true},
		"a cut one is sent again sooner":    {storepolicy.Write, []behaviour{cuts, answers}, "", moment, 2, false, true},
		"a read leaves no doubt":            {storepolicy.Read, []behaviour{cuts, answers}, "", moment, 2, false, false},
		"throttling is never an outage":     {storepolicy.Write, []behaviour{throttles}, storepolicy.Busy, patience, 12, false, false},
		"silence is one":                    {storepolicy.Write, []behaviour{silent}, storepolicy.Down, patience + 2*time.Second, 10, true, true},
		"even just after a reply":           {storepolicy.Write, []behaviour{throttles, silent}, storepolicy.Down, patience + 2*time.Second, 11, true, true},
		"and so is having no connection":    {storepolicy.Write, []behaviour{rejects}, storepolicy.Down, patience, 16, true, false},
		"a refusal is final":                {storepolicy.Write, []behaviour{forbids}, storepolicy.Misconfigured, moment, 1, true, false},
		"once: again if surely not applied": {storepolicy.WriteOnce, []behaviour{throttles, rejects, answers}, "", 2 * moment, 3, false, false},
		"once: not after a cut":             {storepolicy.WriteOnce, []behaviour{cuts, answers}, storepolicy.Busy, moment, 1, false, true},
		"once: not after silence":           {storepolicy.WriteOnce, []behaviour{silent, answers}, storepolicy.Busy, time.Second, 1, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			withStore(t, func(s *store) {
				var doubt storepolicy.Doubt
				s.plays(c.script...)
				err := s.outcome(doubt.Watch(s.Context()), c.op, c.want, c.within)
				if n := s.plays(answers); n > c.mostAttempts || (doubt.Count() > 0) != c.doubtful {
					s.Errorf("%d attempts, with %d in doubt", n, doubt.Count())
				}
				if err != nil && (storepolicy.MayBypass(err, s.settings) != c.bypass || storepolicy.Unapplied(err) == c.doubtful) {
					s.Errorf("got %#v", err)
				}
				if time.Sleep(patience + moment); doubt.Pending() {
					s.Error("an attempt is never given up")
				}
			})
		})
	}
}

func TestAFewLostCallsInARowAreNoOutage(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(silent, silent, silent, silent, silent, silent, silent, answers)
		if err := s.call(s.Context(), storepolicy.Write); err != nil && storepolicy.KindOf(err) != storepolicy.Busy {
			s.Errorf("got %v", err)
		}
	})
}

func TestOneSilentItemIsNoOutage(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(answers) // the probe
		_, err := storepolicy.Do(s.Context(), s.policy, storepolicy.Write, func(ctx context.Context) (int, error) { return 0, silent(ctx) })
		if storepolicy.KindOf(err) != storepolicy.Busy {
			s.Errorf("got %v", err)
		}
	})
}

func TestABurstOfCallsWaitsInLineForAStoreThatWorksThroughThem(t *testing.T) {
	withStore(t, func(s *store) {
		oneAtATime := make(chan struct{}, 1)
		s.plays(func(ctx context.Context) error {
			oneAtATime <- struct{}{}
			defer func() { <-oneAtATime }()
			return answers(ctx)
		})
		var calls sync.WaitGroup
		for range 2000 {
			calls.Go(func() { s.expect(s.Context(), storepolicy.Write, "", 11*time.Second) })
		}
		time.Sleep(time.Second)
		s.expect(storepolicy.Deferrable(s.Context()), storepolicy.Write, "", time.Second)
		if calls.Wait(); s.plays(answers) != 2001 {
			s.Error("some were sent twice")
		}
	})
}

func TestCallsBackOffTogether(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(throttles)
		var calls sync.WaitGroup
		for range 100 {
			calls.Go(func() { _ = s.call(s.Context(), storepolicy.Write) })
		}
		calls.Wait()
		if n := s.plays(answers); n > 64+12 {
			s.Errorf("100 calls made %d attempts", n)
		}
		s.expect(storepolicy.Deferrable(s.Context()), storepolicy.Write, storepolicy.Busy, 0)
		s.expect(s.Context(), storepolicy.Write, "", 1300*time.Millisecond)
		s.expect(storepolicy.Deferrable(s.Context()), storepolicy.Write, "", 5*time.Millisecond)
	})
}

func TestAStoreThatIsKnownToBeSlowGetsEachCallOnce(t *testing.T) {
	for _, latency := range []time.Duration{1500 * time.Millisecond, 3500 * time.Millisecond} {
		withStore(t, func(s *store) {
			slow := after(latency, nil)
			s.plays(slow)
			s.expect(s.Context(), storepolicy.Write, "", latency)
			time.Sleep(time.Minute)
			s.plays(slow)
			for range 10 {
				s.expect(s.Context(), storepolicy.Write, "", 5*time.Second)
			}
			if n := s.plays(answers); n != 10 {
				s.Errorf("10 calls of %v made %d attempts", latency, n)
			}
		})
	}
}

func TestALostCallIsSentAgainHoweverLongTheTimeout(t *testing.T) {
	withStore(t, func(s *store) {
		s.settings.Timeout, s.settings.Patience = 20*time.Second, 20*time.Second
		s.plays(silent, answers)
		s.expect(s.Context(), storepolicy.Write, "", 6*time.Second)
	})
}

func TestRenewalsDoNotWaitBehindOtherCalls(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(after(900*time.Millisecond, nil))
		var calls sync.WaitGroup
		for range 600 {
			calls.Go(func() { _ = s.call(s.Context(), storepolicy.Write) })
			calls.Go(func() { s.expect(storepolicy.Urgent(s.Context()), storepolicy.Write, "", time.Second) })
		}
		calls.Wait()
	})
}

func TestAWriteThatIsRefusedForGoodIsRetriedSeldom(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(forbids)
		backlog := storepolicy.NewBacklog()
		backlog.Add(&storepolicy.Doubt{}, func(ctx context.Context) error { return s.call(ctx, storepolicy.Write) })
		time.Sleep(time.Minute)
		if n := s.plays(answers); n > 40 {
			s.Errorf("%d attempts in a minute", n)
		}
		if time.Sleep(3 * time.Second); backlog.Len() != 0 {
			s.Error("it was not retried")
		}
	})
}

func TestACallerThatStopsWaitingBypassesNothing(t *testing.T) {
	if storepolicy.MayBypass(context.Canceled, config.Default().Store) {
		t.Error("it does")
	}
}

func TestAnOutageCostsOneWaitAndEndsWithAProbe(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(silent)
		s.expect(s.Context(), storepolicy.Write, storepolicy.Down, 7*time.Second)
		s.plays(silent)
		for until := time.Now().Add(time.Minute); time.Now().Before(until); time.Sleep(100 * time.Millisecond) {
			if err := s.outcome(s.Context(), storepolicy.Write, storepolicy.Down, time.Second); !storepolicy.Unapplied(err) {
				s.Fatal("a write was sent into the outage")
			}
		}
		if n := s.plays(after(1500*time.Millisecond, nil)); n > 40 || s.policy.Trouble() == nil {
			s.Errorf("%d probes in a minute, and the trouble is %v", n, s.policy.Trouble())
		}
		// It comes back too slow for a probe to be waited for.
		time.Sleep(3 * time.Second)
		s.expect(s.Context(), storepolicy.Write, storepolicy.Down, time.Second)
		time.Sleep(time.Second)
		s.expect(s.Context(), storepolicy.Write, "", 3*time.Second)
	})
}

func TestACallWithNoWayRoundTheStoreIsTriedDuringAnOutage(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(silent)
		s.expect(s.Context(), storepolicy.Write, storepolicy.Down, 7*time.Second)
		s.plays(answers)
		s.expect(storepolicy.Essential(s.Context()), storepolicy.Read, "", 1300*time.Millisecond)
	})
}

func TestAnOutageThatWasSeenBeforeAFreezeIsForgotten(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(silent)
		s.expect(s.Context(), storepolicy.Write, storepolicy.Down, 7*time.Second)
		time.Sleep(6 * time.Second)
		s.plays(silent, answers)
		s.expect(s.Context(), storepolicy.Write, "", 2*time.Second)
	})
}

func TestAProcessThatStoodStillDoesNotBlameTheStore(t *testing.T) {
	withStore(t, func(s *store) {
		s.plays(silent, answers)
		time.AfterFunc(500*time.Millisecond, func() { s.stall.Store(int64(time.Minute)) })
		s.expect(s.Context(), storepolicy.Write, "", 62*time.Second)
	})
}

func TestFailingClosedACallWaitsForAStoreThatIsDown(t *testing.T) {
	withStore(t, func(s *store) {
		s.settings.FailClosed = true
		s.plays(silent)
		if err := s.outcome(s.Context(), storepolicy.Write, storepolicy.Down, 7*time.Second); storepolicy.MayBypass(err, s.settings) {
			s.Error("it may be bypassed")
		}
		s.plays(silent, answers)
		s.expect(s.Context(), storepolicy.Write, "", 3*time.Second)
	})
}

func TestADrainOutlastsABusyStoreButNotOneThatIsDown(t *testing.T) {
	for name, c := range map[string]struct {
		fault behaviour
		paid  bool
	}{"busy": {throttles, true}, "down": {silent, false}} {
		t.Run(name, func(t *testing.T) {
			withStore(t, func(s *store) {
				backlog := storepolicy.NewBacklog()
				backlog.Stop()
				backlog.Add(&storepolicy.Doubt{}, func(ctx context.Context) error { return s.call(ctx, storepolicy.Write) })
				s.plays(c.fault)
				time.AfterFunc(20*time.Second, func() { s.plays(answers) })
				if err := s.policy.Drain(s.Context(), backlog.Flush); (err == nil) != c.paid || (backlog.Len() == 0) != c.paid {
					s.Errorf("got %v, with %d left", err, backlog.Len())
				}
			})
		})
	}
}
