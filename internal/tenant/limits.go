package tenant

import (
	"fmt"
	"time"

	"sluice/internal/pool/gate"
)

// Reason names the limit behind a refusal, as traces show it.
type Reason string

// The reasons to refuse.
const (
	OverQuota       Reason = "client_quota"
	OverBudget      Reason = "client_budget"
	OverRate        Reason = "client_rate"
	OverConcurrency Reason = "client_concurrency"
)

// Refusal is a request that a client's own limits turn away, with a 429.
type Refusal struct {
	Reason     Reason
	Message    string
	RetryAfter time.Duration

	// NoRetry is set when the quota or the budget is spent, so that an SDK
	// should stop rather than retry. It is not set when requests in flight have
	// only reserved the rest: they may well give much of it back.
	NoRetry bool
}

func (r *Refusal) Error() string { return r.Message }

// busyRetry is the wait for a limit that frees when some request ends, which
// nobody can foretell.
const busyRetry = time.Second

type quota struct {
	span  time.Duration
	limit int64
}

func (li Limits) quotas() [2]quota {
	return [...]quota{{longWindow, li.TokensPerDay}, {shortWindow, li.TokensPer5h}}
}

func (li Limits) rate() gate.Charge { return gate.PerMinute(1, li.RequestsPerMinute) }

// conditions turns the client's limits into conditions on its ledger.
func (c *Client) conditions(view *Ledger, now gate.Time) *Conditions {
	ad := &Conditions{Rev: c.Rev, MaxOpen: c.Limits.MaxConcurrent, Rate: c.Limits.rate(), Seen: view.Bucket, Now: now}
	for _, q := range c.Limits.quotas() {
		if q.limit == 0 {
			continue
		}
		if ceiling := view.windowBase(q.span, now) + q.limit; ad.Ceiling.Tokens == 0 || ceiling < ad.Ceiling.Tokens {
			ad.Ceiling.Tokens = ceiling
		}
	}
	if budget := c.Limits.MonthlyBudget; budget > 0 {
		ad.Ceiling.Money = view.monthBase(now).Money + budget
	}
	return ad
}

// refusal returns why a request cannot be admitted, or nil if it can.
func (li Limits) refusal(l *Ledger, now gate.Time) *Refusal {
	if r := li.spent(l, now); r != nil {
		return r
	}
	return li.busy(l, now)
}

// spent refuses for the limits that only time can free. It names the one with
// the longest wait, since a request has to pass them all.
func (li Limits) spent(l *Ledger, now gate.Time) *Refusal {
	var longest *Refusal
	consider := func(until gate.Time, reason Reason, what string) {
		wait := until.Sub(now)
		if longest == nil || wait > longest.RetryAfter {
			final := reason != OverRate || longest != nil
			at := until.Add(time.Second - time.Microsecond).Wall().UTC().Format(time.RFC3339)
			longest = &Refusal{reason, what + " Try again at " + at + ".", wait, final}
		}
	}
	for _, q := range li.quotas() {
		if q.limit == 0 {
			continue
		}
		if until := l.fallsBelow(q.limit, q.span, now); until > now {
			consider(until, OverQuota, fmt.Sprintf("This key has used %d of its %d tokens for a rolling %.0f hours.",
				l.Settled.Tokens-l.windowBase(q.span, now), q.limit, q.span.Hours()))
		}
	}
	if li.MonthlyBudget > 0 {
		if spent := l.Settled.Money - l.monthBase(now).Money; spent >= li.MonthlyBudget {
			consider(gate.At(monthOf(now).AddDate(0, 1, 0)), OverBudget,
				fmt.Sprintf("This key has spent %v of its monthly budget of %v.", spent, li.MonthlyBudget))
		}
	}
	if until := l.Bucket.ReadyAt(li.rate()); until > now {
		consider(until, OverRate, fmt.Sprintf("This key is limited to %d requests a minute.", li.RequestsPerMinute))
	}
	return longest
}

// busy refuses for the limits that requests in flight have taken up.
func (li Limits) busy(l *Ledger, now gate.Time) *Refusal {
	const advice = " Try again when one has finished."
	held, open := l.Held()
	committed := l.Settled.Add(held)
	if li.MaxConcurrent > 0 && open >= li.MaxConcurrent {
		return &Refusal{Reason: OverConcurrency, RetryAfter: busyRetry,
			Message: fmt.Sprintf("This key is limited to %d requests at a time.%s", li.MaxConcurrent, advice)}
	}
	for _, q := range li.quotas() {
		if q.limit > 0 && committed.Tokens-l.windowBase(q.span, now) >= q.limit {
			return &Refusal{Reason: OverQuota, RetryAfter: busyRetry,
				Message: "The rest of this key's token quota is reserved by requests in flight." + advice}
		}
	}
	if li.MonthlyBudget > 0 && committed.Money-l.monthBase(now).Money >= li.MonthlyBudget {
		return &Refusal{Reason: OverBudget, RetryAfter: busyRetry,
			Message: "The rest of this key's monthly budget is reserved by requests in flight." + advice}
	}
	return nil
}
