package sim

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"
)

// refusal is an error that every vendor has, with each one's name for it.
type refusal struct {
	status     int
	message    string
	retryAfter time.Duration

	anthropic string // the error type
	openAI    string // the error code
	zai       int

	openAIMessage, zaiMessage string // where they differ
}

const (
	badSignature = "Invalid `signature` in `thinking` block"
	zaiNotFound  = `{"code":500,"msg":"404 NOT_FOUND","success":false}`
)

var (
	badKey              = refusal{status: 401, anthropic: "authentication_error", openAI: "invalid_api_key", zai: 1000, message: "invalid API key"}
	forbidden           = refusal{status: 403, anthropic: "permission_error", zai: 1220, message: "This key may not use the specified resource."}
	notFound            = refusal{status: 404, anthropic: "not_found_error", openAI: "unknown_url", message: "Not found"}
	badEncryptedContent = refusal{status: 400, anthropic: "invalid_request_error", openAI: "invalid_encrypted_content", zai: 1210, message: "The encrypted content could not be verified."}
	tooLarge            = refusal{status: 413, anthropic: "request_too_large", zai: 1210, message: "Request exceeds the maximum allowed number of bytes."}
	broken              = refusal{status: 500, anthropic: "api_error", zai: 1200, message: "Internal server error"}
	overloaded          = refusal{status: 529, anthropic: "overloaded_error", zai: 1305, message: "Overloaded"}
)

func invalid(message string) refusal {
	return refusal{status: 400, anthropic: "invalid_request_error", zai: 1210, message: message}
}

func unknownModel(name string) refusal {
	return refusal{
		status: 404, anthropic: "not_found_error", openAI: "model_not_found", zai: 1211, message: "model: " + name,
		openAIMessage: "The model `" + name + "` does not exist or you do not have access to it.", zaiMessage: "Unknown model",
	}
}

func tooLong(tokens int64, window int) refusal {
	return refusal{
		status: 400, anthropic: "invalid_request_error", openAI: "context_length_exceeded", zai: 1261,
		message:       fmt.Sprintf("prompt is too long: %d tokens > %d maximum", tokens, window),
		openAIMessage: fmt.Sprintf("This model's maximum context length is %d tokens. However, your messages resulted in %d tokens.", window, tokens),
		zaiMessage:    "Prompt exceeds max length",
	}
}

// throttled is the 429 of a limit. Only a rate has a wait to state.
func throttled(wait time.Duration) refusal {
	return refusal{
		status: 429, anthropic: "rate_limit_error", openAI: "rate_limit_exceeded", zai: 1302,
		message: "Rate limit reached for requests", retryAfter: wait,
	}
}

// refuse answers in the provider's own envelope.
func (x *exchange) refuse(r refusal) {
	kind := x.provider.Kind()
	if r.retryAfter > 0 && kind != ZAI {
		x.w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(r.retryAfter.Seconds()))))
	}
	_, isMessages := x.format.(messages)
	switch kind {
	case ZAI:
		envelope := ZAINested
		if isMessages {
			envelope = ZAIAnthropic
		}
		switch {
		case r.zai == 1211:
			r.status = http.StatusBadRequest
		case r.zai == 1305 && !isMessages:
			r.status = http.StatusTooManyRequests
		}
		x.respond(r.status, envelope.body(r.zai, r.anthropic, cmp.Or(r.zaiMessage, r.message), x.id))
	case OpenAI:
		if r.status == overloaded.status {
			r.status = http.StatusServiceUnavailable
		}
		x.respond(r.status, openAIError(r.status, r.openAI, cmp.Or(r.openAIMessage, r.message)))
	default:
		x.respond(r.status, anthropicError(r.anthropic, r.message, ""))
	}
}

func anthropicError(kind, message, more string) string {
	return fmt.Sprintf(`{"type":"error","error":{"type":%q,"message":%s%s},"request_id":"req_sim"}`, kind, quote(message), more)
}

func openAIError(status int, code, message string) string {
	kind := "invalid_request_error"
	switch {
	case code == "insufficient_quota":
		kind = code
	case status == http.StatusTooManyRequests:
		kind = "requests"
	case status >= http.StatusInternalServerError:
		kind = "server_error"
	}
	quoted := "null"
	if code != "" {
		quoted = quote(code)
	}
	return fmt.Sprintf(`{"error":{"message":%s,"type":%q,"param":null,"code":%s}}`, quote(message), kind, quoted)
}
