// Package responses is OpenAI's Responses format, which Codex speaks.
package responses

import (
	"net/http"
	"slices"
	"strings"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
)

// Format is the format of /v1/responses.
var Format wire.Format = format{}

type format struct{}

func (format) String() string { return "responses" }
func (format) Path() string   { return "/v1/responses" }

// Claims leaves most paths to Chat, whose servers and errors are the same.
func (format) Claims(r *http.Request) bool { return Stores(r.URL.Path) }

// Codex's requests for the newest models have another shape, which the last header announces.
var headers = wire.Headers{Names: slices.Concat(chat.Format.Headers().Names, []string{
	"Originator", "Thread-Id", "X-Client-Request-Id", "X-Codex-Beta-Features", "X-Openai-Subagent",
	"X-Openai-Internal-Codex-Responses-Lite",
})}

func (format) Headers() *wire.Headers { return &headers }

func (f format) Parse(body []byte) (*wire.Request, error) { return wire.Parse(f, &syntax, body) }

func (format) Watch() *wire.Watcher { return wire.NewWatcher(reader{}) }

// Stores reports whether a path is about responses or conversations that a provider keeps.
func Stores(path string) bool {
	return strings.HasPrefix(path, "/v1/responses/") || strings.HasPrefix(path, "/v1/conversations")
}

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
