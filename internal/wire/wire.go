// Package wire is what Sluice needs of any API format: to find what routing needs in
// a request without decoding it, to watch an answer go by for its usage and its ending,
// and to word errors so that the format's SDKs parse them.
//
// Each format is a folder below that implements Format, with the help of Parser and
// Answer. Package formats lists them, and package translate joins them in pairs.
package wire

import (
	"net/http"

	"sluice/internal/model"
	"sluice/internal/outcome"
)

// Format is one API's way of writing requests, answers and errors. Formats are compared with ==.
type Format interface {
	// String returns the name that traces and logs use.
	String() string
	// Path returns the endpoint that runs a model.
	Path() string
	// Claims reports whether a request to some other path looks like this format's SDKs'.
	Claims(*http.Request) bool
	// Headers says which headers a server of the format is sent.
	Headers() *Headers

	// Parse validates a request and reads it in one pass. Its error is an *Error.
	Parse(body []byte) (*Request, error)
	// Watch returns a Watcher for one answer.
	Watch() *Watcher

	// Outlet returns the Outlet for the streamed answer to a request. The id is the request's.
	Outlet(req *Request, id string) Outlet
	// ErrorBody returns the JSON of an error response.
	ErrorBody(*Error) []byte
	// Failure puts a provider's error in the terms that the format's clients act on.
	// Scrub the outcome's message first.
	Failure(outcome.Outcome) *Error
	// Understands reports whether those clients can act on such an error just as a
	// server of a maker's models wrote it.
	Understands(outcome.Outcome, model.Maker) bool
}

// Outlet follows one stream on its way to the caller, and words what Sluice adds to it.
// What it returns is valid until its next call.
type Outlet interface {
	// Pass returns what to send for some whole events. It changes them only as far as its
	// own additions require, and less if they are the provider's original ones.
	Pass(events []byte, original bool) []byte
	// Heartbeat returns bytes that keep a silent stream open, and add nothing to the answer.
	Heartbeat() []byte
	// Fail returns the last events of a stream that fails after it has begun.
	Fail(*Error) []byte
}

// Limited is a Format on whose endpoint some models can do less than on another.
type Limited interface {
	// Suits reports whether a model can do here what a request, in any format, asks.
	Suits(model.Abilities, *Request) bool
	// Instead names the format to use if not.
	Instead() string
}

// Counter is a Format with an endpoint that counts a prompt's tokens.
type Counter interface {
	CountPath() string
	// AppendCount appends the answer of that endpoint.
	AppendCount(dst []byte, tokens int64) []byte
}

// Headers are a format's own request headers, in canonical form.
type Headers struct {
	Names, Prefixes []string          // of those that cross from a caller
	Required        map[string]string // with the values to send if the caller gave none
	Betas           string            // lists the beta features that a request uses, if any does
	Key             string            // holds the API key; empty means a bearer token
}
