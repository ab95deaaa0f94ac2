package storetest

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oklog/ulid/v2"

	"sluice/internal/model/usage"
	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/stats"
)

// Clock is the time that a test has reached. It starts a minute before midnight.
type Clock struct{ elapsed atomic.Int64 }

// Now returns the time.
func (c *Clock) Now() time.Time {
	return time.Date(2030, 1, 31, 23, 59, 0, 0, time.UTC).Add(time.Duration(c.elapsed.Load()))
}

// Advance moves the time on.
func (c *Clock) Advance(d time.Duration) { c.elapsed.Add(int64(d)) }

// SampleRecord returns an ordinary request that ended at the given time.
func SampleRecord(end time.Time, took time.Duration) *stats.Record {
	start := end.Add(-took)
	return &stats.Record{
		ID: ulid.MustNewDefault(start).String(), Start: start, Duration: took, FirstToken: took / 4,
		Method: "POST", Path: "/v1/messages", Stream: true, Status: 200,
		Caller: "Ada Lovelace", ClientID: "01JC0000000000000000000ADA",
		RequestedModel: "claude-sonnet-4-5-20250929", Model: "glm-4.7", Provider: "zai", KeyID: "zai-1a2b3c4d",
		Tier: "medium", Reason: "rule 2 matched claude-sonnet-*, so the tier is medium",
		Overhead: 300 * time.Microsecond, RequestBytes: 48_000, ResponseBytes: 9_000,
		Attempts: []stats.Attempt{{
			Provider: "zai", KeyID: "zai-1a2b3c4d", Model: "glm-4.7", FirstToken: took / 4, Duration: took, Status: 200, Outcome: outcome.OK,
		}},
		Tokens: usage.Tokens{Input: 1200, Output: 340, CacheRead: 9000},
		Cost:   usage.Cost{Amount: 2_458_000, Saved: 4_410_000, Output: 748_000, CacheRead: 990_000, Priced: true},
	}
}

// Ledger drives a statistics store, and keeps its own account of what it appended.
type Ledger struct {
	T     *testing.T
	Store stats.Store
	Clock *Clock

	mu      sync.Mutex
	records []*stats.Record
}

// Append stores a record, with a number of tokens that no other has, so that
// one lost and another counted twice cannot cancel out.
func (l *Ledger) Append(r *stats.Record) *stats.Record {
	l.mu.Lock()
	l.records = append(l.records, r)
	r.Tokens.Input = int64(len(l.records))
	l.mu.Unlock()
	if err := l.Store.Append(l.T.Context(), r); err != nil {
		l.T.Error(err)
	}
	return r
}

// Request appends a request of one second that ends now, a millisecond after the last.
func (l *Ledger) Request() *stats.Record {
	l.Clock.Advance(time.Millisecond)
	return l.Append(SampleRecord(l.Clock.Now(), time.Second))
}

// Tick rolls up, after some time.
func (l *Ledger) Tick(after time.Duration) {
	l.Clock.Advance(after)
	if err := l.Store.Roll(l.T.Context(), l.Clock.Now(), stats.Sample{}); err != nil {
		l.T.Error(err)
	}
}

// Read returns a view of the spans.
func (l *Ledger) Read(spans ...stats.Span) *stats.View {
	l.T.Helper()
	view, err := l.Store.Read(l.T.Context(), l.Clock.Now(), spans...)
	if err != nil {
		l.T.Fatal(err)
	}
	return view
}

// Check fails unless every period that is still kept holds exactly its records.
func (l *Ledger) Check(when string) {
	l.T.Helper()
	type sums struct{ requests, tokens int64 }
	want, now := map[stats.Period]sums{}, l.Clock.Now()
	for _, r := range l.records {
		for p := range stats.Periods(r.End(), now) {
			want[p] = sums{want[p].requests + 1, want[p].tokens + r.Tokens.Input}
		}
	}
	spans := []stats.Span{stats.AllTime}
	for r := range stats.Lifetime {
		spans = append(spans, r.Between(now.Add(-r.Retention()-time.Hour), now.Add(time.Hour)))
	}
	view := l.Read(spans...)
	for _, span := range spans {
		for p := range span.Periods() {
			if u := view.At(p); (sums{u.Requests, u.Input}) != want[p] {
				l.T.Fatalf("%s: the %v at %v has %d requests and %d tokens, want %v", when, p.Resolution, p.Time(), u.Requests, u.Input, want[p])
			}
		}
	}
}

