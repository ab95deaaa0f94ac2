package storepolicy

import (
	"context"
	"errors"

	"sluice/internal/config"
)

// Kind is why a call failed. Callers see it in the X-Sluice-Degraded header.
type Kind string

// The kinds.
const (
	Busy          Kind = "store_busy"          // the store replies, but this call did not get through in time
	Down          Kind = "store_down"          // it has not replied to anything for store.patience_ms
	Misconfigured Kind = "store_misconfigured" // it refuses the call for good
)

// Describe words the kind for people. It names no table and no item.
func (k Kind) Describe() string {
	switch k {
	case Busy:
		return "the store is overloaded"
	case Misconfigured:
		return "the deployment is at fault: the store refuses its calls (the log has the reason)"
	default:
		return "the store is unavailable"
	}
}

// Error is a call that got no answer.
type Error struct {
	Kind      Kind
	Cause     error
	Unapplied bool // no attempt can have changed anything
}

func (e *Error) Error() string {
	if e.Kind == Misconfigured {
		return "the deployment is at fault: " + e.Cause.Error()
	}
	return e.Kind.Describe() + ": " + e.Cause.Error()
}

func (e *Error) Unwrap() error { return e.Cause }

// unsent returns the same error for a call that was not sent because of it.
func (e *Error) unsent() error { return &Error{Kind: e.Kind, Cause: e.Cause, Unapplied: true} }

// KindOf returns the kind of a store's error. One that the policy did not
// judge, such as an item that cannot be decoded, will not go away by waiting.
func KindOf(err error) Kind {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Kind
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return Busy // its caller stopped waiting
	}
	return Misconfigured
}

// MayBypass reports whether traffic may go on from the last view after err. It
// never may for a busy store: load makes it busy, and load is what limits are for.
func MayBypass(err error, settings config.Store) bool {
	return KindOf(err) != Busy && !settings.FailClosed
}

// Explain tells an operator what err means for traffic.
func Explain(err error, settings config.Store) (text string, flowing bool) {
	text = KindOf(err).Describe()
	switch {
	case MayBypass(err, settings):
		return text + ", so each process holds the limits by itself", true
	case KindOf(err) == Busy:
		return text + ", so requests wait for it and some are refused", false
	default:
		return text + ", and the gateway is set to fail closed", false
	}
}

// Unapplied reports whether the write that failed with err surely changed nothing.
func Unapplied(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Unapplied
}
