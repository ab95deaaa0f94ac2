package sim

import (
	"math"
	"net/http"
	"strconv"
	"time"
)

// Rate is a token bucket of requests. It starts full. The zero value has no limit.
type Rate struct {
	PerSecond float64
	Burst     int // 1 if unset
}

type bucket struct {
	Rate
	spent float64
	at    time.Time
}

// refill brings the bucket up to now, and returns the wait for one request.
func (b *bucket) refill(now time.Time) time.Duration {
	if b.PerSecond == 0 {
		return 0
	}
	b.spent, b.at = max(0, b.spent-now.Sub(b.at).Seconds()*b.PerSecond), now
	return b.timeFor(max(0, b.spent+1-float64(b.size())))
}

func (b *bucket) take() {
	if b.PerSecond > 0 {
		b.spent++
	}
}

func (b *bucket) size() int { return max(b.Burst, 1) }

func (b *bucket) timeFor(requests float64) time.Duration {
	return time.Duration(requests / b.PerSecond * float64(time.Second))
}

// publish writes the bucket's state in a vendor's headers.
func (b *bucket) publish(h http.Header, kind Kind) {
	limit, left := strconv.Itoa(b.size()), strconv.Itoa(max(0, b.size()-int(math.Ceil(b.spent))))
	full := b.timeFor(b.spent)
	if kind == Anthropic {
		h.Set("Anthropic-Ratelimit-Requests-Limit", limit)
		h.Set("Anthropic-Ratelimit-Requests-Remaining", left)
		h.Set("Anthropic-Ratelimit-Requests-Reset", b.at.Add(full+time.Second-1).UTC().Format(time.RFC3339))
		return
	}
	h.Set("X-Ratelimit-Limit-Requests", limit)
	h.Set("X-Ratelimit-Remaining-Requests", left)
	h.Set("X-Ratelimit-Reset-Requests", full.Round(time.Millisecond).String())
}

type keyState struct {
	Key
	revoked bool
	bucket  bucket
	ledger  Ledger
}

type accountState struct {
	bucket   bucket
	limits   map[string]int // by model; "" is for every other model
	inFlight map[string]int
}

func (a *accountState) full(model string) bool {
	limit, stated := a.limits[model]
	if !stated {
		limit = a.limits[""]
	}
	return limit > 0 && a.inFlight[model] >= limit
}

// slot is an admitted request's place among those in flight.
type slot struct {
	key     *keyState
	account *accountState
}

// SetKey adds a key or changes its account and limits.
func (p *Provider) SetKey(key Key) {
	p.mu.Lock()
	defer p.mu.Unlock()
	k := p.key(key.Secret)
	k.Key, k.revoked, k.bucket.Rate = key, false, key.Rate
}

// Revoke makes a key answer 401 from now on. Its ledger stays.
func (p *Provider) Revoke(secret string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.key(secret).revoked = true
}

// LimitModel sets how many requests an account may have in flight on a model.
// The model "" sets it for each model that has no limit of its own.
func (p *Provider) LimitModel(account, model string, concurrent int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.account(account).limits[model] = concurrent
}

// LimitRate sets the request rate that an account's keys share.
func (p *Provider) LimitRate(account string, rate Rate) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.account(account).bucket.Rate = rate
}

// key returns a credential's state. One that was never set is accepted only by
// a provider that lists no keys.
func (p *Provider) key(secret string) *keyState {
	if p.keys[secret] == nil {
		p.keys[secret] = &keyState{Key: Key{Secret: secret}, revoked: secret == "" || len(p.options.Keys) > 0}
	}
	return p.keys[secret]
}

func (p *Provider) account(name string) *accountState {
	if p.accounts[name] == nil {
		p.accounts[name] = &accountState{limits: map[string]int{}, inFlight: map[string]int{}}
	}
	return p.accounts[name]
}

// admit gives the request a slot and its scripted fault, if any, or refuses it.
func (p *Provider) admit(x *exchange) (*Fault, *refusal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	key := p.key(x.secret)
	account, model, now := p.account(key.Account), x.prompt.Model, time.Now()
	if p.options.RateHeaders && key.Rate.PerSecond > 0 {
		defer key.bucket.publish(x.w.Header(), p.options.Kind)
	}
	p.record(key, func(l *Ledger) { l.Peak = max(l.Peak, l.InFlight+1) })

	wait := max(key.bucket.refill(now), account.bucket.refill(now))
	if wait > 0 || account.full(model) || key.MaxConcurrent > 0 && key.ledger.InFlight >= key.MaxConcurrent {
		p.record(key, func(l *Ledger) { l.Refused++ })
		return nil, new(throttled(wait))
	}
	key.bucket.take()
	account.bucket.take()
	account.inFlight[model]++
	p.record(key, func(l *Ledger) { l.InFlight++ })
	x.slot, x.hold = &slot{key, account}, p.holdFor(x.secret)
	return p.faultFor(x), nil
}

// finish frees the request's slot and enters its tokens. Only the first call counts.
func (x *exchange) finish(complete bool) {
	if x.slot == nil {
		return
	}
	p := x.provider
	p.mu.Lock()
	defer p.mu.Unlock()
	x.slot.account.inFlight[x.prompt.Model]--
	p.record(x.slot.key, func(l *Ledger) {
		l.InFlight--
		switch {
		case complete:
			l.Served++
			l.Tokens.add(x.usage)
		case x.sent > 0:
			used := x.usage
			used.Output = x.sent
			l.Cut++
			l.CutTokens.add(used)
		}
	})
	x.slot = nil
}
