package storetest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/model/usage"
	"sluice/internal/tenant"
)

var tenantKeyCases = map[string]func(*team){
	"every field of a client is kept": func(tm *team) {
		created, key, err := tm.admin.Create(tm.ctx, tenant.Client{
			Name: `Zoë "#1" :v <b>`, Model: "glm-4.7", ExpiresAt: teamEpoch.Add(time.Hour), LifetimeOffset: -7,
			Limits: tenant.Limits{TokensPerDay: 1e12, TokensPer5h: 2, RequestsPerMinute: 3, MaxConcurrent: 4, MonthlyBudget: 5 * usage.Dollar},
		})
		tm.must(err)
		found, err := tm.admin.Find(tm.ctx, key.Reveal())
		tm.must(err)
		teamWants(tm, "client", found.Client, created.Client)
		teamWants(tm, "the key is stored", strings.Contains(fmt.Sprintf("%#v", found), key.Reveal()[7:30]), false)
	},

	"pages are newest first and skip deleted clients": func(tm *team) {
		var ids []string
		for i := range 12 {
			if m := tm.hire(tenant.Limits{}); i%3 == 2 {
				tm.must(tm.admin.Delete(tm.ctx, m.id))
			} else {
				ids = slices.Insert(ids, 0, m.id)
			}
		}
		for _, offset := range []int{0, 1, 4, 7, 8, 1 << 30} {
			page, total, err := tm.admin.List(tm.ctx, offset, 3)
			tm.must(err)
			var got []string
			for _, a := range page {
				got = append(got, a.ID)
			}
			teamWants(tm, "total", total, 8)
			teamWants(tm, fmt.Sprint("page at ", offset), fmt.Sprint(got), fmt.Sprint(ids[min(offset, 8):min(offset+3, 8)]))
		}
	},

	"deleting the last client does not make the store new again": func(tm *team) {
		exists := func() bool {
			exists, err := tm.sandbox().Exists(tm.ctx)
			tm.must(err)
			return exists
		}
		teamWants(tm, "exists at first", exists(), false)
		m := tm.hire(tenant.Limits{})
		tm.must(tm.admin.Delete(tm.ctx, m.id))
		teamWants(tm, "exists at last", exists(), true)
		tm.mustFail(tm.admin.Delete(tm.ctx, m.id), tenant.ErrUnknown)
		tm.mustFail(tm.store.Delete(tm.ctx, m.id), tenant.ErrUnknown)
	},

	"concurrent edits are all kept": func(tm *team) {
		m := tm.hire(tenant.Limits{})
		var edits errgroup.Group
		for range 8 {
			edits.Go(func() error {
				_, err := tm.admin.Update(tm.ctx, m.id, func(a *tenant.Record) error { a.Limits.MaxConcurrent++; return nil })
				return err
			})
		}
		tm.must(edits.Wait())
		teamWants(tm, "edits", tm.account(m).Limits.MaxConcurrent, 8)
	},

	"a deleted key reserves nothing more, and its last request leaves no record": func(tm *team) {
		m, s := tm.hire(tenant.Limits{}), tm.sandbox()
		inFlight := s.reserve(m, 10)
		tm.must(tm.admin.Delete(tm.ctx, m.id))
		_, err := s.try(m, 1)
		tm.mustFail(err, tenant.ErrUnknown)
		_ = inFlight.Renew(tm.ctx) // it fails, and the request goes on
		tm.must(s.settle(inFlight, 10))
		_, err = tm.admin.Get(tm.ctx, m.id)
		tm.mustFail(err, tenant.ErrUnknown)
	},

	"usage follows the id through a regeneration": func(tm *team) {
		old, s := tm.hire(tenant.Limits{TokensPerDay: 100}), tm.sandbox()
		s.spend(old, 30)
		inFlight := s.reserve(old, 10)
		_, key, err := tm.admin.Regenerate(tm.ctx, old.id)
		tm.must(err)
		for _, s := range []*sandbox{s, s, tm.sandbox()} {
			_, err = s.try(old, 1)
			tm.mustFail(err, tenant.ErrUnknown)
		}
		tm.must(s.settle(inFlight, 20))
		s.spend(member{old.id, key.Reveal()}, 5)
		teamWants(tm, "used", tm.standing(old).Day.Used, 55)
	},

	"a route that reserves nothing notices a revocation within 5 seconds": func(tm *team) {
		deleted, replaced, s := tm.hire(tenant.Limits{}), tm.hire(tenant.Limits{}), tm.sandbox()
		s.spend(deleted, 1)
		s.spend(replaced, 1)
		tm.must(tm.admin.Delete(tm.ctx, deleted.id))
		_, _, err := tm.admin.Regenerate(tm.ctx, replaced.id)
		tm.must(err)
		tm.wait(4 * time.Second)
		for _, m := range []member{deleted, replaced} {
			_, err = s.AuthenticateFresh(tm.ctx, m.key)
			tm.mustFail(err, tenant.ErrUnknown)
		}
	},

	"an edit reaches a warm process with its next request": func(tm *team) {
		m, s := tm.hire(tenant.Limits{}), tm.sandbox()
		s.spend(m, 1)
		tm.edit(m, func(a *tenant.Record) { a.Model = "other" })
		_, err := s.try(m, 1)
		tm.mustFail(err, tenant.ErrChanged)
		c, err := s.Authenticate(tm.ctx, m.key)
		tm.must(err)
		teamWants(tm, "model", c.Model, "other")
		teamWants(tm, "in flight", tm.standing(m).InFlight, 0)
	},

	"a key expires, and works again at once when its date is moved": func(tm *team) {
		m, s := tm.hire(tenant.Limits{}), tm.sandbox()
		tm.edit(m, func(a *tenant.Record) { a.ExpiresAt = teamEpoch.Add(time.Hour) })
		s.spend(m, 1)
		tm.wait(time.Hour + time.Second)
		_, err := s.try(m, 1)
		tm.mustFail(err, tenant.ErrExpired)
		tm.edit(m, func(a *tenant.Record) { a.ExpiresAt = time.Time{} })
		s.spend(m, 1)
	},

	"a warm request costs two writes and no read": func(tm *team) {
		m := tm.hire(tenant.Limits{TokensPerDay: 1e6, TokensPer5h: 1e5, MaxConcurrent: 4, RequestsPerMinute: 60, MonthlyBudget: 99 * usage.Dollar})
		fleet := []*sandbox{tm.sandbox(), tm.sandbox()}
		for range 10 {
			for _, s := range fleet {
				s.spend(m, 100)
				tm.wait(7 * time.Minute)
			}
		}
		for _, s := range fleet {
			teamWants(tm, "reads", s.link.reads.Load(), 1)
			teamWants(tm, "writes", s.link.writes.Load(), 20)
		}
	},

	"a flood of bad keys costs one read for each that Sluice could have issued": func(tm *team) {
		m, s := tm.hire(tenant.Limits{}), tm.sandbox()
		tm.must(tm.admin.Delete(tm.ctx, m.id))
		for range 100 {
			for _, key := range []string{m.key, "", "pk_", m.key[:len(m.key)-1] + "!", strings.ToLower(m.key), "pk_" + strings.Repeat("A", 47) + "B"} {
				_, err := s.Authenticate(tm.ctx, key)
				tm.mustFail(err, tenant.ErrUnknown)
			}
		}
		teamWants(tm, "reads", s.link.reads.Load(), 1)
	},
}
