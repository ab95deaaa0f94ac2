package outcome

import (
	"cmp"
	"net/http"
	"slices"
	"time"
)

// longestThrottle divides a rate limit from a used-up allowance. Clients stop
// retrying at the same mark.
const longestThrottle = time.Minute

// OfResponse judges an answer whose status is not 2xx.
func (r Reader) OfResponse(status int, header http.Header, body []byte, now time.Time) Outcome {
	e := r.readEnvelope(status, body)
	o := judge(status, e, retryAfter(header, now), now)
	if o.Kind == RateLimited && o.RetryAfter == 0 {
		if until, left := Headroom(header, now); left == 0 && until.After(now) {
			// A bucket that is full only by then admits a request much sooner.
			o.RetryAfter = min(until.Sub(now), longestThrottle)
		}
	}
	o.Message = cmp.Or(o.Message, http.StatusText(status), "the provider gave no reason")
	return o
}

// OfFailure judges what came inside a 200 in place of an answer: an error
// event's data, or a body that is an error, empty or cut.
func (r Reader) OfFailure(data []byte, now time.Time) Outcome {
	e := r.readEnvelope(0, data)
	if !e.recognised {
		// What stands here may be half an answer, which must not reach a log.
		return New(Provider, http.StatusBadGateway, "the provider's answer was empty, cut or malformed")
	}
	o := judge(e.impliedStatus(), e, 0, now)
	o.Message = cmp.Or(o.Message, "the provider reported an error without a reason")
	return o
}

func judge(status int, e envelope, asked time.Duration, now time.Time) Outcome {
	m := meaningOf(status, e)
	o := New(m.Kind, status, e.said())
	o.Scope, o.Code, o.RetryAfter = cmp.Or(m.Scope, o.Scope), e.name(), asked
	switch o.Kind {
	case Caller:
		o.PromptTooLong = promptTooLong(e)
		o.ForeignSignature = foreignSignature(e)
	case Unfit:
		o.RetryAfter = 0
	case Overloaded:
		if asked > 0 { // no single request draws that, so it needs no proof
			o.Scope = ScopeModel
		}
	case RateLimited, Exhausted:
		// A stated reset outranks a header, which may be a generic hint.
		o.RetryAfter = cmp.Or(statedReset(e.message, now), max(asked, e.wait, statedWait(e.message)))
		if o.RetryAfter > longestThrottle {
			o.Kind = Exhausted
		} else if e.daily { // Gemini still suggests a few seconds
			o.Kind, o.RetryAfter = Exhausted, 0
		}
	default:
	}
	return o
}

// meaningOf trusts the provider's code, then its own fixed sentences, then the
// error's type, and last the status.
func meaningOf(status int, e envelope) Meaning {
	if exact, ok := e.exact(); ok {
		return exact
	}
	class := e.class()
	if kind, ok := kindOfSentence(status, e); ok {
		return Meaning{Kind: kind}
	}
	switch {
	case class.Kind == RateLimited && status == http.StatusRequestEntityTooLarge:
		return Meaning{Kind: Unfit} // Groq's answer to a request that alone exceeds a limit
	case class.Kind != "":
		return class
	case status == http.StatusInternalServerError && slices.Contains(e.codes, "invalid_request_error"):
		return BadRequest // a reseller has lost the status
	}
	return Meaning{Kind: kindOfStatus(status)}
}

func kindOfStatus(status int) Kind {
	switch status {
	case http.StatusUnauthorized:
		return KeyRejected
	case http.StatusPaymentRequired:
		return Unfunded
	case http.StatusForbidden:
		return NotEntitled
	case http.StatusTooManyRequests:
		return RateLimited
	case http.StatusServiceUnavailable, statusOverloaded:
		return Overloaded
	case http.StatusRequestTimeout, http.StatusProxyAuthRequired, http.StatusMisdirectedRequest:
		return Provider // the fault lies on the way there
	}
	if status/100 == 4 {
		return Caller
	}
	return Provider
}
