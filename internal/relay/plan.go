package relay

import (
	"context"
	"net/http"
	"slices"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/pool"
	"sluice/internal/route"
	"sluice/internal/wire"
)

var errPaused = &wire.Error{
	Status:     http.StatusServiceUnavailable,
	Message:    "the operator has paused this gateway",
	RetryAfter: 30 * time.Second,
}

// plan decides where the request may go, in the light of its attempts so far.
func (x *exchange) plan() (err error) {
	x.decision = route.Decision{}
	if x.controls.Paused {
		return errPaused
	}
	if x.caller.Client != nil {
		x.routing.ClientModel = x.caller.Client.Model
	}
	if x.routing.ClientModel != "" && x.request.OtherModels {
		return wire.Invalid("this key is tied to one model, so its requests cannot name others in fallbacks, models or a tool")
	}
	x.routing.Load = x.load
	x.decision, err = route.Plan(x.cfg, x.rules, x.routing)
	return err
}

// misrouted reports whether the load that came with a ticket calls for another plan.
// The first was made from the process's last view, and a new sandbox has none.
func (x *exchange) misrouted(ticket *pool.Ticket) bool {
	if !x.relay.Remote || ticket.Waited > 0 || !x.byLoad {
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
		Config:   x.cfg,
		Disabled: x.controls.DisabledKeys,
		Targets:  make([]pool.Target, len(x.decision.Targets)),
		Penalty:  x.penalty,
		Caller:   x.callerID(),
		Guest:    !x.caller.Pooled,
		Bound:    x.binding,
		Tried:    x.tried,
		Arrived:  x.record.Start,
		Patience: patience,
	}
	for i, t := range x.decision.Targets {
		w.Targets[i] = pool.Target{Provider: t.Provider, Own: t.Own}
	}
	x.job.demand(&w)
	return w
}

// bind ties the request to the key that holds some state at a provider: the one that
// made madeByAnswer, if that is known, or else the one that forwarded paths go to.
func (x *exchange) bind(ctx context.Context, madeByAnswer string, wholeAccount bool) {
	x.binding, x.routing.Bound = &pool.Binding{Account: wholeAccount}, true
	if madeByAnswer != "" && x.cfg.KeyCount() > 1 {
		x.binding.KeyID = x.relay.Affinity.Owner(ctx, madeByAnswer)
	}
}

// searchOn has a request passed to the next key when this one does not know what it
// names, unless this is the key that should.
func (x *exchange) searchOn(r *result, stateID string) {
	if r.Misses(stateID) && !r.target.Own && r.keyID != x.binding.KeyID {
		r.Kind, r.Scope = outcome.Unfit, outcome.ScopeKey
	}
}
