package sim

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// Verdict is how a gateway ought to judge a fault. The values are those of the
// gateway's outcome kinds.
type Verdict string

// The verdicts.
const (
	IsOK          Verdict = "ok"
	IsCaller      Verdict = "caller"
	IsKeyRejected Verdict = "key_rejected"
	IsNotEntitled Verdict = "not_entitled"
	IsRateLimited Verdict = "rate_limited"
	IsExhausted   Verdict = "exhausted"
	IsUnfunded    Verdict = "unfunded"
	IsOverloaded  Verdict = "overloaded"
	IsProvider    Verdict = "provider_error"
	IsHangup      Verdict = "hangup"
	IsTimeout     Verdict = "timeout"
)

// Fault is one way to go wrong. Each works in every format, streamed or not.
type Fault struct {
	Name    string
	Verdict Verdict // for one inside a 200, the verdict on a stream
	Late    bool    // a stream has carried content before it fails

	play func(*exchange)
}

// Hideable reports whether a gateway with a healthy key to spare can keep the
// fault from its caller, without waiting for a timeout.
func (f Fault) Hideable() bool {
	return !f.Late && f.Verdict != IsCaller && f.Verdict != IsTimeout && f.Verdict != IsOK
}

// Errors that come in the envelope of whichever provider plays them.
var (
	BadRequest       = refusing("bad request", IsCaller, invalid("temperature: Input should be less than or equal to 1"))
	PromptTooLong    = refusing("prompt too long", IsCaller, tooLong(210_000, 200_000))
	ForeignSignature = refusing("foreign signature", IsCaller, invalid("messages.1.content.0: "+badSignature))
	TooLarge         = refusing("too large", IsCaller, tooLarge)
	Unauthorized     = refusing("unauthorized", IsKeyRejected, badKey)
	Forbidden        = refusing("forbidden", IsNotEntitled, forbidden)
	RateLimited      = refusing("rate limited", IsRateLimited, throttled(0))
	ServerError      = refusing("server error", IsProvider, broken)
	Overloaded       = refusing("overloaded", IsOverloaded, overloaded)
)

// Errors of one vendor, or of the proxies in front of it.
var (
	Billing = Respond("billing", IsUnfunded, 402, nil,
		anthropicError("billing_error", "There is an issue with your payment information.", ""))
	SpendLimit = Respond("spend limit", IsExhausted, 400, nil,
		anthropicError("invalid_request_error", "You have reached your specified API usage limits.", ""))
	MonthlyCap = Respond("monthly cap", IsExhausted, 429, nil,
		anthropicError("rate_limit_error", "You have reached your API usage limits.", `,"details":{"error_code":"enforced_spend_limit_reached"}`))
	GatewayTimeout    = Respond("gateway timeout", IsProvider, 504, nil, anthropicError("timeout_error", "Request timed out.", ""))
	InsufficientQuota = Respond("insufficient quota", IsUnfunded, 429, nil,
		openAIError(429, "insufficient_quota", "You exceeded your current quota, please check your plan and billing details."))
	BadGateway = Respond("bad gateway", IsProvider, 502, http.Header{"Content-Type": {"text/html"}},
		"<html><body><h1>502 Bad Gateway</h1></body></html>")
	NotFoundIn200 = Respond("unknown path in a 200", IsProvider, 200, nil, zaiNotFound)
)

