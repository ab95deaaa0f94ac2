package stats

import (
	"cmp"
	"strings"

	"sluice/internal/model/usage"
	"sluice/internal/outcome"
)

// Tally is what some requests used and cost.
type Tally struct {
	Requests, Failures                   int64
	Input, Output, CacheRead, CacheWrite int64
	Cost, Saved                          usage.Money
	PricedRequests                       int64 // that used tokens, and had a price
	UnpricedRequests, UnpricedTokens     int64
	EstimatedRequests, EstimatedTokens   int64
}

func tallyOf(r *Record) Tally {
	t := Tally{
		Requests: 1,
		Input:    r.Tokens.Input, Output: r.Tokens.Output,
		CacheRead: r.Tokens.CacheRead, CacheWrite: r.Tokens.CacheWrite + r.Tokens.CacheWrite1h,
		Cost: r.Cost.Amount, Saved: r.Cost.Saved,
	}
	if !r.Succeeded() {
		t.Failures = 1
	}
	if tokens := t.Tokens(); tokens > 0 {
		if r.Cost.Priced {
			t.PricedRequests = 1
		} else {
			t.UnpricedRequests, t.UnpricedTokens = 1, tokens
		}
		if r.Tokens.Estimated {
			t.EstimatedRequests, t.EstimatedTokens = 1, tokens
		}
	}
	return t
}

// Tokens counts the tokens of every kind.
func (t *Tally) Tokens() int64 { return t.Input + t.Output + t.CacheRead + t.CacheWrite }

func (t *Tally) addTally(o *Tally) {
	t.Requests += o.Requests
	t.Failures += o.Failures
	t.Input += o.Input
	t.Output += o.Output
	t.CacheRead += o.CacheRead
	t.CacheWrite += o.CacheWrite
	t.Cost += o.Cost
	t.Saved += o.Saved
	t.PricedRequests += o.PricedRequests
	t.UnpricedRequests += o.UnpricedRequests
	t.UnpricedTokens += o.UnpricedTokens
	t.EstimatedRequests += o.EstimatedRequests
	t.EstimatedTokens += o.EstimatedTokens
}

func (t *Tally) code(c *coder) {
	ints(c, &t.Requests, &t.Failures, &t.Input, &t.Output, &t.CacheRead, &t.CacheWrite,
		&t.PricedRequests, &t.UnpricedRequests, &t.UnpricedTokens, &t.EstimatedRequests, &t.EstimatedTokens)
	ints(c, &t.Cost, &t.Saved)
}

// Spender is the tally of one model, client, provider key or tier.
type Spender struct {
	Label string // a client's latest name, or a key's provider; meaningless in Other
	Tally
}

func (s *Spender) add(label string, t *Tally) {
	if label != s.Label {
		s.Label = strings.Clone(label)
	}
	s.addTally(t)
}

func (s *Spender) merge(o *Spender) { s.add(o.Label, &o.Tally) }

func (s *Spender) code(c *coder) {
	c.strings(&s.Label)
	s.Tally.code(c)
}

// Compare orders by cost, then tokens, then requests.
func (s *Spender) Compare(o *Spender) int {
	return cmp.Or(cmp.Compare(s.Cost, o.Cost), cmp.Compare(s.Tokens(), o.Tokens()), cmp.Compare(s.Requests, o.Requests))
}

// KeyWork is the attempts made with one provider key.
type KeyWork struct {
	Provider                      string
	Attempts, Faults, RateLimited int64
	Last                          int64     // Unix milliseconds
	Latency                       Histogram // of good attempts, to the first token or else to the end
}

func (k *KeyWork) add(r *Record, a *Attempt, end int64) {
	k.Provider, k.Last = a.Provider, max(k.Last, end)
	k.Attempts++
	if a.faulty() {
		k.Faults++
	}
	if a.Outcome == outcome.RateLimited {
		k.RateLimited++
	}
	if a.Outcome == outcome.OK && !r.Untimed {
		k.Latency.time(cmp.Or(a.FirstToken, a.Duration))
	}
}

func (k *KeyWork) merge(o *KeyWork) {
	k.Provider, k.Last = o.Provider, max(k.Last, o.Last)
	k.Attempts += o.Attempts
	k.Faults += o.Faults
	k.RateLimited += o.RateLimited
	k.Latency.Merge(&o.Latency)
}

func (k *KeyWork) code(c *coder) {
	c.strings(&k.Provider)
	ints(c, &k.Attempts, &k.Faults, &k.RateLimited, &k.Last)
	k.Latency.code(c)
}

// compare goes by last use, so that retired keys make room for their successors.
func (k *KeyWork) compare(o *KeyWork) int { return cmp.Compare(k.Last, o.Last) }

// Limit is the samples of one adaptive limit. Merging keeps the extremes, so a
// sample that a repeated tick takes twice changes nothing.
type Limit struct {
	Account, Model            string
	Lowest, Ceiling, InFlight int64
}

func (l *Limit) merge(o *Limit) {
	if l.Lowest == 0 || o.Lowest < l.Lowest {
		l.Lowest = o.Lowest
	}
	l.Account, l.Model = o.Account, o.Model
	l.Ceiling, l.InFlight = max(l.Ceiling, o.Ceiling), max(l.InFlight, o.InFlight)
}

func (l *Limit) code(c *coder) {
	c.strings(&l.Account, &l.Model)
	ints(c, &l.Lowest, &l.Ceiling, &l.InFlight)
}

// compare goes by how far the limit fell, then by use.
func (l *Limit) compare(o *Limit) int {
	return cmp.Or(cmp.Compare(l.Ceiling-l.Lowest, o.Ceiling-o.Lowest), cmp.Compare(l.InFlight, o.InFlight))
}
