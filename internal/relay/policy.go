package relay

import (
	"slices"
	"time"

	"sluice/internal/config"
	"sluice/internal/controls"
	"sluice/internal/logging/redact"
	"sluice/internal/pool"
	"sluice/internal/pool/gate"
	"sluice/internal/route"
)

// policy is a configuration and the operator's controls, with all that is worked
// out from the two. A request keeps the one that it was admitted under.
type policy struct {
	cfg      *config.Config
	controls *controls.Controls
	rules    *route.Rules
	secrets  *redact.Scrubber
	penalty  gate.Backoff
	load     route.Load
	marks    map[string]string // by provider; see loop.go
}

func (r *Relay) currentPolicy() *policy {
	cfg, saved := r.Config.Current(), r.Controls.Current()
	if p := r.policy.Load(); p != nil && p.cfg == cfg && p.controls == saved {
		return p
	}
	rules, err := route.Policy(cfg, saved.ModelRouting)
	if err != nil {
		r.Log.Error("the saved model routing is not in use", "error", err)
	}
	cooldown := rules.Config.Cooldown
	p := &policy{
		cfg: cfg, controls: saved, rules: rules,
		secrets: redact.New(cfg.Secrets()...),
		load:    poolLoad{r.Pool, cfg},
		marks:   loopMarks(cfg),
		penalty: gate.Backoff{
			First:  time.Duration(cooldown.DefaultMs) * time.Millisecond,
			Most:   time.Duration(cooldown.MaxMs) * time.Millisecond,
			Forget: time.Duration(cooldown.DecayMs) * time.Millisecond,
			Growth: cooldown.BackoffMultiplier,
		},
	}
	r.policy.Store(p)
	return p
}

// allows reports whether a key is in the pool, and not disabled.
func (p *policy) allows(keyID string) bool {
	has := func(provider config.Provider) bool {
		return slices.ContainsFunc(provider.Keys, func(k config.Key) bool { return k.ID == keyID })
	}
	return slices.ContainsFunc(p.cfg.Providers, has) && !slices.Contains(p.controls.DisabledKeys, keyID)
}

// Rules returns the configuration and the routing rules that a request would get now.
func (r *Relay) Rules() (*config.Config, *route.Rules) {
	p := r.currentPolicy()
	return p.cfg, p.rules
}

// Model implements route.Load, for planning a request without sending it.
func (r *Relay) Model(p *config.Provider, model string) route.ModelLoad {
	return r.currentPolicy().load.Model(p, model)
}

// poolLoad tells routing what the pool knows.
type poolLoad struct {
	pool *pool.Pool
	cfg  *config.Config
}

func (l poolLoad) Model(p *config.Provider, model string) route.ModelLoad {
	return route.ModelLoad(l.pool.ModelLoad(l.cfg, p.Name, model))
}

// ticketLoad tells routing what a ticket's claim found.
type ticketLoad struct{ ticket *pool.Ticket }

func (l ticketLoad) Model(p *config.Provider, model string) route.ModelLoad {
	return route.ModelLoad(l.ticket.ModelLoad(p.Name, model))
}
