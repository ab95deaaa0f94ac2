// Package translate lets a client of one format use a provider of
// another. It works pair by pair, with no schema in between: each direction has
// a file for the request, the conversation in it, the answer and the stream.
//
// A hint with no counterpart is dropped. What the answer depends on is carried,
// or else refused with a 400. docs/translation.md lists all three.
package translate

import (
	"errors"
	"fmt"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/sse"
)

// Options say where a request is going. Models and servers that share a format still
// differ in what they accept.
type Options struct {
	Model  string // empty keeps the caller's
	Server wire.Quirks
}

// pair is a caller's format and a provider's.
type pair struct{ caller, provider wire.Format }

// translator carries a request to a provider's format, and its answer back.
type translator struct {
	request func(*wire.Request, Options) ([]byte, error)
	answer  func(req *wire.Request, body []byte) ([]byte, error)
	stream  func(*wire.Request) Stream
}

var translators = map[pair]translator{
	{messages.Format, chat.Format}: {requestToChat, answerToMessages, newStreamToMessages},
	{chat.Format, messages.Format}: {requestToMessages, answerToChat, newStreamToChat},
}

// Carries reports whether requests in one format can be translated to another. Request
// may still refuse one that uses something which the other format lacks.
func Carries(from, to wire.Format) bool {
	_, ok := translators[pair{from, to}]
	return ok
}

// maxTurns is Anthropic's own limit. It also keeps a body of tiny turns from
// costing many times its size in memory.
const maxTurns = 100_000

// Request returns the body to send to a provider that speaks to. A streamed
// request for a Chat provider asks for usage. The error is a *wire.Error.
func Request(req *wire.Request, to wire.Format, o Options) ([]byte, error) {
	if o.Model == "" {
		o.Model = req.Model
	}
	t, ok := translators[pair{req.Format, to}]
	switch {
	case req.Messages > maxTurns:
		return nil, wire.Invalid("messages: at most %d can be translated, and there are %d", maxTurns, req.Messages)
	case !ok:
		return nil, wire.Invalid("a %s request cannot be translated for a provider of the %s format", req.Format, to)
	}
	return t.request(req, o)
}

// Response returns the unstreamed answer to a request that Request has translated into
// from. An error is the provider's fault, and quotes nothing of the answer.
func Response(req *wire.Request, from wire.Format, body []byte) ([]byte, error) {
	return translators[pair{req.Format, from}].answer(req, body)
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
func NewStream(req *wire.Request, from wire.Format) Stream {
	return translators[pair{req.Format, from}].stream(req)
}

var (
	errMalformed = errors.New("the provider's answer does not have the shape of its format")
	errArguments = errors.New("the model called a tool with arguments that are not a JSON object")
	errNameless  = errors.New("the model called a tool without naming it")
	errHeldBack  = fmt.Errorf("the provider's tool calls are larger than %d MB", sse.MaxEventSize>>20)
)
