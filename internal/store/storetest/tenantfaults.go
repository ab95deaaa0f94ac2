package storetest

import (
	"context"
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/tenant"
)

var tenantFaultCases = map[string]func(*team){
	"abandoned reservations are cleared by the next request": func(tm *team) {
		m, killed, s := tm.hire(tenant.Limits{TokensPerDay: 45}), tm.sandbox(), tm.sandbox()
		for range 45 { // more than one sweep takes
			killed.reserve(m, 1)
		}
		s.refused(m, inFlightTook(tenant.OverQuota))
		tm.wait(holdTTL + time.Second)
		s.spend(m, 1)
		_, open := tm.account(m).Ledger.Held()
		teamWants(tm, "open holds", open, 0)
		tm.wait(2 * time.Hour)
		for range 3 {
			s.spend(m, 1)
		}
		teamWants(tm, "holds of any kind", len(tm.account(m).Ledger.Holds), 0)
	},

	"a renewed reservation keeps its place": func(tm *team) {
		m, a, b := tm.hire(tenant.Limits{MaxConcurrent: 1}), tm.sandbox(), tm.sandbox()
		stream := a.reserve(m, 1)
		for range 6 {
			tm.wait(holdTTL / 3)
			tm.must(stream.Renew(tm.ctx))
			b.refused(m, inFlightTook(tenant.OverConcurrency))
		}
		tm.must(a.settle(stream, 1))
		tm.must(stream.Renew(tm.ctx))
		b.reserve(m, 1)
	},

	"a request is charged even after its hold was swept or forgotten": func(tm *team) {
		m, slow, other := tm.hire(tenant.Limits{}), tm.sandbox(), tm.sandbox()
		swept, forgotten := slow.reserve(m, 1), slow.reserve(m, 1)
		tm.wait(time.Minute)
		other.spend(m, 1)
		tm.must(slow.settle(swept, 10))
		tm.wait(2 * time.Hour)
		other.spend(m, 1)
		teamWants(tm, "holds", len(tm.account(m).Ledger.Holds), 0)
		tm.must(slow.settle(forgotten, 100))
		teamWants(tm, "charged", tm.account(m).LifetimeTokens(), 112)
	},

	"settling counts once, on a cancelled context too": func(tm *team) {
		m, s := tm.hire(tenant.Limits{}), tm.sandbox()
		res := s.reserve(m, 1)
		gone, hangUp := context.WithCancel(tm.ctx)
		hangUp()
		for range 2 {
			tm.must(res.Settle(gone, usage.Tokens{Input: 1, CacheWrite: 2, CacheWrite1h: 4, Output: 8, CacheRead: 16}, usage.Cost{}))
		}
		teamWants(tm, "charged", tm.account(m).LifetimeTokens(), 15)
	},

	"a write that is sent twice counts once": func(tm *team) {
		m, s := tm.hire(tenant.Limits{MaxConcurrent: 1, RequestsPerMinute: 5}), tm.sandbox()
		s.link.faults = []linkFault{resent, resent, resent}
		res := s.reserve(m, 7)
		tm.wait(time.Second)
		tm.must(res.Renew(tm.ctx))
		teamWants(tm, "reserved", tm.standing(m).Reserved, 7)
		tm.must(s.settle(res, 10))
		teamWants(tm, "charged", tm.account(m).LifetimeTokens(), 10)
		teamWants(tm, "burst", tm.standing(m).Burst, 4)
	},

	"a settle that timed out counts once, arrived or not, even after a sweep": func(tm *team) {
		for _, fault := range []linkFault{dropped, replyLost, delayed} {
			m, s := tm.hire(tenant.Limits{}), tm.sandbox()
			res := s.reserve(m, 1)
			s.link.faults = []linkFault{fault}
			tm.mustFail(s.settle(res, 10), errLink)
			tm.wait(10 * time.Minute)
			tm.sandbox().spend(m, 1)
			tm.must(s.Flush(tm.ctx))
			s.link.deliverLate()
			teamWants(tm, "charged", tm.account(m).LifetimeTokens(), 11)
		}
	},

	"a reserve that lands after its request was charged does not charge it again": func(tm *team) {
		m, s := tm.hire(tenant.Limits{}), tm.sandbox()
		s.link.faults = []linkFault{delayed, delivered, replyLost}
		tm.mustFail(s.settle(s.reserve(m, 1), 10), errLink)
		s.link.deliverLate()
		teamWants(tm, "in flight", tm.standing(m).InFlight, 1)
		tm.must(s.Flush(tm.ctx))
		teamWants(tm, "charged", tm.account(m).LifetimeTokens(), 10)
	},

	"in an outage a known key flows within its quota, and is charged afterwards": func(tm *team) {
		m, stranger, s := tm.hire(tenant.Limits{TokensPerDay: 600}), tm.hire(tenant.Limits{}), tm.sandbox()
		s.spend(m, 100)
		s.link.down.Store(true)
		tm.wait(time.Minute)

		_, err := s.try(stranger, 1)
		tm.mustFail(err, errLink)
		_, err = s.AuthenticateFresh(tm.ctx, m.key)
		tm.must(err)
		for range 500 { // more than the backlog keeps apart
			res := s.reserve(m, 1)
			teamWants(tm, "degraded", res.StoreErr() != nil, true)
			tm.mustFail(s.settle(res, 1), errLink)
		}
		s.refused(m, quotaSpent(24*time.Hour+tenant.Resolution-time.Minute))
		tm.mustFail(s.Flush(tm.ctx), errLink)

		s.link.down.Store(false)
		tm.must(s.Flush(tm.ctx))
		teamWants(tm, "settled", tm.account(m).Ledger.Settled, tenant.Totals{Amount: tenant.Amount{Tokens: 600, Money: 600 * usage.Dollar / 1000}, Requests: 501})
		s.spend(stranger, 1)
	},

	"failing closed admits nobody and leaves no hold behind": func(tm *team) {
		tm.cfg.Store.FailClosed = true
		m, s := tm.hire(tenant.Limits{MaxConcurrent: 1}), tm.sandbox()
		s.link.faults = []linkFault{replyLost}
		_, err := s.try(m, 1)
		tm.mustFail(err, errLink)
		tm.must(s.Flush(tm.ctx))
		s.spend(m, 1)

		s.link.down.Store(true)
		tm.wait(time.Minute)
		_, err = s.AuthenticateFresh(tm.ctx, m.key)
		tm.mustFail(err, errLink)
	},

	"a reserve that timed out and is then refused here leaves no hold behind": func(tm *team) {
		m, s := tm.hire(tenant.Limits{MaxConcurrent: 1}), tm.sandbox()
		first := s.reserve(m, 1)
		s.link.faults = []linkFault{delayed}
		s.refused(m, inFlightTook(tenant.OverConcurrency))
		tm.must(s.settle(first, 1))
		s.link.deliverLate()
		teamWants(tm, "in flight", tm.standing(m).InFlight, 1)
		tm.must(s.Flush(tm.ctx))
		s.spend(m, 1)
	},

	"a failed settle is retried without being asked": func(tm *team) {
		m, link := tm.hire(tenant.Limits{}), &tenantLink{Store: tm.store}
		s := &sandbox{tenant.New(link, tm, tm.now), tm, link}
		res := s.reserve(m, 1)
		link.faults = []linkFault{dropped, dropped}
		tm.mustFail(s.settle(res, 10), errLink)
		for deadline := time.Now().Add(time.Minute); tm.account(m).LifetimeTokens() != 10; time.Sleep(20 * time.Millisecond) {
			teamWants(tm, "gave up waiting", time.Now().After(deadline), false)
		}
		tm.must(s.Close(tm.ctx))
	},
}