// Failures of the connection, and failures behind a 200.
var (
	// Hangup closes the connection without a byte.
	Hangup = Fault{Name: "hang-up", Verdict: IsHangup, play: (*exchange).hangUp}
	// Silence sends nothing until the caller gives up.
	Silence = Fault{Name: "silence", Verdict: IsTimeout, play: (*exchange).stall}
	// OnlyPings opens a stream, then sends ten keep-alives a second and no content.
	OnlyPings = partial("only pings", IsTimeout, 0, (*exchange).ping)
	// Empty is a 200 with no body.
	Empty = Fault{Name: "empty 200", Verdict: IsProvider, play: (*exchange).empty}
	// ErrorIn200 makes an overload the first event, or the whole body.
	ErrorIn200 = Fault{Name: "error in a 200", Verdict: IsOverloaded, play: (*exchange).overloadFirst}
	// NetworkErrorFinish is Z.AI's finish_reason network_error, before any
	// content. The formats without a finish_reason get an error event.
	NetworkErrorFinish = finishing("network_error", IsProvider, broken)
	// SensitiveFinish and ContextFinish are its other two failing reasons.
	SensitiveFinish = finishing("sensitive", IsCaller, invalid("The content was filtered."))
	ContextFinish   = finishing("model_context_window_exceeded", IsCaller, tooLong(210_000, 200_000))

	// These stop after a stream's opening events, or after its first two tokens.
	// Unstreamed, they stop halfway through the body. A cut ends the response
	// cleanly, and a reset drops the connection.
	ErrorBeforeContent = partial("error before content", IsOverloaded, 0, (*exchange).overload)
	CutBeforeContent   = partial("cut before content", IsHangup, 0, func(*exchange) {})
	ResetBeforeContent = partial("reset before content", IsHangup, 0, (*exchange).hangUp)
	StallBeforeContent = partial("stall before content", IsTimeout, 0, (*exchange).stall)
	ErrorAfterContent  = partial("error after content", IsOverloaded, 2, (*exchange).overload)
	CutAfterContent    = partial("cut after content", IsHangup, 2, func(*exchange) {})
	ResetAfterContent  = partial("reset after content", IsHangup, 2, (*exchange).hangUp)
	StallAfterContent  = partial("stall after content", IsTimeout, 2, (*exchange).stall)
)

// Leaks of the credential, in headers and in the body.
var (
	EchoKey         = echoing("key echoed in a 401", IsKeyRejected, badKey)
	EchoKeyToCaller = echoing("key echoed in a 400", IsCaller, invalid("bad request"))
)

// Faults lists every fault, with each of Z.AI's codes in one of its envelopes.
func Faults() []Fault {
	return slices.Concat([]Fault{
		BadRequest, PromptTooLong, ForeignSignature, TooLarge, Unauthorized, Forbidden,
		RateLimited, RetryAfter(20 * time.Second), ServerError, Overloaded,
		Billing, SpendLimit, MonthlyCap, GatewayTimeout, InsufficientQuota, BadGateway, NotFoundIn200,
		Hangup, Silence, OnlyPings, Empty, ErrorIn200, NetworkErrorFinish, SensitiveFinish, ContextFinish,
		ErrorBeforeContent, CutBeforeContent, ResetBeforeContent,
		ErrorAfterContent, CutAfterContent, ResetAfterContent, StallAfterContent,
		EchoKey, EchoKeyToCaller, HugeEvent(200 << 10),
	}, zaiFaults())
}

// HideableFaults lists the faults that a caller with a second key need never see.
func HideableFaults() []Fault {
	return slices.DeleteFunc(Faults(), func(f Fault) bool { return !f.Hideable() })
}

// Respond returns a fault that answers with exactly this.
func Respond(name string, verdict Verdict, status int, header http.Header, body string) Fault {
	return Fault{Name: name, Verdict: verdict, play: func(x *exchange) {
		for field, values := range header {
			x.w.Header()[http.CanonicalHeaderKey(field)] = values
		}
		x.respond(status, body)
	}}
}

// RetryAfter returns a 429 that states a wait. Z.AI leaves the header out.
func RetryAfter(wait time.Duration) Fault {
	return refusing("retry after "+wait.String(), IsRateLimited, throttled(wait))
}

// HugeEvent returns a sound answer whose one tool call has arguments of more
// than size bytes in a single event: {"text":"xxx…"}.
func HugeEvent(size int) Fault {
	return Fault{Name: "huge event", Verdict: IsOK, play: func(x *exchange) {
		x.deliver(x.answerWith(Reply{Calls: []Call{{Name: "write", Arguments: `{"text":"` + strings.Repeat("x", size) + `"}`}}}))
	}}
}

func refusing(name string, verdict Verdict, r refusal) Fault {
	return Fault{Name: name, Verdict: verdict, play: func(x *exchange) { x.refuse(r) }}
}

func echoing(name string, verdict Verdict, r refusal) Fault {
	return Fault{Name: name, Verdict: verdict, play: func(x *exchange) {
		for _, field := range []string{"Authorization", "X-Api-Key", "X-Debug-Key", "Request-Id", "Anthropic-Organization-Id"} {
			x.w.Header().Set(field, x.secret)
		}
		echo := r
		echo.message += ": " + x.secret
		x.refuse(echo)
	}}
}
