package pool

import (
	"time"

	"sluice/internal/config"
	"sluice/internal/gate"
)

// clockSkew is how far the clock of the process that cut a window may be behind.
const clockSkew = 2 * time.Second

// window returns the slots that the adaptive limit allows a model now. They are
// unlimited unless the limit is enforced.
func (p *Pool) window(l *layout, m model, now gate.Time) slots {
	gates := m.account.shards
	window := slots{shards: gates[:1], perShard: l.perGroup, group: string(m.gate)}
	if !l.enforcing() {
		return window
	}
	limit := &p.gates.View(m.gate).Control.Limit
	window.limit = limit.Current(m.ceiling, now)
	window.shards = gates[:shardCount(window.limit, l.perGroup)]
	if window.limit == m.ceiling {
		return window
	}
	last := len(window.shards) - 1
	for shard := last; shard < shardCount(m.ceiling, l.perGroup); shard++ {
		// One that was seen within its share since the cut stays within it.
		view := p.gates.View(gates[shard])
		if view.AsOf > limit.Cut.Add(clockSkew) && view.InGroup(window.group, now) <= max(0, window.share(shard)) {
			continue
		}
		window.overhang = true
		if shard > last {
			window.draining = append(window.draining, gates[shard])
		}
	}
	return window
}

// leased reports whether requests hold slots of their model's window. On a table
// that can cost writes and a read, which is too much just to observe.
func (p *Pool) leased(l *layout) bool { return l.enforcing() || !p.gates.Shared() }

// load returns a model's traffic, as last seen. Where windows hold no leases,
// the traffic of the account's keys stands in.
func (p *Pool) load(l *layout, m model, now gate.Time) gate.Load {
	load := gate.Load{Served: p.gates.View(m.gate).Admitted}
	if p.leased(l) {
		load.InFlight = p.window(l, m, now).inFlight(p.gates, now)
		return load
	}
	for _, k := range m.account.keys {
		load.InFlight += k.slots.inFlight(p.gates, now)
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
	l, now := p.layout(cfg), p.gates.Now()
	var total ModelLoad
	accounts, cooling := 0, 0
	for _, a := range l.accounts {
		if !a.serves(provider) {
			continue
		}
		m := l.model(a, name)
		control := &p.gates.View(m.gate).Control
		limit := m.ceiling
		if l.enforcing() {
			limit = control.Limit.Current(m.ceiling, now)
		}
		total.Limit += limit
		if total.Free += limit; p.leased(l) {
			total.Free -= min(limit, p.load(l, m, now).InFlight)
		}
		if now.Sub(control.Penalty.Struck) < recentLimits {
			total.RecentLimits += control.Penalty.Strikes
		}
		if accounts++; max(control.Penalty.Until, control.ShutUntil()) > now {
			cooling++
		}
	}
	total.Cooling = accounts > 0 && cooling == accounts
	return total
}

func (a *account) serves(provider string) bool {
	for _, k := range a.keys {
		if k.provider == provider {
			return true
		}
	}
	return false
}
