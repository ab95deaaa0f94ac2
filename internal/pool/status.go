package pool

import (
	"cmp"
	"context"
	"slices"
	"time"

	"sluice/internal/config"
	"sluice/internal/pool/gate"
	"sluice/internal/pool/health"
)

// Status is the state of the whole fleet's pool at one moment.
type Status struct {
	Keys     []KeyStatus
	Limits   []LimitStatus
	Accounts []AccountStatus

	InFlight      int
	MaxConcurrent int
	Queued        int
	QueueSize     int
	OldestWait    time.Duration

	StoreErr error // if set, this is only the last view of the store
}

// KeyStatus describes one provider key.
type KeyStatus struct {
	ID       string
	Provider string
	Account  string

	Usable        bool // false while it is disabled, cooling, parked or open
	Disabled      bool
	Breaker       string // CLOSED, OPEN or HALF_OPEN
	Failures      int    // that count towards opening the breaker
	CooldownUntil time.Time
	CooldownCause string
	CoolingModels []string // on which it rests, while it may serve others

	InFlight      int
	MaxConcurrent int

	Score       float64 // 0 to 100 with the default weights
	Latency     time.Duration
	SuccessRate float64
	Slow        bool
}

// LimitStatus describes the adaptive concurrency of one account on one model.
type LimitStatus struct {
	Account       string
	Model         string
	Limit         int
	Ceiling       int // what the keys allow, or the model's stated limit
	Edge          int // where 429s last began; 0 if unknown
	InFlight      int
	Enforced      bool
	LastLimited   time.Time
	CooldownUntil time.Time // routing prefers other models until then
}

// AccountStatus describes what an account's keys share.
type AccountStatus struct {
	Name          string
	Rate          float64 // requests a second; 0 without the adaptive rate
	Increases     int64   // of the rate, ever
	Decreases     int64
	CooldownUntil time.Time
}

// UsableKeys counts the keys that could take a request once a slot is free.
func (s Status) UsableKeys() int {
	n := 0
	for _, k := range s.Keys {
		if k.Usable {
			n++
		}
	}
	return n
}

// Status reads the pool's state, reusing views up to maxAge old. If the store
// does not answer, it returns the last view with the store's error.
func (p *Pool) Status(ctx context.Context, cfg *config.Config, disabled []string, maxAge time.Duration) Status {
	l := p.layout(cfg)
	err := p.refreshAll(ctx, l, maxAge)
	now := p.gates.Now()
	s := Status{MaxConcurrent: l.total.limit, QueueSize: l.queue.limit, StoreErr: err}
	s.Queued, s.OldestWait = p.queued(l, now)

	peers := map[string]*health.Peers{}
	for name, provider := range l.providers {
		peers[name] = p.peers(provider)
	}
	for _, k := range l.keys {
		status := p.keyStatus(l, k, peers[k.provider], now)
		status.Disabled = slices.Contains(disabled, k.ID)
		status.Usable = status.Usable && !status.Disabled
		s.Keys = append(s.Keys, status)
		s.InFlight += status.InFlight
	}
	if l.total.limit > 0 {
		s.InFlight = l.total.inFlight(p.gates, now)
	}
	for _, a := range l.accounts {
		status, limits := p.accountStatus(l, a, now)
		s.Accounts, s.Limits = append(s.Accounts, status), append(s.Limits, limits...)
	}
	return s
}

// refreshAll takes two round trips, since it is the accounts' gates that name the models.
func (p *Pool) refreshAll(ctx context.Context, l *layout, maxAge time.Duration) error {
	if err := p.gates.Refresh(ctx, p.gates.Stale(maxAge, l.fixedGates()...)); err != nil {
		return err
	}
	return p.gates.Refresh(ctx, p.gates.Stale(maxAge, p.modelGates(l)...))
}

// Readiness counts a provider's keys and those of them that are usable, from
// this process's last view.
func (p *Pool) Readiness(cfg *config.Config, provider string, disabled []string) (usable, total int) {
	now := p.gates.Now()
	for _, k := range p.layout(cfg).keys {
		if k.provider != provider {
			continue
		}
		if total++; p.gates.View(k.slots.first()).Control.ShutUntil() <= now && !slices.Contains(disabled, k.ID) {
			usable++
		}
	}
	return usable, total
}

func (p *Pool) keyStatus(l *layout, k *key, all *health.Peers, now gate.Time) KeyStatus {
	view := p.gates.View(k.slots.first())
	control := &view.Control
	s := KeyStatus{
		ID: k.ID, Provider: k.provider, Account: k.Account,
		Breaker:       control.Breaker.Phase(now),
		Failures:      control.Breaker.Count(l.breakerPolicy(), now),
		InFlight:      k.slots.inFlight(p.gates, now),
		MaxConcurrent: k.MaxConcurrent,
		Score:         all.Score(&l.cfg.Pool, view.Health, now),
		Latency:       view.Health.Latency,
		SuccessRate:   1 - float64(view.Health.Failures),
		Slow:          all.Slow(&l.cfg.Pool, view.Health),
	}
	until, cause := control.Cooldown.Until, control.Cooldown.Cause
	if first, onEvery := p.coolingModels(k, &s, now); onEvery && first.Until > until {
		until, cause = first.Until, first.Cause
	}
	if control.Breaker.OpenUntil > until {
		until, cause = control.Breaker.OpenUntil, "breaker_open"
	}
	if s.Usable = until <= now; !s.Usable {
		s.CooldownUntil, s.CooldownCause = until.Wall(), cause
	}
	return s
}

// coolingModels lists in s the models that a key rests on. It returns the cooldown that
// ends first, and whether they are all that its account is known to serve.
func (p *Pool) coolingModels(k *key, s *KeyStatus, now gate.Time) (first gate.Cooldown, all bool) {
	for _, c := range p.gates.View(k.slots.first()).Control.ByModel {
		if c.Until > now {
			if s.CoolingModels = append(s.CoolingModels, c.Model); first.Until == 0 || c.Until < first.Until {
				first = c.Cooldown
			}
		}
	}
	known := p.gates.View(k.account.gate).Control.Models
	return first, !slices.ContainsFunc(known, func(model string) bool { return !slices.Contains(s.CoolingModels, model) })
}

func (p *Pool) accountStatus(l *layout, a *account, now gate.Time) (AccountStatus, []LimitStatus) {
	status := AccountStatus{Name: a.name}
	if rate := p.gates.View(a.gate).Control.Rate; a.rated {
		status.Rate, status.Increases, status.Decreases = rate.Current(l.ratePolicy()), rate.Increases, rate.Decreases
	}
	var limits []LimitStatus
	for _, m := range p.models(l, a) {
		control := &p.gates.View(m.gate).Control
		if until := control.ShutUntil(); until > now && until.Wall().After(status.CooldownUntil) {
			status.CooldownUntil = until.Wall()
		}
		limit := LimitStatus{
			Account: a.name, Model: m.name,
			Limit: control.Limit.Current(m.ceiling, now), Ceiling: m.ceiling, Edge: control.Limit.Edge,
			InFlight:    p.load(l, m, now).InFlight,
			Enforced:    l.enforcing(),
			LastLimited: control.Penalty.Struck.Wall(),
		}
		if until := max(control.Penalty.Until, control.ShutUntil()); until > now {
			limit.CooldownUntil = until.Wall()
		}
		limits = append(limits, limit)
	}
	slices.SortFunc(limits, func(x, y LimitStatus) int { return cmp.Compare(x.Model, y.Model) })
	return status, limits
}
