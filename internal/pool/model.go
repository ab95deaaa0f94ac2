package pool

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/config"
	"sluice/internal/pool/gate"
	"sluice/internal/route/splitmix"
)

// model is one model on one account: the unit of adaptive concurrency.
type model struct {
	account *account
	name    string
	gate    gate.ID   // has the window's size, and the model's cooldowns
	shards  []gate.ID // have the window's leases; none if nothing limits the model
	tag     string    // marks its leases in the total
	ceiling int
}

// tagMark begins a tag. No lease id has it otherwise.
const tagMark = '~'

// model returns the gate for a name that a caller chose, so it trusts nothing about it.
func (l *layout) model(a *account, name string) model {
	const longest = 48
	name = strings.ToLower(name)
	if len(name) > longest {
		name = fmt.Sprintf("%s~%08x", strings.ToValidUTF8(name[:longest-9], ""), splitmix.Hash(name)>>32)
	}
	path, stated := "/"+a.name+"/"+name, a.stated[name]
	m := model{account: a, name: name, gate: gate.ID("model" + path), ceiling: l.ceiling(a, stated)}
	m.tag = string(tagMark) + strconv.FormatUint(splitmix.Hash(path)%(36*36*36*36*36), 36)
	if l.enforcing() || a.binding && stated > 0 {
		m.shards = make([]gate.ID, shardCount(m.ceiling, l.perShard))
		for i := range m.shards {
			m.shards[i] = shardID("window", i) + gate.ID(path) // the number goes first, as a name may end in one
		}
	}
	return m
}

// models returns those that an account has been asked for, as its gate lists them.
func (p *Pool) models(l *layout, a *account) []model {
	var models []model
	for _, name := range p.gates.View(a.gate).Control.Models {
		models = append(models, l.model(a, name))
	}
	return models
}

func (p *Pool) modelGates(l *layout) []gate.ID {
	var ids []gate.ID
	for _, a := range l.accounts {
		for _, m := range p.models(l, a) {
			ids = append(append(ids, m.gate), m.shards...)
		}
	}
	return ids
}

// clockSkew is how far the clock of the process that cut a window may be behind.
const clockSkew = 2 * time.Second

// window returns the slots that a model has now on an account: the adaptive limit
// if that is enforced, or else the operator's own. With neither, it has no gates.
func (p *Pool) window(l *layout, m model, now gate.Time) slots {
	window := slots{shards: m.shards, perShard: l.perShard}
	if len(m.shards) == 0 {
		return window
	}
	limit := &p.gates.View(m.gate).Control.Limit
	if window.limit = l.allowed(m, limit, now); window.limit == m.ceiling {
		return window
	}
	window.shards = m.shards[:shardCount(window.limit, l.perShard)]
	last := len(window.shards) - 1
	for shard := last; shard < len(m.shards); shard++ {
		// One that was seen within its share since the cut stays within it.
		view := p.gates.View(m.shards[shard])
		if view.AsOf > limit.Cut.Add(clockSkew) && view.InFlight(now) <= window.share(shard) {
			continue
		}
		window.overhang = true
		if shard > last {
			window.draining = append(window.draining, m.shards[shard])
		}
	}
	return window
}

// allowed returns the concurrency that routing and admission go by.
func (l *layout) allowed(m model, adaptive *gate.Limit, now gate.Time) int {
	if l.enforcing() {
		return adaptive.Current(m.ceiling, now)
	}
	return m.ceiling
}

// counting returns the slots whose leases show a model's load.
func (p *Pool) counting(l *layout, m model, now gate.Time) slots {
	if len(m.shards) == 0 {
		return l.total.slots
	}
	return p.window(l, m, now)
}

// load returns a model's traffic, as last seen.
func (p *Pool) load(l *layout, m model, now gate.Time) gate.Load {
	load := gate.Load{Served: p.gates.View(m.gate).Admitted}
	if len(m.shards) == 0 {
		load.InFlight = l.total.onModel(p.gates, m, now)
	} else {
		load.InFlight = p.window(l, m, now).inFlight(p.gates, now)
	}
	return load
}

// recentLimits is how long a 429 counts in ModelLoad.
const recentLimits = 2 * time.Minute

// ModelLoad is how a model stands on all of a provider's accounts.
type ModelLoad struct {
	Free, Limit  int
	RecentLimits int  // bursts of 429s
	Cooling      bool // every account was limited on it lately
}

// ModelLoad answers from this process's last view, without a store call.
func (p *Pool) ModelLoad(cfg *config.Config, provider, name string) ModelLoad {
	return p.modelLoad(p.layout(cfg), provider, name, gate.Lease{Expires: never})
}

// ModelLoad is the load that the ticket's request came upon: it leaves out that
// request and later ones. See Want.RoutedByLoad.
func (t *Ticket) ModelLoad(provider, name string) ModelLoad {
	return t.pool.modelLoad(t.layout, provider, name, t.lease)
}

func (p *Pool) modelLoad(l *layout, provider, name string, before gate.Lease) ModelLoad {
	now := p.gates.Now()
	running := l.total.running(p.gates, before, now)
	var sum ModelLoad
	accounts, cooling := 0, 0
	for _, a := range l.accounts {
		if !a.serves(provider) {
			continue
		}
		m := l.model(a, name)
		control := &p.gates.View(m.gate).Control
		limit := l.allowed(m, &control.Limit, now)
		sum.Limit += limit
		sum.Free += max(0, limit-running[m.tag])
		if now.Sub(control.Penalty.Struck) < recentLimits {
			sum.RecentLimits += control.Penalty.Strikes
		}
		if accounts++; max(control.Penalty.Until, control.ShutUntil()) > now || p.coolingOnEveryKey(m, now) {
			cooling++
		}
	}
	sum.Cooling = accounts > 0 && cooling == accounts
	return sum
}

func (p *Pool) coolingOnEveryKey(m model, now gate.Time) bool {
	return !slices.ContainsFunc(m.account.keys, func(k *key) bool {
		return p.gates.View(k.slots.first()).Control.ByModel.On(m.name).Until <= now
	})
}

func (a *account) serves(provider string) bool {
	for _, k := range a.keys {
		if k.provider == provider {
			return true
		}
	}
	return false
}
