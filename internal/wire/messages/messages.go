// Package messages is Anthropic's Messages format.
package messages

import (
	"fmt"
	"net/http"
	"strings"

	"sluice/internal/wire"
)

// Format is the format of /v1/messages. It is also a wire.Counter.
var Format wire.Format = format{}

type format struct{}

func (format) String() string    { return "messages" }
func (format) Path() string      { return "/v1/messages" }
func (format) CountPath() string { return "/v1/messages/count_tokens" }

func (f format) Claims(r *http.Request) bool {
	return r.Header["Anthropic-Version"] != nil || r.Header["X-Api-Key"] != nil || strings.HasPrefix(r.URL.Path, f.Path())
}

var headers = wire.Headers{
	Names: []string{"X-App"}, Prefixes: []string{"Anthropic-", "X-Claude-Code-"},
	Required: map[string]string{"Anthropic-Version": "2023-06-01"},
	Betas:    "Anthropic-Beta", Key: "X-Api-Key",
}

func (format) Headers() *wire.Headers { return &headers }

func (f format) Parse(body []byte) (*wire.Request, error) { return wire.Parse(f, &syntax, body) }

func (format) Watch() *wire.Watcher { return wire.NewWatcher(&reader{}) }

var ping = []byte("event: ping\ndata: {\"type\": \"ping\"}\n\n")

// Outlet is the format itself, since nothing that it adds depends on what went before.
func (f format) Outlet(*wire.Request, string) wire.Outlet { return f }

func (format) Pass(events []byte, _ bool) []byte { return events }

func (format) Heartbeat() []byte { return ping }

func (format) AppendCount(dst []byte, tokens int64) []byte {
	return fmt.Appendf(dst, `{"input_tokens":%d}`, tokens)
}
