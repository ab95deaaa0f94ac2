// Package wire knows the wire formats that Sluice speaks. It finds what
// routing needs in a request without decoding it, watches an answer go by for
// its usage and its ending, and words errors so that each SDK parses them.
package wire

// Dialect is one API's wire format.
type Dialect uint8

// The dialects.
const (
	Messages  Dialect = iota // Anthropic's /v1/messages
	Chat                     // OpenAI's /v1/chat/completions
	Responses                // OpenAI's /v1/responses
)

// String returns the name that traces and logs use.
func (d Dialect) String() string {
	return [...]string{Messages: "messages", Chat: "chat", Responses: "responses"}[d]
}

var (
	pingEvent   = []byte("event: ping\ndata: {\"type\": \"ping\"}\n\n")
	pingComment = []byte(": ping\n\n")
)

// Heartbeat returns bytes that keep a silent stream open and that the
// dialect's SDKs skip. The caller must not change them.
func (d Dialect) Heartbeat() []byte {
	if d == Messages {
		return pingEvent
	}
	return pingComment // OpenAI's SDKs hand every data line to the application
}
