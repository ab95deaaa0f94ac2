package pool

import (
	"context"

	"sluice/internal/config"
	"sluice/internal/pool/gate"
)

// ResetKey closes a key's breaker and ends its cooldown, across the fleet.
func (p *Pool) ResetKey(ctx context.Context, id string) error {
	return p.reset(ctx, keyGate(id), func(*gate.State) gate.Control { return gate.Control{} })
}

// ResetRates puts every account's adaptive request rate back to the initial one.
func (p *Pool) ResetRates(ctx context.Context, cfg *config.Config) error {
	now := p.gates.Now()
	for _, a := range p.layout(cfg).accounts {
		err := p.reset(ctx, a.gate, func(s *gate.State) gate.Control {
			c := s.Control
			c.Rate.PerSecond, c.Rate.Since, c.Rate.Admitted, c.Rate.Limited = 0, now, s.Admitted, s.Limited
			return c
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// reset reads the gate first, since a stale view might seem to need no change.
func (p *Pool) reset(ctx context.Context, id gate.ID, decide func(*gate.State) gate.Control) error {
	if err := p.gates.Refresh(ctx, []gate.ID{id}); err != nil {
		return err
	}
	defer p.sleepers.Wake()
	return p.gates.Change(ctx, id, decide)
}
