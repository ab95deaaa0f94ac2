// Package outcome decides what an upstream answer means, and what to do about it.
//
// A Reader, given the providers' error codes, turns an answer into an Outcome: what kind
// of fault it is, and what it is about. OfError does the same for a broken call. Decide
// then looks up whether to retry, and what to hold against the key. The relay, the pool
// and the statistics all act on those two.
package outcome

import "time"

// Kind is how an attempt ended. Its values appear in traces and metrics.
type Kind string

// The kinds.
const (
	OK          Kind = "ok"
	Caller      Kind = "caller"       // the request is wrong: relay the answer, blame no key
	Unfit       Kind = "unfit"        // this target cannot carry the request, though another may
	KeyRejected Kind = "key_rejected" // the provider does not accept the key
	NotEntitled Kind = "not_entitled" // the key works, but not for this model or route
	RateLimited Kind = "rate_limited"
	Exhausted   Kind = "exhausted" // a usage window or spending cap is used up
	Unfunded    Kind = "unfunded"  // no balance or no plan: waiting will not help
	Overloaded  Kind = "overloaded"
	Provider    Kind = "provider_error" // a 5xx, or a 200 that is empty or malformed
	Network     Kind = "network"        // no connection could be made
	Hangup      Kind = "hangup"         // the connection or the stream ended early
	Silent      Kind = "silent"         // the provider sent nothing for too long
	Timeout     Kind = "timeout"        // the request's time ran out
	Canceled    Kind = "canceled"       // the caller went away
)

// Scope is what an outcome is about. A fault may affect nothing outside its scope.
type Scope uint8

// The scopes, narrowest first.
const (
	ScopeRequest Scope = iota // this request alone
	ScopeModel                // this key on this model
	ScopeKey
	// ScopeAccount is every key that is billed with this one. The configuration need
	// not say which those are, so each of them finds out for itself.
	ScopeAccount
	// ScopeProvider is the provider's servers, or the way there. Some requests fail
	// there whichever key they use.
	ScopeProvider
)

// Outcome is how one attempt ended, with the provider's own words for it.
type Outcome struct {
	Kind       Kind
	Scope      Scope
	Status     int           // the HTTP status that the answer has, or stands for when it came inside a 200
	Code       string        // the provider's error code or type
	Message    string        // may echo a credential: scrub it before showing it
	RetryAfter time.Duration // from Retry-After or a wait that the body states; 0 if unknown

	// The two faults of a caller that Sluice does something about.
	PromptTooLong    bool
	ForeignSignature bool
}

// New returns an outcome with the scope that its kind has when nothing says otherwise.
func New(kind Kind, status int, message string) Outcome {
	o := Outcome{Kind: kind, Status: status, Message: message}
	switch kind {
	case OK, NotEntitled, RateLimited:
		o.Scope = ScopeModel
	case KeyRejected:
		o.Scope = ScopeKey
	case Unfit, Exhausted, Unfunded:
		o.Scope = ScopeAccount
	case Overloaded, Provider, Network, Hangup, Silent, Timeout:
		o.Scope = ScopeProvider
	case Caller, Canceled:
	}
	return o
}
