package pool

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/fleet"
	"sluice/internal/gate"
)

// The queue is a gate whose leases are the waiters. A lease's id starts with the
// request's arrival, so ids sort into the order of the line. Then comes the lane
// that it waits in: two characters for the provider, and two for the model if
// only that model is held up. Waiters go before later arrivals in their lanes. Last
// before the unique part comes the request's size.
const (
	arrivalSize = 8 // Unix milliseconds in base 36
	laneSize    = 2
	anyLane     = "--"
	tokensSize  = 3 // in base 36
	tokensUnit  = 64
)

func laneOf(name string) string {
	return fmt.Sprintf("%02s", strconv.FormatUint(hash(name)%(36*36), 36))
}

func (a *admission) lane(t Target, modelBound bool) string {
	provider := a.layout.providers[t.Provider.Name].lane
	if modelBound {
		return provider + laneOf(strings.ToLower(t.Model))
	}
	return provider + anyLane
}

func (a *admission) arrival() string {
	return fmt.Sprintf("%0*s", arrivalSize, strconv.FormatInt(a.Arrived.UnixMilli(), 36))
}

func arrivalOf(l gate.Lease) gate.Time {
	ms, _ := strconv.ParseInt(l.ID[:arrivalSize], 36, 64) // only join writes these ids
	return gate.At(time.UnixMilli(ms))
}

func (a *admission) size() string {
	units := min((a.Tokens+tokensUnit-1)/tokensUnit, 36*36*36-1)
	return fmt.Sprintf("%0*s", tokensSize, strconv.FormatInt(units, 36))
}

func tokensOf(l gate.Lease) int64 {
	units, _ := strconv.ParseInt(l.ID[arrivalSize+2*laneSize:][:tokensSize], 36, 64) // as above
	return units * tokensUnit
}

// line is some of the waiters.
type line struct {
	n       int
	largest int64 // tokens
}

// ahead returns the waiters that have a better right to a target.
func (a *admission) ahead(t Target, now gate.Time) (ahead line) {
	var place, keysLane, modelLane string
	for _, id := range a.layout.queue.shards {
		for _, l := range a.gates.View(id).Leases {
			if place == "" { // the queue is mostly empty, so this is put off
				place, keysLane, modelLane = a.arrival()+"~", a.lane(t, false), a.lane(t, true)
				if a.waiter != nil {
					place = a.waiter.id
				}
			}
			lane := l.ID[arrivalSize : arrivalSize+2*laneSize]
			if l.Expires > now && l.ID < place && (lane == keysLane || lane == modelLane) {
				ahead = line{ahead.n + 1, max(ahead.largest, tokensOf(l))}
			}
		}
	}
	return ahead
}

// waiter is a request's place in the queue.
type waiter struct {
	id   string
	lane string
	wake chan struct{}

	hold    *fleet.Hold
	renewAt gate.Time
	pace    pacer
}

// follows reports whether a shard of the queue has a waiter that came before w.
func (w *waiter) follows(shard *gate.State) bool {
	return slices.ContainsFunc(shard.Leases, func(l gate.Lease) bool { return l.ID < w.id })
}

// leaving is how long a waiter that has been admitted may still show in the queue.
const leaving = 100 * time.Millisecond

// wait returns nil when it is time to try again, and otherwise why not to.
func (a *admission) wait(ctx context.Context, b *blocked) error {
	now := a.gates.Now()
	deadline := a.began.Add(a.Patience)
	hopeless := b.soonest > max(now, deadline)
	// A larger waiter that has just taken its tokens would seem to need them again.
	a.doubting = hopeless && b.behindLarger && !a.doubting
	switch {
	case b.saturated && a.waiter == nil && len(a.Tried) == 0:
		return &Refusal{Reason: Saturated, RetryAfter: time.Second}
	case a.doubting:
		return sleep(ctx, leaving, nil)
	case hopeless:
		return b.refusal(now)
	case now >= deadline:
		return &Refusal{Reason: QueueTimeout, RetryAfter: a.retryAfter()}
	}
	if a.waiter == nil {
		err := a.join(ctx, b.lane)
		if err != nil && a.failoverAt() > now {
			a.impatient = true // it cannot wait for this provider, but the next may have room
			return nil
		}
		return err // with no error, look again: a slot may have come free meanwhile
	}

	w := a.waiter
	if !a.yielded || b.ahead != w.pace.ahead {
		a.yieldingSince = 0
	} else if a.yieldingSince == 0 {
		a.yieldingSince = now
	}
	if now >= w.renewAt {
		w.hold.Renew(ctx, now.Add(a.Config.Store.LeaseTTL))
		w.renewAt = now.Add(a.Config.Store.LeaseTTL / 3)
	}
	poll := w.pace.next(b.ahead, now)
	if !a.gates.Shared() {
		poll = headPoll // only a fallback, since every freed slot wakes a waiter
	}
	pause := min(deadline, b.recheck, w.renewAt, now.Add(poll)).Sub(now)
	return sleep(ctx, max(pause, time.Millisecond), w.wake)
}

func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-wake:
	case <-timer.C:
	}
	return nil
}

// noteWait adds the time spent in the queue to a refusal.
func (a *admission) noteWait(err error) error {
	if refusal, ok := errors.AsType[*Refusal](err); ok && a.waiter != nil {
		refusal.Waited = a.gates.Now().Sub(a.began)
	}
	return err
}

func (b *blocked) refusal(now gate.Time) *Refusal {
	switch {
	case b.expected == never:
		return &Refusal{Reason: NoUsableKey}
	case b.limited:
		return &Refusal{Reason: RateLimited, RetryAfter: b.expected.Sub(now)}
	default:
		return &Refusal{Reason: NoUsableKey, RetryAfter: b.expected.Sub(now)}
	}
}

// retryAfter guesses when the queue will have moved on: after as long as its
// head has waited so far.
func (a *admission) retryAfter() time.Duration {
	_, oldest := a.queued(a.layout, a.gates.Now())
	return min(max(oldest, time.Second), 30*time.Second)
}

func (a *admission) join(ctx context.Context, lane string) error {
	queue := a.layout.queue
	w := &waiter{id: a.arrival() + lane + a.size() + a.gates.NewLease(), lane: lane, wake: make(chan struct{}, 1)}
	for range len(queue.shards) + claimLimit {
		now := a.gates.Now()
		if queue.limit == 0 || queue.free(a.gates, now) == 0 {
			break
		}
		ttl := a.Config.Store.LeaseTTL
		claim := queue.claim(queue.firstFree(a.gates, now), gate.Lease{ID: w.id, Expires: now.Add(ttl)})
		hold, err := a.gates.Take(ctx, []gate.Claim{claim}, nil)
		if err != nil {
			return storeDown()
		}
		if hold != nil {
			w.hold, w.renewAt, w.pace, a.waiter = hold, now.Add(ttl/3), pacer{since: now}, w
			a.waiters.add(w)
			return nil
		}
	}
	return &Refusal{Reason: QueueFull, RetryAfter: a.retryAfter()}
}

func (a *admission) leaveQueue(ctx context.Context) {
	if a.waiter != nil {
		a.waiter.hold.Cancel(ctx)
		a.waiters.remove(a.waiter)
		a.waiters.wake()
	}
}

// queued returns how many wait, and for how long the first has.
func (p *Pool) queued(l *layout, now gate.Time) (n int, oldest time.Duration) {
	for _, id := range l.queue.shards {
		for _, lease := range p.gates.View(id).Leases {
			if lease.Expires > now {
				n++
				oldest = max(oldest, now.Sub(arrivalOf(lease)))
			}
		}
	}
	return n, oldest
}
