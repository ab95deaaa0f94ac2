package responses

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"time"

	"sluice/internal/model"
	"sluice/internal/outcome"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
)

// spent reports whether an error is about a quota, and not a rate. Codex would sleep through
// its Retry-After without a word, however long that is.
func spent(e *wire.Error) bool {
	return e.Unfunded || e.Status == http.StatusTooManyRequests && (e.RetryAfter > time.Minute || e.RetryAfter > 0 && e.NoRetry)
}

func (format) ErrorBody(e *wire.Error) []byte {
	if !spent(e) {
		return chat.Format.ErrorBody(e)
	}
	type limitReached struct {
		chat.ErrorObject
		ResetsAt int64 `json:"resets_at,omitempty"`
	}
	object := limitReached{ErrorObject: chat.NewErrorObject(e)}
	if object.Type = "usage_limit_reached"; e.RetryAfter > 0 {
		object.ResetsAt = time.Now().Add(e.RetryAfter + time.Second).Unix()
	}
	return wire.Marshal(struct {
		Error limitReached `json:"error"`
	}{object})
}

// Reword is for Codex, which ignores X-Should-Retry. It stops for a spent quota only at a 429,
// and shows its message only from a header.
func (format) Reword(e wire.Error, h http.Header) *wire.Error {
	if e.NoRetry && e.Status >= http.StatusInternalServerError {
		e.RetryAfter = 0 // so that its retries are soon over
	}
	if !spent(&e) {
		return &e
	}
	e.Status = http.StatusTooManyRequests
	const longest = 300
	message, _, _ := strings.Cut(e.Message, ". Try again at ") // Codex adds that, in local time
	message = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, message)
	h.Set("X-Codex-Promo-Message", strings.TrimSuffix(message[:min(len(message), longest)], "."))
	return &e
}

func (format) Failure(o outcome.Outcome) *wire.Error { return chat.Format.Failure(o) }

func (format) Understands(o outcome.Outcome, _ model.Maker) bool {
	return !o.PromptTooLong || o.Code == tooLong
}

// tooLong is the only sign by which Codex knows that the context window is full.
const tooLong = "context_length_exceeded"

// failureOf words an error for response.failed. Codex acts on the code alone, and tries
// again after any that it does not know.
func failureOf(e *wire.Error) (code, message string) {
	switch {
	case e.Code == tooLong || strings.HasSuffix(e.Code, "_policy"):
		return e.Code, e.Message
	case spent(e):
		return "insufficient_quota", e.Message
	case e.Status == http.StatusTooManyRequests:
		return "rate_limit_exceeded", fmt.Sprintf("%s (try again in %.0fs)", e.Message, max(e.RetryAfter, time.Second).Seconds())
	case e.NoRetry || cmp.Or(e.Status, http.StatusInternalServerError) < http.StatusInternalServerError:
		return "invalid_prompt", e.Message
	}
	return "server_error", e.Message
}
