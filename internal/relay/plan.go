package relay

import (
	"context"
	"net/http"
	"slices"
	"time"

	"sluice/internal/affinity"
	"sluice/internal/dialect"
	"sluice/internal/pool"
	"sluice/internal/route"
)

// place finds the request's conversation, and sets out what routing goes by.
func (x *exchange) place(ctx context.Context) {
	in := route.Input{
		Request:  x.request,
		Dialect:  x.to.Dialect,
		Native:   x.to.Kind != Generate || x.to.Dialect == dialect.Responses,
		Override: x.caller.ModelOverride,
		ClientID: x.record.ClientID,
		Own:      x.caller.Own.Secret != "",
		Pooled:   x.caller.Pooled,
	}
	if x.caller.Client != nil {
		in.ClientModel = x.caller.Client.Model
	}
	if x.to.Kind == Generate && x.cfg.Routing.Affinity {
		x.conversation = affinity.Identify(x.in.Header, x.request, in.ClientID)
		in.Conversation = x.conversation.ID
		in.Pin, in.Hashed = x.relay.Affinity.Place(ctx, x.conversation)
	}
	if x.to.Kind == Generate && in.Pin == nil && !in.Hashed {
		in.Turn = x.relay.turns.Next()
	}
	x.routing = in
}

var errPaused = &dialect.Error{
	Status:     http.StatusServiceUnavailable,
	Message:    "the operator has paused this gateway",
	RetryAfter: 30 * time.Second,
}

// plan decides where the request may go, in the light of its attempts so far.
func (x *exchange) plan() (err error) {
	if x.settings.Paused {
		return errPaused
	}
	if x.routing.ClientModel != "" && x.request.OtherModels {
		return dialect.Invalid("this key is tied to one model, so its requests cannot name others in fallbacks, models or a tool")
	}
	x.routing.Load = x.load
	x.decision, err = route.Plan(x.cfg, x.rules, x.routing)
	if err != nil && x.to.Kind == Opaque {
		// The format of such a path is only a guess, so a provider of the other will do.
		other := x.routing
		if other.Dialect = dialect.Messages; x.routing.Dialect == dialect.Messages {
			other.Dialect = dialect.Chat
		}
		if decision, otherErr := route.Plan(x.cfg, x.rules, other); otherErr == nil {
			x.decision, err = decision, nil
		}
	}
	return err
}

// routedByLoad reports whether the plan chose among a tier's models.
func (x *exchange) routedByLoad() bool {
	targets := x.decision.Targets
	for i := 1; i < len(targets); i++ {
		if targets[i].Tier != "" && targets[i].Provider == targets[i-1].Provider {
			return x.to.Kind == Generate
		}
	}
	return false
}

// misrouted reports whether the load that came with a ticket calls for another plan.
// The first was made from the process's last view, and a new sandbox has none.
func (x *exchange) misrouted(ticket *pool.Ticket) bool {
	if !x.relay.Remote || ticket.Waited > 0 || !x.routedByLoad() {
		return false
	}
	in := x.routing
	in.Load = ticketLoad{ticket}
	better, err := route.Plan(x.cfg, x.rules, in)
	if err != nil {
		return false
	}
	got := x.decision.Targets[ticket.Target]
	rank := slices.IndexFunc(better.Targets, func(t route.Target) bool { return t.Provider == got.Provider && t.Model == got.Model })
	return rank < 0 || rank > ticket.Target
}

// want puts the plan in the pool's terms.
func (x *exchange) want(patience time.Duration) pool.Want {
	w := pool.Want{
		Config:       x.cfg,
		Disabled:     x.settings.DisabledKeys,
		Targets:      make([]pool.Target, len(x.decision.Targets)),
		Penalty:      x.penalty,
		RoutedByLoad: len(x.tried) == 0 && x.routedByLoad(),
		Tried:        x.tried,
		Arrived:      x.record.Start,
		Patience:     patience,
	}
	for i, t := range x.decision.Targets {
		w.Targets[i] = pool.Target{Provider: t.Provider, Own: t.Own}
		if x.to.Kind == Generate {
			w.Targets[i].Model, w.Targets[i].KeyModels = t.Model, t.KeyModels
		}
	}
	switch x.to.Kind {
	case Generate:
		w.Tokens = x.request.RoughTokens() + x.roughOutput()
	case Count:
		w.Free = true // or a client with no quota left could still use up the pool's rate
	case Opaque:
		w.Sticky = true // a file or a batch is found only with the key that made it
	}
	if x.routing.Pin != nil {
		w.Prefer = x.routing.Pin.KeyID
	}
	if x.routing.Hashed {
		w.Spread = x.routing.Conversation
	}
	return w
}
