// Package responses is OpenAI's Responses format. It shares its headers, its
// heartbeat and its error responses with Chat.
package responses

import (
	"fmt"
	"net/http"
	"strings"

	"sluice/internal/model"
	"sluice/internal/outcome"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
)

// Format is the format of /v1/responses.
var Format wire.Format = format{}

type format struct{}

func (format) String() string { return "responses" }
func (format) Path() string   { return "/v1/responses" }

// Claims leaves other paths to Chat, whose servers and errors are the same.
func (format) Claims(*http.Request) bool { return false }

func (format) Headers() *wire.Headers { return chat.Format.Headers() }

func (f format) Parse(body []byte) (*wire.Request, error) { return wire.Parse(f, &syntax, body) }

func (format) Watch() *wire.Watcher { return wire.NewWatcher(reader{}) }

func (format) Heartbeat() []byte { return chat.Format.Heartbeat() }

func (format) ErrorBody(e *wire.Error) []byte { return chat.Format.ErrorBody(e) }

// ErrorEvent has the error twice. The API documents the flat fields, but its SDKs
// raise an error only for an "error" member.
func (format) ErrorEvent(e *wire.Error) []byte {
	nested := chat.NewErrorObject(e)
	flat := nested
	flat.Type = "error"
	return fmt.Appendf(nil, "event: error\ndata: %s\n\n", wire.Marshal(struct {
		chat.ErrorObject
		Error chat.ErrorObject `json:"error"`
	}{flat, nested}))
}

func (format) Failure(o outcome.Outcome) *wire.Error { return chat.Format.Failure(o) }

func (format) Understands(outcome.Outcome, model.Maker) bool { return true }

// StateInPath returns the id in a path that is about something which an answer made, or "".
func StateInPath(path string) string {
	for _, collection := range [...]string{"/v1/responses/", "/v1/containers/"} {
		if rest, ok := strings.CutPrefix(path, collection); ok {
			id, _, _ := strings.Cut(rest, "/")
			return id
		}
	}
	return ""
}
