package tenant

import (
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/pool/gate"
)

// Standing is a client's use of each limit at one moment.
type Standing struct {
	Day, FiveHours Window

	Spent     usage.Money // in this calendar month
	Unpriced  int64       // this month's requests to a model without a price
	MonthEnds time.Time

	InFlight int
	Reserved int64 // tokens, by the requests in flight
	Burst    int   // requests that the rate limit would pass at once; 0 without one
}

// Window is the settled use of a rolling token quota.
type Window struct {
	Span        time.Duration
	Used, Limit int64

	// Since is the start of the oldest slot that counts, and Frees the moment
	// when that slot leaves the window. Both are zero while nothing is used.
	Since, Frees time.Time
}

// Remaining returns what is left of the limit.
func (w Window) Remaining() int64 { return max(0, w.Limit-w.Used) }

// Standing measures the record against its limits.
func (a *Record) Standing(at time.Time) Standing {
	l, now := &a.Ledger, gate.At(at)
	quotas, month := a.Limits.quotas(), l.monthBase(now)
	s := Standing{
		Day:       l.window(quotas[0], now),
		FiveHours: l.window(quotas[1], now),
		Spent:     l.Settled.Money - month.Money,
		Unpriced:  l.Settled.Unpriced - month.Unpriced,
		MonthEnds: monthOf(now).AddDate(0, 1, 0),
		Burst:     l.Bucket.Room(a.Limits.rate(), now, a.Limits.RequestsPerMinute),
	}
	for _, h := range l.Holds {
		if h.State == Open && h.Until >= now {
			s.InFlight++
			s.Reserved += h.Amount.Tokens
		}
	}
	return s
}

func (l *Ledger) window(q quota, now gate.Time) Window {
	w := Window{Span: q.span, Limit: q.limit, Used: l.Settled.Tokens - l.windowBase(q.span, now)}
	if w.Used > 0 {
		w.Frees = l.fallsBelow(w.Used, q.span, now).Wall().UTC()
		w.Since = w.Frees.Add(-q.span - Resolution)
	}
	return w
}
