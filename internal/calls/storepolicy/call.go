package storepolicy

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"sluice/internal/calls/backoff"
)

// Op says when a call may be sent again.
type Op uint8

// The kinds of call.
const (
	Read      Op = iota
	Write        // it does no harm if it is applied twice
	WriteOnce    // it is sent again only if it surely was not applied
)

func (op Op) writes() bool { return op != Read }

// stall is how late a timer must fire to show that the process itself stood still.
const stall = 500 * time.Millisecond

var errSilent = errors.New("no reply came")

// result is one attempt's.
type result[T any] struct {
	value T
	err   error
	fate  Fate
}

// Do makes a call, by running send once for each attempt. It returns the first
// answer, with the answer's own error, or else an *Error.
//
// An overdue attempt is left running beside the next, since the store may only be
// slow. So a write can land after Do has returned: see Doubt.
func Do[T any](ctx context.Context, p *Policy, op Op, send func(context.Context) (T, error)) (none T, _ error) {
	leave, err := p.enter(ctx)
	if err != nil {
		return none, err
	}
	c := &call[T]{policy: p, op: op, send: send, leave: leave, results: make(chan result[T]), ended: make(chan struct{}), cause: errSilent}
	defer c.end(ctx)

	now := p.options.Now()
	began := now
	for ctx.Err() == nil {
		deadline, verdict := p.deadline(began, now)
		if !now.Before(deadline) {
			p.giveUp(&Error{Kind: verdict, Cause: c.cause}, now)
			return none, c.fail(verdict)
		}
		if op == WriteOnce && c.unsure > 0 && !now.Before(c.due) {
			return none, c.fail(Busy)
		}
		wake, sooner := c.sendIfDue(ctx, now, deadline)
		if wake.After(deadline) {
			wake = deadline
		}
		r, ok := c.wait(ctx, wake.Sub(now), sooner)
		now = p.options.Now()
		if now.Sub(wake) > stall {
			began = now // the store has not had its chance yet
		}
		switch {
		case !ok:
		case r.fate == Answered:
			return r.value, r.err
		case r.fate == Refused:
			c.cause = r.err
			return none, c.fail(Misconfigured)
		default:
			c.backOff(r.err, now)
		}
	}
	c.cause = ctx.Err()
	return none, c.fail(Busy)
}

// call is the state of one Do.
type call[T any] struct {
	policy  *Policy
	op      Op
	send    func(context.Context) (T, error)
	leave   func() // gives up its place among the calls that are out
	results chan result[T]
	ended   chan struct{}

	due      time.Time     // when the next attempt is to be sent
	awaiting bool          // the latest attempt has had no reply
	pause    time.Duration // this call's own backoff
	cause    error         // why the last attempt that ended failed

	attempts []<-chan struct{} // each is closed when its attempt has ended
	unsure   int               // how many are running or were lost
}

// sendIfDue starts an attempt if it is time for one. It returns when to come back,
// and a channel that may call sooner.
func (c *call[T]) sendIfDue(ctx context.Context, now, deadline time.Time) (time.Time, <-chan struct{}) {
	if now.Before(c.due) {
		return c.due, nil
	}
	if deadline.Sub(now) < c.policy.timeout()/4 { // it would only be left in doubt
		return deadline, nil
	}
	if c.awaiting {
		c.awaiting = false
		c.policy.noteSilence()
	}
	if ok, turn, sooner := c.policy.takeTurn(now); !ok {
		return turn, sooner
	}
	done := make(chan struct{})
	c.due, c.awaiting = now.Add(c.policy.resendAfter(len(c.attempts) == 0)), true
	c.attempts, c.unsure = append(c.attempts, done), c.unsure+1
	go func() {
		r := attempt(ctx, c.policy, c.op, c.send)
		c.leave()
		close(done)
		select {
		case c.results <- r:
		case <-c.ended:
		}
	}()
	return c.due, nil
}

// attempt sends once. It outlives ctx, so that its fate comes to be known.
func attempt[T any](ctx context.Context, p *Policy, op Op, send func(context.Context) (T, error)) (r result[T]) {
	defer func() { // nothing else on this goroutine would keep a panic from ending the process
		if cause := recover(); cause != nil {
			r = result[T]{err: fmt.Errorf("panic: %v\n\n%s", cause, debug.Stack()), fate: Lost}
		}
	}()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), p.options.Settings().Patience)
	defer cancel()
	sent := p.options.Now()
	value, err := send(ctx)
	r = result[T]{value, err, Answered}
	if err != nil {
		r.fate = p.backend.Classify(err)
	}
	if r.fate != Lost || ctx.Err() == nil { // else it was noted when it became overdue
		p.note(op, r.fate, err, sent, p.options.Now())
	}
	return r
}

func (c *call[T]) wait(ctx context.Context, d time.Duration, sooner <-chan struct{}) (r result[T], ok bool) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case r, ok = <-c.results:
		if r.fate != Lost {
			c.unsure--
		}
	case <-timer.C:
	case <-sooner:
	case <-ctx.Done():
	}
	return r, ok
}

// backOff has this call wait apart from the process's pause, which the answers to
// other calls keep short when only one item is overloaded.
func (c *call[T]) backOff(cause error, now time.Time) {
	c.pause = backoff.Double(c.pause, shortestPause, c.policy.longestPause())
	c.cause, c.due, c.awaiting = cause, now.Add(backoff.Jitter(c.pause)), false
}

func (c *call[T]) fail(kind Kind) error {
	return &Error{Kind: kind, Cause: c.cause, Unapplied: c.unsure == 0}
}

func (c *call[T]) end(ctx context.Context) {
	close(c.ended)
	if len(c.attempts) == 0 {
		c.leave()
	}
	if doubt, ok := ctx.Value(doubtKey{}).(*Doubt); ok && c.op.writes() && c.unsure > 0 {
		doubt.add(c.attempts)
	}
}
