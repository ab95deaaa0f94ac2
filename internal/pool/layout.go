package pool

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"sluice/internal/config"
	"sluice/internal/pool/gate"
	"sluice/internal/pool/queue"
	"sluice/internal/route/splitmix"
)

const (
	// A table item must stay under 1 KB. In memory a shard's size only bounds
	// what each write copies.
	tableShard  = 30
	memoryShard = 128
	queueShard  = 20 // a waiter's lease has a longer id

	// openCeiling is where the search for a limit starts when nothing bounds it.
	openCeiling = 1000
)

// layout is the gates that a configuration calls for.
type layout struct {
	cfg       *config.Config
	perShard  int
	providers map[string]*providerKeys
	keys      []*key
	byID      map[string]*key
	accounts  []*account
	total     total
	queue     slots
}

type providerKeys struct {
	keys []*key
	lane string
	turn atomic.Uint64 // for round-robin
}

type key struct {
	*config.Key
	provider string
	account  *account
	slots    slots
	hash     uint64
}

// account is the keys whose limits the provider counts together.
type account struct {
	name    string
	gate    gate.ID // has its rate, and lists its models
	keys    []*key
	slots   int            // of all its keys; plenty if one has no limit
	stated  map[string]int // concurrency by model
	binding bool           // those limits hold in every mode
	rated   bool           // it has the adaptive request rate
}

func newLayout(cfg *config.Config, shared bool) *layout {
	l := &layout{cfg: cfg, perShard: memoryShard, providers: map[string]*providerKeys{}, byID: map[string]*key{}}
	if shared {
		l.perShard = tableShard
	}
	accounts := map[string]*account{}
	for i := range cfg.Providers {
		p := &cfg.Providers[i]
		pooled := &providerKeys{lane: queue.LaneOf(p.Name)}
		if shared {
			pooled.turn.Store(rand.Uint64N(1 << 32)) // or every new sandbox would start on the same key
		}
		for j := range p.Keys {
			k := &key{Key: &p.Keys[j], provider: p.Name, hash: splitmix.Hash(p.Keys[j].ID)}
			k.slots = newSlots(keyGate(k.ID), k.MaxConcurrent, l.perShard)
			if k.account = accounts[k.Account]; k.account == nil {
				k.account = &account{name: k.Account, gate: gate.ID("account/" + k.Account), stated: p.ModelLimits, binding: p.OwnLimits}
				accounts[k.Account] = k.account
				l.accounts = append(l.accounts, k.account)
			}
			k.account.add(k, p)
			pooled.keys, l.byID[k.ID] = append(pooled.keys, k), k
		}
		l.providers[p.Name] = pooled
		l.keys = append(l.keys, pooled.keys...)
	}
	l.total = newTotal(cfg.Pool.MaxConcurrent, l.perShard)
	l.queue = newSlots("queue", cfg.Pool.QueueSize, queueShard)
	return l
}

// ceiling returns the most that an account may run on a model with the given stated limit.
func (l *layout) ceiling(a *account, stated int) int {
	if ceiling := min(a.slots, cmp.Or(stated, plenty), cmp.Or(l.total.limit, plenty)); ceiling < plenty {
		return ceiling
	}
	return openCeiling
}

func keyGate(id string) gate.ID { return gate.ID("key/" + id) }

func (a *account) add(k *key, p *config.Provider) {
	a.keys = append(a.keys, k)
	a.slots = min(a.slots+cmp.Or(k.MaxConcurrent, plenty), plenty)
	a.rated = a.rated || p.AdaptiveRate
}

// billedWith reports whether two keys are known to be of one account. Those that the
// configuration gives none are limited together, but may be of several.
func (k *key) billedWith(other *key) bool {
	return k == other || k.AccountStated && k.account == other.account
}

// claim is what a request draws on the key, apart from a slot.
func (k *key) claim(tokens int64, free bool) gate.Claim {
	if free {
		return gate.Claim{Gate: k.slots.first()}
	}
	tokens = min(tokens, int64(k.TPM)) // a mere estimate must not put the bucket in debt
	return gate.Claim{Gate: k.slots.first(), Requests: gate.PerMinute(1, k.RPM), Tokens: gate.PerMinute(tokens, k.TPM)}
}

func (l *layout) enforcing() bool { return l.cfg.Concurrency.Enabled && l.cfg.Concurrency.Enforce }

func (l *layout) breakerPolicy() gate.BreakerPolicy { return gate.BreakerPolicy(l.cfg.Pool.Breaker) }

func (l *layout) ratePolicy() gate.RatePolicy { return gate.RatePolicy(l.cfg.Rate) }

func (l *layout) limitPolicy(m model) gate.LimitPolicy {
	c := l.cfg.Concurrency
	return gate.LimitPolicy{Ceiling: m.ceiling, Interval: c.TickInterval, Factor: c.DecreaseFactor, RecoveryDelay: c.RecoveryDelay}
}

// fixedGates lists the gates that follow from the configuration alone.
func (l *layout) fixedGates() []gate.ID {
	ids := slices.Concat(l.total.shards, l.queue.shards)
	for _, k := range l.keys {
		ids = append(ids, k.slots.shards...)
	}
	for _, a := range l.accounts {
		ids = append(ids, a.gate)
	}
	return ids
}
