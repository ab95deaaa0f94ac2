// Package translate lets a Messages client use a Chat provider, and the
// reverse. It works pair by pair, with no schema in between: each direction has
// a file for the request, the conversation in it, the answer and the stream.
//
// A hint with no counterpart is dropped. What the answer depends on is carried,
// or else refused with a 400. docs/translation.md lists all three.
package translate

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/wire"
	"sluice/internal/wire/sse"
)

// Options say where a request is going. Servers that share a format still
// differ in what they accept.
type Options struct {
	Model    string // empty keeps the caller's
	Provider config.ProviderType
	BaseURL  string
}

// maxTurns is Anthropic's own limit. It also keeps a body of tiny turns from
// costing many times its size in memory.
const maxTurns = 100_000

// Request returns the body to send to a provider that speaks to. A streamed
// request for a Chat provider asks for usage. The error is a *wire.Error.
func Request(req *wire.Request, to wire.Dialect, o Options) ([]byte, error) {
	if o.Model == "" {
		o.Model = req.Model
	}
	switch {
	case req.Messages > maxTurns:
		return nil, wire.Invalid("messages: at most %d can be translated, and there are %d", maxTurns, req.Messages)
	case req.Dialect == wire.Messages && to == wire.Chat:
		return requestToChat(req, o)
	case req.Dialect == wire.Chat && to == wire.Messages:
		return requestToMessages(req, o)
	}
	return nil, wire.Invalid("a %s request cannot be translated for a provider of the %s format", req.Dialect, to)
}

// Response returns an unstreamed answer in the dialect of req. An error is the
// provider's fault, and quotes nothing of the answer.
func Response(req *wire.Request, from wire.Dialect, body []byte) ([]byte, error) {
	switch {
	case req.Dialect == wire.Messages && from == wire.Chat:
		return answerToMessages(req, body)
	case req.Dialect == wire.Chat && from == wire.Messages:
		return answerToChat(req, body)
	}
	return nil, fmt.Errorf("a %s answer cannot be translated to %s", from, req.Dialect)
}

// Stream translates one streamed answer.
type Stream interface {
	// Event appends to dst what the caller should get for ev, which may be
	// nothing. It takes every event but a failure. An error is the provider's
	// fault, and ends the stream.
	Event(dst []byte, ev sse.Event) ([]byte, error)

	// Finish appends the closing events. Call it once, and only for a stream
	// that is complete: nothing else tells the caller that the answer is whole.
	Finish(dst []byte) []byte
}

// NewStream returns the Stream for the answer to a request that Request has
// translated into from.
func NewStream(req *wire.Request, from wire.Dialect) Stream {
	if from == wire.Chat {
		return newStreamToMessages(req)
	}
	return newStreamToChat(req)
}

// tooLong is the phrase at which Claude Code compacts a conversation.
const tooLong = "prompt is too long"

// Error words a provider's failure for a caller that speaks to. Scrub the
// outcome's message first.
func Error(from outcome.Outcome, to wire.Dialect) *wire.Error {
	e := &wire.Error{Status: from.Status, Code: from.Code, Message: from.Message, RetryAfter: from.RetryAfter}
	switch {
	case from.PromptTooLong:
		e.Status, e.Code = http.StatusBadRequest, "context_length_exceeded"
		if !strings.Contains(e.Message, tooLong) {
			e.Message = tooLong + ": " + e.Message
		}
	case from.Kind == outcome.Overloaded && to == wire.Messages:
		e.Status = wire.StatusOverloaded
	case from.Kind == outcome.Overloaded:
		e.Status = http.StatusServiceUnavailable
	case e.Status < http.StatusBadRequest:
		e.Status = http.StatusBadGateway
	}
	return e
}

var (
	errMalformed = errors.New("the provider's answer does not have the shape of its format")
	errArguments = errors.New("the model called a tool with arguments that are not a JSON object")
	errNameless  = errors.New("the model called a tool without naming it")
	errHeldBack  = fmt.Errorf("the provider's tool calls are larger than %d MB", sse.MaxEventSize>>20)
)
