package upstream

import (
	"net/http"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/wire"
)

// Headers cross by allowlist, in both directions. Whatever else a caller sends
// may be a credential, a cookie or a trace id; whatever else a provider sends
// may be the key, or name the account behind it.
var (
	toAnyProvider = allowlist{
		names:    []string{"Accept", "Content-Type", "Idempotency-Key", "User-Agent"},
		prefixes: []string{"X-Stainless-"},
	}
	toMessages = allowlist{names: []string{"X-App"}, prefixes: []string{"Anthropic-", "X-Claude-Code-"}}
	toOpenAI   = allowlist{names: []string{"Openai-Beta", "Session-Id"}}
	toCaller   = allowlist{
		names:    []string{"Content-Disposition", "Content-Type", "Request-Id", "Retry-After", "X-Request-Id", "X-Should-Retry"},
		prefixes: []string{"Anthropic-Ratelimit-", "X-Ratelimit-"},
	}
)

// ViaHeader lists the gateways that a request has passed, so that each can notice a loop.
const ViaHeader = "X-Sluice-Via"

type allowlist struct{ names, prefixes []string }

func (l *allowlist) has(name string) bool {
	return slices.Contains(l.names, name) ||
		slices.ContainsFunc(l.prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// Credential is what a call authenticates with.
type Credential struct {
	Secret config.Secret
	// Header is where a caller put its own credential, and where it stays. It is
	// empty for a pooled key.
	Header string
}

func requestHeader(call *Call) http.Header {
	ofDialect := &toOpenAI
	if call.Dialect == wire.Messages {
		ofDialect = &toMessages
	}
	h := make(http.Header, len(call.Header)+2)
	for name, values := range call.Header {
		if toAnyProvider.has(name) || ofDialect.has(name) {
			h[name] = values
		}
	}
	if key := h["Idempotency-Key"]; key != nil && call.Once {
		// With the usual spelling, net/http would resend it when a connection drops.
		delete(h, "Idempotency-Key")
		h["idempotency-key"] = key
	}
	if call.Via != "" {
		h[ViaHeader] = []string{call.Via}
	}
	if call.JSON {
		h["Content-Type"] = []string{"application/json"}
	}
	if call.Dialect == wire.Messages {
		if h["Anthropic-Version"] == nil {
			h.Set("Anthropic-Version", "2023-06-01")
		}
		mergeBetas(h, call.Provider.Betas)
	}
	call.Credential.present(h, call)
	return h
}

func (c Credential) present(h http.Header, call *Call) {
	secret, kind := c.Secret.Reveal(), call.Provider.Type
	asKey := call.Dialect == wire.Messages && !strings.HasPrefix(secret, "sk-ant-oat") // an OAuth token is a bearer
	// Type zai also covers other hosts that imitate Anthropic, and they differ
	// in which of the two they read.
	asBearer := !asKey || kind == config.ZAI
	if c.Header != "" {
		asKey, asBearer = c.Header != "Authorization", c.Header == "Authorization"
	}
	if asKey {
		h.Set("X-Api-Key", secret)
	}
	if asBearer {
		h.Set("Authorization", "Bearer "+secret)
	}
}

// mergeBetas adds a provider's own beta values after the caller's. A body field
// whose beta value went missing would be refused.
func mergeBetas(h http.Header, betas []string) {
	if len(betas) == 0 {
		return
	}
	var merged []string
	for value := range strings.SplitSeq(strings.Join(slices.Concat(h["Anthropic-Beta"], betas), ","), ",") {
		if value = strings.TrimSpace(value); value != "" && !slices.Contains(merged, value) {
			merged = append(merged, value)
		}
	}
	h.Set("Anthropic-Beta", strings.Join(merged, ","))
}

// CopyResponseHeader copies those of a provider's headers that a caller may
// see, unless secret finds a credential in one.
func CopyResponseHeader(to, from http.Header, secret func(string) bool) {
	for name, values := range from {
		if toCaller.has(name) && !slices.ContainsFunc(values, secret) {
			to[name] = values
		}
	}
}

// Replayable returns the headers of a caller's that any provider could be sent.
// None of them is a credential.
func Replayable(from http.Header) http.Header {
	h := http.Header{}
	for name, values := range from {
		if toAnyProvider.has(name) || toMessages.has(name) || toOpenAI.has(name) {
			h[name] = values
		}
	}
	return h
}
