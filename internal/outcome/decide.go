package outcome

// Endpoint is the kind of call that an attempt made.
type Endpoint uint8

// The kinds of endpoint.
const (
	Generate     Endpoint = iota // runs a model
	Count                        // counts a request's tokens
	ForwardRead                  // any other path, by a method that changes nothing
	ForwardWrite                 // any other path, by a method that may
)

// Retry says where the next attempt may go.
type Retry uint8

// The ways to retry.
const (
	NoRetry  Retry = iota
	SameKey        // and no other, since what the request names may exist only there
	AnyKey         // another first, and this one again if there is none
	OtherKey       // this one would only answer the same
	PassOver       // outside the outcome's scope; no attempt is used up, since nothing failed
)

// Blame says what is held against the key, within the outcome's scope.
type Blame uint8

// The kinds of blame.
const (
	NoBlame Blame = iota
	Clear         // it works: earlier faults count for less
	Cool          // pause it for as long as the provider asks, or else briefly
	Shaky         // pause it once that has happened several times in a row
	Park          // leave it until a probe succeeds
	Strike        // count a failure towards opening its breaker
	Trip          // open its breaker now, since each such failure costs a caller minutes
	Ailing        // only lower its health
)

// Verdict is what to do about an outcome.
type Verdict struct {
	Retry Retry
	Blame Blame
	// Unproven blame needs evidence that the request itself was not the cause, such
	// as its succeeding on another key.
	Unproven bool
}

// verdicts has a column for each kind of endpoint. Only generating judges a key: counting
// has limits and outages of its own, and a forwarded path may need another kind of key.
// A forwarded write is sent again only if it never left.
var verdicts = map[Kind][4]Verdict{
	OK:          {Generate: {Blame: Clear}},
	Unfit:       {Generate: {Retry: PassOver}, ForwardRead: {Retry: PassOver}},
	KeyRejected: {Generate: {Retry: OtherKey, Blame: Strike}, Count: {Retry: OtherKey}},
	NotEntitled: {Generate: {Retry: OtherKey}},
	RateLimited: {Generate: {Retry: AnyKey, Blame: Cool}},
	Exhausted:   {Generate: {Retry: OtherKey, Blame: Park}},
	Unfunded:    {Generate: {Retry: OtherKey, Blame: Park}},
	Overloaded:  {Generate: {Retry: AnyKey, Blame: Shaky}, ForwardRead: {Retry: SameKey}},
	Hangup:      {Generate: {Retry: AnyKey, Blame: Shaky}, ForwardRead: {Retry: SameKey}},
	Provider:    {Generate: {Retry: AnyKey, Blame: Strike}, ForwardRead: {Retry: SameKey}},
	Network:     {Generate: {Retry: AnyKey, Blame: Strike}, ForwardRead: {Retry: SameKey}, ForwardWrite: {Retry: SameKey}},
	Silent:      {Generate: {Retry: AnyKey, Blame: Trip}},
	Timeout:     {Generate: {Blame: Strike}},
	Canceled:    {Generate: {Blame: Ailing}}, // if it was the provider's silence that the caller gave up on
}

// Decide says what to do about an outcome on a kind of endpoint.
func Decide(o Outcome, on Endpoint) Verdict {
	v := verdicts[o.Kind][on]
	if o.Scope == ScopeRequest {
		v.Blame = NoBlame
	}
	// A provider that was never reached cannot have choked on the request.
	v.Unproven = v.Blame != NoBlame && o.Scope == ScopeProvider && o.Kind != Network
	// Where no cooldown keeps a request from going straight back to a key that asked it to wait, this does.
	switch {
	case o.RetryAfter > 0 && v.Retry == SameKey:
		v.Retry = NoRetry
	case o.RetryAfter > 0 && v.Retry == AnyKey && v.Unproven:
		v.Retry = OtherKey
	}
	return v
}
