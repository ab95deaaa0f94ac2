// Package chat is OpenAI's Chat Completions format.
package chat

import (
	"net/http"

	"sluice/internal/wire"
)

// Format is the format of /v1/chat/completions.
var Format wire.Format = format{}

type format struct{}

func (format) String() string { return "chat" }
func (format) Path() string   { return "/v1/chat/completions" }

// Claims takes any request, since OpenAI's SDKs send nothing that marks them.
func (format) Claims(*http.Request) bool { return true }

var headers = wire.Headers{Names: []string{"Openai-Beta", "Session-Id"}}

func (format) Headers() *wire.Headers { return &headers }

func (format) Watch() *wire.Watcher { return wire.NewWatcher(&reader{}) }

var ping = []byte(": ping\n\n")

// Heartbeat is a comment, because the SDKs hand every data line to the application.
func (format) Heartbeat() []byte { return ping }
