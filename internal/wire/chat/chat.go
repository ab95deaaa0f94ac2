// Package chat is OpenAI's Chat Completions format.
package chat

import (
	"net/http"

	"sluice/internal/model"
	"sluice/internal/wire"
)

// Format is the format of /v1/chat/completions. It is also wire.Limited.
var Format wire.Format = format{}

type format struct{}

func (format) String() string { return "chat" }
func (format) Path() string   { return "/v1/chat/completions" }

func (format) Claims(*http.Request) bool { return false }

var headers = wire.Headers{Names: []string{"Openai-Beta", "Session-Id"}}

func (format) Headers() *wire.Headers { return &headers }

func (format) Instead() string { return "responses" }

func (f format) Suits(a model.Abilities, req *wire.Request) bool {
	switch {
	case a.OnlyResponses:
		return false
	case !req.HasTools || a.ChatTools == model.ChatToolsAlways:
		return true
	case req.Format != f: // it would have to give up reasoning
		return false
	case a.ChatTools == model.ChatToolsUnlessEffort:
		return req.Reasoning != wire.ReasoningOn
	default:
		return a.ChatTools == model.ChatToolsIfEffortIsNone && req.Reasoning == wire.ReasoningOff
	}
}

func (format) Watch() *wire.Watcher { return wire.NewWatcher(&reader{}) }

var ping = []byte(": ping\n\n")

// Outlet is the format itself, since nothing that it adds depends on what went before.
func (f format) Outlet(*wire.Request, string) wire.Outlet { return f }

func (format) Pass(events []byte, _ bool) []byte { return events }

// Heartbeat is a comment, because the SDKs hand every data line to the application.
func (format) Heartbeat() []byte { return ping }
