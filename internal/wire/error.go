package wire

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

// StatusOverloaded is the status that Anthropic gives an overloaded_error.
const StatusOverloaded = 529

// Error is a refusal or a failure, ready to be worded in any dialect.
type Error struct {
	Status     int    // 0 means 500
	Type       string // empty means the usual type for Status
	Code       string
	Message    string
	RetryAfter time.Duration // sent in whole seconds, rounded up
	NoRetry    bool          // tells the SDKs not to try again by themselves
}

// Invalid returns a 400 with a formatted message.
func Invalid(format string, args ...any) *Error {
	return &Error{Status: http.StatusBadRequest, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return e.Message }

func (e *Error) status() int { return cmp.Or(e.Status, http.StatusInternalServerError) }

var typeOfStatus = map[int]string{
	http.StatusUnauthorized:          "authentication_error",
	http.StatusPaymentRequired:       "billing_error",
	http.StatusForbidden:             "permission_error",
	http.StatusNotFound:              "not_found_error",
	http.StatusRequestTimeout:        "timeout_error",
	http.StatusConflict:              "conflict_error",
	http.StatusRequestEntityTooLarge: "request_too_large",
	http.StatusTooManyRequests:       "rate_limit_error",
	http.StatusServiceUnavailable:    "overloaded_error",
	http.StatusGatewayTimeout:        "timeout_error",
	StatusOverloaded:                 "overloaded_error",
}

func (d Dialect) errorType(e *Error) string {
	switch known := cmp.Or(e.Type, typeOfStatus[e.Status]); {
	case e.NoRetry && e.Status == http.StatusServiceUnavailable && d == Messages:
		return "api_error" // Claude Code retries an overloaded_error, whatever the headers say
	case known != "":
		return known
	case e.status() < http.StatusInternalServerError:
		return "invalid_request_error"
	case d == Messages:
		return "api_error"
	default:
		return "server_error"
	}
}

type messagesError struct {
	Type    string `json:"type"`
	Message string `json:"message"`
	Code    string `json:"code,omitempty"`
}

type openAIError struct {
	Message string  `json:"message"`
	Type    string  `json:"type"`
	Param   *string `json:"param"`
	Code    *string `json:"code"`
}

func (d Dialect) openAIError(e *Error) openAIError {
	out := openAIError{Message: e.Message, Type: d.errorType(e)}
	if e.Code != "" {
		out.Code = &e.Code
	}
	return out
}

// ErrorBody returns e as the JSON of an error response.
func (d Dialect) ErrorBody(e *Error) []byte {
	if d == Messages {
		return marshal(struct {
			Type  string        `json:"type"`
			Error messagesError `json:"error"`
		}{"error", messagesError{d.errorType(e), e.Message, e.Code}})
	}
	return marshal(struct {
		Error openAIError `json:"error"`
	}{d.openAIError(e)})
}

// ErrorEvent returns e as the last event of a stream that has already begun.
func (d Dialect) ErrorEvent(e *Error) []byte {
	switch d {
	case Chat:
		return fmt.Appendf(nil, "data: %s\n\n", d.ErrorBody(e))
	case Responses:
		// The API documents the flat fields, but its SDKs raise an error only
		// for an "error" member, so the event carries both.
		nested := d.openAIError(e)
		flat := nested
		flat.Type = "error"
		return fmt.Appendf(nil, "event: error\ndata: %s\n\n", marshal(struct {
			openAIError
			Error openAIError `json:"error"`
		}{flat, nested}))
	default:
		return fmt.Appendf(nil, "event: error\ndata: %s\n\n", d.ErrorBody(e))
	}
}

// WriteError sends e as a whole response.
func (d Dialect) WriteError(w http.ResponseWriter, e *Error) {
	body, h := d.ErrorBody(e), w.Header()
	h.Set("Content-Type", "application/json")
	h.Set("Content-Length", strconv.Itoa(len(body)))
	h.Set("X-Content-Type-Options", "nosniff")
	if e.RetryAfter > 0 {
		h.Set("Retry-After", strconv.FormatInt(int64((e.RetryAfter-1)/time.Second)+1, 10))
	}
	if e.NoRetry {
		h.Set("X-Should-Retry", "false")
	}
	w.WriteHeader(e.status())
	_, _ = w.Write(body) // a caller that has gone cannot be told
}

// marshal encodes strings and structs of strings, which cannot fail.
func marshal(v any) []byte {
	out, _ := json.Marshal(v)
	return out
}
