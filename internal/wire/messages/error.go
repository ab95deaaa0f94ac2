package messages

import (
	"fmt"
	"net/http"
	"strings"

	"sluice/internal/model"
	"sluice/internal/outcome"
	"sluice/internal/wire"
)

type errorObject struct {
	Type    string `json:"type"`
	Message string `json:"message"`
	Code    string `json:"code,omitempty"`
}

func (format) ErrorBody(e *wire.Error) []byte {
	const serverFault = "api_error"
	object := errorObject{e.TypeOr(serverFault), e.Message, e.Code}
	if e.NoRetry && e.Status == http.StatusServiceUnavailable {
		object.Type = serverFault // Claude Code retries an overloaded_error, whatever the headers say
	}
	return wire.Marshal(struct {
		Type      string      `json:"type"`
		Error     errorObject `json:"error"`
		RequestID string      `json:"request_id,omitempty"`
	}{"error", object, e.RequestID})
}

func (f format) Fail(e *wire.Error) []byte {
	return fmt.Appendf(nil, "event: error\ndata: %s\n\n", f.ErrorBody(e))
}

// Claude Code replaces any error that names this header with the advice to log in.
var keyHeaderName = strings.NewReplacer("x-api-key", "API key", "X-Api-Key", "API key", "X-API-Key", "API key")

func (format) Failure(o outcome.Outcome) *wire.Error {
	if o.Scope != outcome.ScopeRequest {
		o.Message = keyHeaderName.Replace(o.Message)
	}
	return wire.FromOutcome(o, wire.StatusOverloaded)
}

// Understands knows that Claude Code recognises a prompt that is too long only in Anthropic's words.
func (format) Understands(o outcome.Outcome, by model.Maker) bool {
	return !o.PromptTooLong || by == model.Anthropic
}
