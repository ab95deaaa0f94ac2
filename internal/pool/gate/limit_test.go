package gate_test

import (
	"reflect"
	"testing"
	"time"

	"sluice/internal/pool/gate"
)

var epoch = gate.At(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))

func at(seconds int) gate.Time { return epoch.Add(time.Duration(seconds) * time.Second) }

func TestWindowFindsAnEdgeRestsBelowItAndFollowsItUp(t *testing.T) {
	policy := gate.LimitPolicy{Ceiling: 64, Interval: 2 * time.Second, Factor: 0.5, RecoveryDelay: 5 * time.Second}
	var l gate.Limit
	for _, step := range []struct {
		second, limitedAt int // a 429 at this concurrency, or else a tick
		served            int64
		want              int
		why               string
	}{
		{0, 41, 0, 32, "the first 429 halves the ceiling"},
		{1, 32, 0, 32, "a second within the interval is the same burst"},
		{4, 0, 0, 32, "nothing grows before the recovery delay"},
		{5, 0, 0, 36, "half the way to 40"},
		{5, 0, 0, 36, "a repeated tick does nothing"},
		{3, 0, 0, 36, "nor does one whose clock is behind"},
		{7, 0, 0, 38, ""}, {9, 0, 0, 39, ""}, {11, 0, 0, 40, "one under the edge"},
		{21, 0, 0, 41, "the first probe comes soon"},
		{22, 30, 100, 40, "its 429 undoes only the probe, whichever request met it"},
		{60, 0, 224, 40, "too few requests for another"},
		{80, 0, 225, 41, "the next probe holds"},
		{82, 0, 225, 42, ""}, {84, 0, 225, 44, ""}, {86, 0, 225, 48, ""}, {88, 0, 225, 56, ""}, {90, 0, 225, 64, ""},
		{100, 2, 225, 32, "a chance 429 at low load"},
		{106, 0, 225, 48, "marks no edge there"},
		{106 + 3601, -1, 0, 64, "an untended window is forgotten"},
		{106 + 3602, 0, 0, 64, "and a tick does not bring it back"},
	} {
		now := at(step.second)
		load := gate.Load{InFlight: step.limitedAt, Waiting: true, Served: step.served}
		switch {
		case step.limitedAt > 0:
			l = l.Decrease(policy, load, now-1, now)
		case step.limitedAt == 0:
			if cooling := l.Grow(policy, load, now); cooling != l && step.second < 3600 {
				t.Fatalf("second %d: it grew while nothing ran", step.second)
			}
			load.InFlight = l.Window
			l = l.Grow(policy, load, now)
		}
		if got := l.Current(policy.Ceiling, now); got != step.want {
			t.Fatalf("second %d (%s): the window is %d, want %d", step.second, step.why, got, step.want)
		}
	}
}

func TestALargeWindowStepsBackALittleAtItsEdgeAndFurtherIfThatIsNotEnough(t *testing.T) {
	policy := gate.LimitPolicy{Ceiling: 1000, Interval: 2 * time.Second, Factor: 0.5, RecoveryDelay: 5 * time.Second}
	l := gate.Limit{Window: 404, Edge: 405, Changed: at(0)}
	for i, want := range []int{392, 196} {
		now := at(60 + 2*i)
		if l = l.Decrease(policy, gate.Load{InFlight: l.Window}, now-1, now); l.Window != want {
			t.Fatalf("after %d 429s the window is %d, want %d", i+1, l.Window, want)
		}
	}
}

// A swap whose reply was lost is decided again on its own result.
func TestEveryChangeOfControlLeavesItsOwnResultAlone(t *testing.T) {
	breaker := gate.BreakerPolicy{Threshold: 5, Window: time.Minute, Cooldown: time.Minute}
	backoff := gate.Backoff{First: time.Second, Most: time.Minute, Forget: time.Hour}
	limit := gate.LimitPolicy{Ceiling: 64, Interval: time.Second, Factor: 0.5}
	rate := gate.RatePolicy{Initial: 10, Min: 1, Max: 50, Increase: 1, Window: time.Second}
	strike := func(now gate.Time) gate.Strike { return gate.Strike{Cause: "test", Began: now - 1} }
	changes := []func(c *gate.Control, now gate.Time){
		func(c *gate.Control, now gate.Time) { c.Breaker = c.Breaker.Fail(breaker, "", false, now) },
		func(c *gate.Control, now gate.Time) { c.Breaker = c.Breaker.Fail(breaker, "", true, now) },
		func(c *gate.Control, now gate.Time) { c.Breaker = c.Breaker.Succeed(breaker, false, now) },
		func(c *gate.Control, now gate.Time) { c.Penalty = c.Penalty.Cool(backoff, strike(now), now) },
		func(c *gate.Control, now gate.Time) { c.Cooldown = c.Cooldown.Park(backoff, strike(now), now) },
		func(c *gate.Control, now gate.Time) { c.LimitedKeys, _ = c.LimitedKeys.Join("key", now) },
		func(c *gate.Control, now gate.Time) {
			c.Limit = c.Limit.Decrease(limit, gate.Load{InFlight: 50}, now-1, now)
		},
		func(c *gate.Control, now gate.Time) { c.Limit = c.Limit.Grow(limit, gate.Load{InFlight: 64}, now) },
		func(c *gate.Control, now gate.Time) { c.Rate = c.Rate.Adjust(rate, int64(now), 0, now) },
	}
	var c gate.Control
	for i := range 8 * len(changes) {
		change := changes[i%len(changes)]
		change(&c, at(i))
		again := c
		if change(&again, at(i)); !reflect.DeepEqual(c, again) {
			t.Fatalf("change %d made %+v, and then %+v", i%len(changes), c, again)
		}
	}
}

func TestHighThresholdOpensTheBreakerWithoutGrowingTheGate(t *testing.T) {
	policy := gate.BreakerPolicy{Threshold: 100, Window: time.Hour, Cooldown: time.Minute}
	var b gate.Breaker
	for i := range 100 {
		if b.Phase(at(i)) != "CLOSED" || len(b.Failures) > 6 {
			t.Fatalf("after %d failures: %+v", i, b)
		}
		b = b.Fail(policy, "", false, at(i))
	}
	if b.Phase(at(100)) != "OPEN" {
		t.Errorf("breaker = %+v", b)
	}
}
