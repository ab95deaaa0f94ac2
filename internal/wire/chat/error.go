package chat

import (
	"fmt"
	"net/http"

	"sluice/internal/model"
	"sluice/internal/outcome"
	"sluice/internal/wire"
)

// ErrorObject is an error as OpenAI's APIs write it.
type ErrorObject struct {
	Message string  `json:"message"`
	Type    string  `json:"type"`
	Param   *string `json:"param"`
	Code    *string `json:"code"`
}

// NewErrorObject returns e in that shape.
func NewErrorObject(e *wire.Error) ErrorObject {
	object := ErrorObject{Message: e.Message, Type: e.TypeOr("server_error")}
	if e.Code != "" {
		object.Code = &e.Code
	}
	return object
}

func (format) ErrorBody(e *wire.Error) []byte {
	return wire.Marshal(struct {
		Error ErrorObject `json:"error"`
	}{NewErrorObject(e)})
}

func (f format) Fail(e *wire.Error) []byte {
	return fmt.Appendf(nil, "data: %s\n\n", f.ErrorBody(e))
}

func (format) Failure(o outcome.Outcome) *wire.Error {
	return wire.FromOutcome(o, http.StatusServiceUnavailable)
}

func (format) Understands(outcome.Outcome, model.Maker) bool { return true }