// Counters returns the stored lifetime rollup.
func (l *Ledger) Counters() *stats.Rollup {
	total, err := l.Store.Counters(l.T.Context(), l.Clock.Now())
	if err != nil {
		l.T.Error(err)
		return &stats.Rollup{}
	}
	return total
}

func (l *Ledger) search(s stats.Search) stats.Page {
	l.T.Helper()
	page, err := s.Run(l.T.Context(), l.Store, l.Clock.Now())
	if err != nil {
		l.T.Fatal(err)
	}
	return page
}

func (l *Ledger) find(id string) *stats.Record {
	l.T.Helper()
	r, err := stats.FindTrace(l.T.Context(), l.Store, ulid.MustParse(id), time.Hour, l.Clock.Now())
	if err != nil {
		l.T.Fatal(err)
	}
	return r
}

// Stats checks a stats.Store. open returns an empty one that lives by the clock.
func Stats(t *testing.T, open func(*testing.T, *Clock) stats.Store) {
	for name, run := range statsCases {
		t.Run(name, func(t *testing.T) {
			clock := &Clock{}
			run(t, &Ledger{T: t, Store: open(t, clock), Clock: clock})
		})
	}
}

const statsDay = 24 * time.Hour

var statsCases = map[string]func(*testing.T, *Ledger){
	"a request shows at once, and stays counted once through repeated ticks": func(_ *testing.T, l *Ledger) {
		l.Check("empty")
		l.Request()
		l.Check("before any tick")
		for _, wait := range []time.Duration{0, time.Minute, 0, time.Minute} {
			l.Tick(wait)
			l.Request()
			l.Check("after a tick")
		}
	},

	"ticks that are missed for days lose nothing": func(t *testing.T, l *Ledger) {
		for range 60 {
			l.Request()
			l.Clock.Advance(97 * time.Minute)
		}
		l.Check("before the tick")
		l.Tick(time.Minute)
		l.Check("after it")
		if n := l.Counters().Requests; n != 60 {
			t.Errorf("%d requests are stored", n)
		}
	},

	"a long stream counts when it ends": func(_ *testing.T, l *Ledger) {
		for range 3 {
			l.Request()
			l.Tick(5 * time.Minute)
		}
		l.Append(SampleRecord(l.Clock.Now(), 15*time.Minute))
		l.Tick(time.Minute)
		l.Check("after it")
	},

	"a record that arrives days late counts in its own periods": func(_ *testing.T, l *Ledger) {
		frozen := SampleRecord(l.Clock.Now(), time.Second)
		l.Request()
		l.Tick(time.Minute)
		l.Request()
		l.Tick(3 * statsDay)
		l.Append(frozen)
		l.Check("before the next tick")
		l.Tick(time.Minute)
		l.Tick(time.Minute)
		l.Check("after it")
	},

	"writers whose clocks are off count once": func(_ *testing.T, l *Ledger) {
		for range 4 {
			for _, skew := range []time.Duration{-10 * time.Minute, -4 * time.Second, 0, 4 * time.Second, 2 * time.Minute} {
				l.Append(SampleRecord(l.Clock.Now().Add(skew), time.Second))
			}
			l.Tick(time.Minute)
			l.Check("between ticks")
		}
		l.Tick(time.Hour)
		l.Check("at the end")
	},

	"overlapping ticks and scrapes count once, and counters never fall": func(t *testing.T, l *Ledger) {
		var all sync.WaitGroup
		for range 3 {
			all.Go(func() {
				var seen int64
				for range 8 {
					for range 4 {
						l.Request()
					}
					l.Tick(4 * time.Second)
					n := l.Counters().Requests
					if n < seen {
						t.Errorf("the counter fell from %d to %d", seen, n)
					}
					seen = n
				}
			})
		}
		all.Wait()
		l.Tick(time.Minute)
		l.Tick(time.Minute)
		l.Check("at the end")
	},

	"more names than rows leave the totals exact and the dearest in view": func(t *testing.T, l *Ledger) {
		const names = stats.MaxClients + 60
		var writers sync.WaitGroup
		for w := range 4 {
			writers.Go(func() {
				for i := w; i < names; i += 4 {
					r := SampleRecord(l.Clock.Now(), time.Second)
					r.ClientID, r.Model, r.Cost.Amount = fmt.Sprint("client", i), fmt.Sprint("model", i), usage.Money(i+1)
					l.Append(r)
				}
			})
		}
		writers.Wait()
		l.Tick(time.Minute)
		l.Check("after the tick")
		total := l.Counters()
		for limit, table := range map[int]stats.Table[stats.Spender]{stats.MaxClients: total.Clients, stats.MaxModels: total.Models} {
			var cost usage.Money
			for _, row := range table {
				cost += row.Cost
			}
			if len(table) != limit+1 || cost != names*(names+1)/2 {
				t.Errorf("%d rows cost %d, want %d and %d", len(table), cost, limit+1, names*(names+1)/2)
			}
		}
		if total.Clients[fmt.Sprint("client", names-1)] == nil || total.Clients["client0"] != nil {
			t.Error("the cheapest clients were not the ones to go")
		}
	},

	"each resolution ends with its retention, and the lifetime does not": func(t *testing.T, l *Ledger) {
		r := l.Request()
		l.Tick(time.Minute)
		for resolution := range stats.Lifetime {
			p := resolution.At(r.End())
			span := resolution.Between(r.End(), r.End())
			l.Tick(p.Expiry().Sub(l.Clock.Now()) - time.Second)
			before := l.Read(span).At(p).Requests
			l.Clock.Advance(time.Second)
			if after := l.Read(span).At(p).Requests; before != 1 || after != 0 {
				t.Errorf("%v: %d just before its end and %d after", resolution, before, after)
			}
		}
		l.Check("after 400 days")
		if l.find(r.ID) != nil || len(l.search(stats.Search{Limit: 1}).Records) > 0 {
			t.Error("the trace is still shown")
		}
	},

	"limits are sampled while there is traffic, at their lowest": func(t *testing.T, l *Ledger) {
		sample := func(limit int) *stats.Limit {
			now := l.Clock.Now()
			status := pool.Status{Limits: []pool.LimitStatus{{Account: "zai", Model: "glm-5", Limit: limit, Ceiling: 10}}}
			if err := l.Store.Roll(t.Context(), now, stats.SampleOf(status, now)); err != nil {
				t.Fatal(err)
			}
			return l.Read(stats.Minute.Between(now, now)).At(stats.Minute.At(now)).Limits["zai glm-5"]
		}
		if sample(10) != nil {
			t.Error("an idle fleet was sampled")
		}
		l.Request()
		sample(4)
		if got := sample(6); got == nil || got.Lowest != 4 || got.Ceiling != 10 {
			t.Errorf("the sample is %+v", got)
		}
		if l.Clock.Advance(10 * time.Minute); sample(6) != nil {
			t.Error("sampling went on after the traffic")
		}
		l.Check("with samples")
	},

	"a trace comes back whole by its id": func(t *testing.T, l *Ledger) {
		for range 200 {
			l.Request()
		}
		l.Clock.Advance(time.Minute)
		want := l.Append(SampleRecord(l.Clock.Now(), 15*time.Minute))
		if got := l.find(want.ID); fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
		if l.find(SampleRecord(l.Clock.Now(), 15*time.Minute).ID) != nil {
			t.Error("an id that was never stored was found")
		}
	},

	"pages of a search cover each match once, newest first": func(t *testing.T, l *Ledger) {
		var want []string
		since := l.Request().End().Add(time.Millisecond)
		for i := range 90 {
			l.Clock.Advance(time.Duration((i+1)%2) * time.Millisecond) // pairs share a millisecond
			r := SampleRecord(l.Clock.Now(), time.Second)
			if i%3 == 0 {
				r.Model = "glm-5"
			} else {
				want = append(want, string(r.Position()))
			}
			l.Append(r)
		}
		slices.SortFunc(want, func(a, b string) int { return strings.Compare(b, a) })
		var got []string
		for s := (stats.Search{Model: "GLM-4", Since: since, Limit: 7}); ; {
			page := l.search(s)
			for _, r := range page.Records {
				got = append(got, string(r.Position()))
			}
			if s.Before = page.Next; s.Before == "" {
				break
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got  %v\nwant %v", got, want)
		}
	},

	"an untraced request is counted, and cannot be found": func(t *testing.T, l *Ledger) {
		r := SampleRecord(l.Clock.Now(), time.Second)
		r.Untraced = true
		l.Append(r)
		l.Check("untraced")
		if l.find(r.ID) != nil || len(l.search(stats.Search{Limit: 5}).Records) > 0 {
			t.Error("it has a trace")
		}
	},
}
