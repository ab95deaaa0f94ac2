package storetest

import (
	"errors"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"sluice/internal/tenant"
)

// TenantProperties drives a store through seeded random histories, and
// compares its ledgers with plain lists of what happened.
func TenantProperties(t *testing.T, store tenant.Store, checks int) {
	for name, property := range map[string]func(*rapid.T, *team){
		"windows roll exactly":             windowsRollExactly,
		"usage counts once through faults": usageCountsOnce,
	} {
		t.Run(name, func(t *testing.T) {
			seededCheck(t, checks, func(t *rapid.T) { property(t, newTeam(t, store)) })
		})
	}
}

func windowsRollExactly(t *rapid.T, tm *team) {
	limits := tenant.Limits{TokensPerDay: 300, TokensPer5h: 150}
	m, fleet := tm.hire(limits), []*sandbox{tm.sandbox(), tm.sandbox(), tm.sandbox()}

	type charge struct {
		slotEnd time.Time
		tokens  int64
	}
	var charges []charge
	used := func(span time.Duration, at time.Time) (sum int64) {
		for _, c := range charges {
			if at.Before(c.slotEnd.Add(span)) {
				sum += c.tokens
			}
		}
		return sum
	}
	allowed := func(at time.Time) bool {
		return used(24*time.Hour, at) < limits.TokensPerDay && used(5*time.Hour, at) < limits.TokensPer5h
	}

	pauses := []time.Duration{0, time.Second, 7 * time.Minute, tenant.Resolution, time.Hour, 5 * time.Hour, 19 * time.Hour, 24 * time.Hour}
	for range 30 {
		tm.wait(rapid.SampledFrom(pauses).Draw(t, "pause"))
		s, now := fleet[rapid.IntRange(0, 2).Draw(t, "process")], tm.now()
		res, err := s.try(m, 1)
		teamWants(tm, "admitted", err == nil, allowed(now))
		if refusal, ok := errors.AsType[*tenant.Refusal](err); ok {
			teamWants(tm, "allowed after the wait", allowed(now.Add(refusal.RetryAfter)), true)
			teamWants(tm, "allowed sooner", allowed(now.Add(refusal.RetryAfter-time.Microsecond)), false)
			continue
		}
		tm.must(err)
		tokens := rapid.Int64Range(0, 200).Draw(t, "tokens")
		tm.must(s.settle(res, tokens))
		charges = append(charges, charge{now.Truncate(tenant.Resolution).Add(tenant.Resolution), tokens})

		standing := tm.standing(m)
		teamWants(tm, "used in a day", standing.Day.Used, used(24*time.Hour, now))
		teamWants(tm, "used in five hours", standing.FiveHours.Used, used(5*time.Hour, now))
	}
}

func usageCountsOnce(t *rapid.T, tm *team) {
	const quota = 1_000_000
	m, fleet := tm.hire(tenant.Limits{TokensPerDay: quota, RequestsPerMinute: 100}), []*sandbox{tm.sandbox(), tm.sandbox()}

	type request struct {
		*tenant.Reservation
		in *sandbox
	}
	var open []request
	var used int64
	faults := rapid.SliceOfN(rapid.SampledFrom([]linkFault{delivered, dropped, replyLost, resent, delayed}), 0, 3)
	for range 50 { // at most 50 minutes, which is within the time that a lapsed hold is kept
		s := fleet[rapid.IntRange(0, 1).Draw(t, "process")]
		for _, s := range fleet {
			s.link.faults = faults.Draw(t, "faults")
		}
		step := rapid.SampledFrom([]string{"reserve", "reserve", "settle", "settle", "renew", "crash", "retry", "deliver", "wait"}).Draw(t, "step")
		switch {
		case step == "reserve":
			open = append(open, request{s.reserve(m, 500), s})
		case step == "retry":
			_ = s.Flush(tm.ctx) // it may well fail
		case step == "deliver":
			s.link.deliverLate()
		case step == "wait":
			tm.wait(time.Duration(rapid.IntRange(1, 60).Draw(t, "seconds")) * time.Second)
		case len(open) > 0:
			i := rapid.IntRange(0, len(open)-1).Draw(t, "request")
			r := open[i]
			if step == "renew" {
				_ = r.Renew(tm.ctx) // it may meet a fault
				continue
			}
			open = slices.Delete(open, i, i+1)
			if step == "settle" {
				tokens := rapid.Int64Range(0, 1000).Draw(t, "tokens")
				used += tokens
				_ = r.in.settle(r.Reservation, tokens) // a failure is retried
			}
		}
	}
	for _, s := range fleet {
		s.link.faults = nil
		tm.must(s.Flush(tm.ctx))
		s.link.deliverLate()
	}
	teamWants(tm, "charged", tm.account(m).LifetimeTokens(), used)

	// Once the abandoned holds have lapsed, exactly the rest of the quota is free.
	tm.wait(time.Minute)
	s := tm.sandbox()
	s.reserve(m, quota-used-1)
	s.reserve(m, 1)
	s.refused(m, inFlightTook(tenant.OverQuota))
}
