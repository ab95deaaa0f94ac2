// Package outcome decides whose fault an upstream answer is. The breaker,
// cooldowns, retries and statistics all act on that one decision.
package outcome

import "time"

// Kind is the verdict on one attempt. Its values appear in traces and metrics.
type Kind string

// The verdicts.
const (
	OK          Kind = "ok"
	Caller      Kind = "caller"       // the request is wrong: relay the answer, blame no key
	KeyRejected Kind = "key_rejected" // the provider does not accept the key
	NotEntitled Kind = "not_entitled" // the key works, but not for this model or route
	RateLimited Kind = "rate_limited"
	Exhausted   Kind = "exhausted" // a usage window or spending cap is used up
	Unfunded    Kind = "unfunded"  // no balance or no plan: waiting will not help
	Overloaded  Kind = "overloaded"
	Provider    Kind = "provider_error" // a 5xx, or a 200 that is empty or malformed
	Network     Kind = "network"        // no connection could be made
	Hangup      Kind = "hangup"         // the connection or the stream ended early
	Timeout     Kind = "timeout"        // the request's time ran out
	Canceled    Kind = "canceled"       // the caller went away
	Silent      Kind = "silent"         // a provider sent nothing for too long
	Unfit       Kind = "unfit"          // this target cannot carry this request, and no key is at fault
)

// Outcome is the verdict on one attempt, with the provider's own words for it.
type Outcome struct {
	Kind       Kind
	Status     int           // the HTTP status that the answer has, or stands for when it came inside a 200
	Code       string        // the provider's error code or type
	Message    string        // may echo a credential: scrub it before showing it
	RetryAfter time.Duration // from Retry-After or a stated reset time; 0 if unknown

	// The two faults of a caller that Sluice does something about.
	PromptTooLong    bool
	ForeignSignature bool
}

// Retryable reports whether another attempt could end differently.
func (k Kind) Retryable() bool {
	return k != OK && k != Caller && k != Timeout && k != Canceled
}
