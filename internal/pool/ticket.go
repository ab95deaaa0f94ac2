package pool

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/pool/gate"
	"sluice/internal/pool/gate/cache"
)

// Ticket is the right to make one upstream attempt. Its holder renews it for as
// long as the attempt runs, and ends it with Finish or Cancel. Ending it again
// does nothing.
type Ticket struct {
	Target   int           // an index into Want.Targets
	Key      *config.Key   // nil for a caller's own credential
	Waited   time.Duration // in the queue
	StoreErr error         // why it was admitted without the shared store, if it was

	pool      *Pool
	layout    *layout
	key       *key
	model     model // zero if the attempt runs none
	admission *admission
	tried     []Tried // until they are blamed
	lease     gate.Lease
	began     gate.Time
	probe     bool
	load      gate.Load // on the model, at admission

	// Renewals come from a timer, so busy is held across store calls. It is no
	// sync.Mutex, because waiting for one would stop the clock of testing/synctest.
	busy  *semaphore.Weighted
	grant *cache.Grant
}

// Result is how an attempt went.
type Result struct {
	outcome.Outcome
	outcome.Verdict
	Latency time.Duration // to the first content; 0 if there was none
	Took    time.Duration
	Tokens  int64 // what it really used
	Last    bool  // no other attempt follows

	// From the provider's rate-limit headers, if Refill is set.
	Headroom float64
	Refill   time.Time
}

// bounded reports whether the attempt uses up anything that others may wait for.
func (t *Ticket) bounded() bool {
	return t.key.MaxConcurrent > 0 || t.key.RPM > 0 || t.key.TPM > 0 || t.key.account.rated || len(t.model.shards) > 0
}

// Scarce reports whether the ticket holds anything of which there is a limit.
func (t *Ticket) Scarce() bool { return t.layout.total.limit > 0 || t.key != nil && t.bounded() }

// stillAllowed checks the claims against the model's gate as it was read
// alongside them, since they were sized by an older view of its window.
func (t *Ticket) stillAllowed(ctx context.Context, now gate.Time) bool {
	if t.model.gate == "" {
		return true
	}
	g := t.pool.gates
	if g.View(t.model.gate).Control.ShutUntil() > now {
		return false
	}
	if !t.layout.enforcing() {
		return true
	}
	window := t.pool.window(t.layout, t.model, now)
	if window.overhang {
		// This reads only if the cut is news here.
		if err := g.Refresh(ctx, g.Stale(2*watchInterval, window.occupied()...)); err != nil && !storepolicy.MayBypass(err, t.layout.cfg.Store) {
			return false
		}
	}
	for shard, id := range window.shards {
		if s := t.grant.State(id); s != nil {
			return s.InFlight(now) <= window.share(shard) && (!window.overhang || window.inFlight(g, now) <= window.limit)
		}
	}
	return false // the window no longer reaches the shard that was claimed
}

func (t *Ticket) admit(now gate.Time) {
	t.StoreErr = t.grant.StoreErr
	if t.key == nil {
		return
	}
	t.Key = t.key.Key
	claimed := t.grant.State(t.key.slots.first())
	t.probe = claimed.Control.OnTrial() && claimed.Probe == t.keyLease().ID
	if t.model.gate != "" {
		t.load = t.pool.load(t.layout, t.model, now)
	}
}

// Renew keeps the ticket's slots for another lease period.
func (t *Ticket) Renew(ctx context.Context) error {
	t.lock()
	defer t.unlock()
	if t.grant == nil {
		return nil
	}
	return t.grant.Renew(ctx, t.pool.gates.Now().Add(t.layout.cfg.Store.LeaseTTL))
}

func (t *Ticket) lock()   { _ = t.busy.Acquire(context.Background(), 1) } // fails only with its context
func (t *Ticket) unlock() { t.busy.Release(1) }

// Answering tells that content has begun to come. That is proof enough to end a trial
// or the doubling of a cooldown, and to blame the keys that failed the same request.
// None of those need wait for a long stream.
func (t *Ticket) Answering(ctx context.Context) {
	ctx = verdictContext(ctx)
	t.lock()
	defer t.unlock()
	if t.grant == nil || t.key == nil {
		return
	}
	now := t.pool.gates.Now()
	t.convict(ctx, now)
	if t.probe {
		t.clear(ctx, now)
		t.probe = false
		t.pool.sleepers.Wake()
	} else {
		t.resetBackoff(ctx, now)
	}
}

// Cancel ends a ticket without a verdict, as if it had never been issued.
func (t *Ticket) Cancel(ctx context.Context) {
	t.end(func(grant *cache.Grant) { grant.Cancel(ctx) })
}

// Finish applies the attempt's result and frees its slots, in that order, so
// that nobody takes the slot of a key that is about to be shut.
func (t *Ticket) Finish(ctx context.Context, r Result) {
	ctx = verdictContext(ctx)
	t.end(func(grant *cache.Grant) {
		now := t.pool.gates.Now()
		if r.Blame == outcome.NoBlame {
			r.Outcome = outcome.Outcome{} // it says nothing of the account or the model either
		}
		if t.key != nil {
			t.judge(ctx, r, now)
		}
		grant.Release(ctx, func(c gate.Claim, release *gate.Release) { t.amend(c, release, r, now) })
		if t.key != nil && t.key.account.rated {
			t.adjustRate(ctx, r, now)
		}
		if t.model.gate != "" && r.Kind == outcome.OK {
			t.countServed(ctx)
		}
	})
}

// verdictContext is for storing what an attempt showed. That matters after its caller
// has gone, and is not worth a second wait for a store that is failing.
func verdictContext(ctx context.Context) context.Context {
	return storepolicy.Deferrable(context.WithoutCancel(ctx))
}

func (t *Ticket) end(how func(*cache.Grant)) {
	t.lock()
	defer t.unlock()
	if grant := t.grant; grant != nil {
		t.grant = nil
		how(grant)
		t.pool.sleepers.Wake()
	}
}

// amend adds to a gate's release what the attempt showed.
func (t *Ticket) amend(c gate.Claim, release *gate.Release, r Result, now gate.Time) {
	switch {
	case t.key == nil:
	case c.Gate == t.key.account.gate:
		release.Limited = r.Kind == outcome.RateLimited
	case c.Gate == t.key.slots.first():
		release.Tokens = gate.PerMinute(r.Tokens, t.key.TPM).Cost - c.Tokens.Cost
		// Health is not worth a write of its own, unless something went wrong.
		if c.Lease != "" || release.Tokens != 0 || r.Blame != outcome.NoBlame && r.Blame != outcome.Clear {
			release.Health = new(t.health(r, now))
		}
	}
}

func (t *Ticket) health(r Result, now gate.Time) gate.Health {
	h := t.pool.gates.View(t.key.slots.first()).Health
	if !r.Refill.IsZero() {
		h.Used, h.Refill = float32(1-r.Headroom), gate.At(r.Refill)
	}
	switch {
	case r.Blame == outcome.NoBlame:
	case r.Blame == outcome.Clear:
		return h.Succeed(r.Latency)
	case r.Kind == outcome.Silent || r.Unproven && t.unchecked(r):
		h.Streak++
		return h.Fail(now)
	case !r.Unproven || t.probe:
		return h.Fail(now)
	}
	return h
}
