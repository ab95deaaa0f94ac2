package provider

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"sluice/internal/logging/redact"
	"sluice/internal/outcome"
	"sluice/internal/wire"
	"sluice/internal/wire/sse"
)

// Driver is one way of calling a provider.
type Driver interface {
	// Formats returns those that the server speaks, in the order that translation should prefer.
	Formats() []wire.Format
	// Quirks returns how it departs from one of them.
	Quirks(wire.Format) wire.Quirks
	// Request makes a call ready to send. It sets the address and the credential, which
	// may take signing or refreshing, and makes any change that the body needs.
	Request(context.Context, *Call) (*http.Request, error)
	// Events takes a streamed response out of its framing.
	Events(*http.Response) Events
	// Judge reads an error. With a status of 2xx, body is what came in place of an answer.
	Judge(status int, header http.Header, body []byte) outcome.Outcome
}

// Events is a stream of an answer's events, as sse.Reader reads them.
type Events interface {
	Next() (sse.Event, error)
	// Ready reports whether Next would return without waiting.
	Ready() bool
	Release()
}

// Server is one configured provider, as far as calling it goes.
type Server struct {
	Type Type
	Addresses
	Formats []wire.Format // that the operator says it speaks; nil means those of its type
	Betas   []string      // added to those that a caller asks for
}

// Driver returns the server's driver.
func (s Server) Driver() Driver {
	if own := s.Type.Preset().Driver; own != nil {
		return own(s)
	}
	return standard{s}
}

// Official reports whether the server is a vendor's own, and not a compatible one or a proxy.
func (s Server) Official() bool { return official(s.Messages) && official(s.Chat) }

func official(address string) bool {
	host := hostOf(address)
	return address == "" || slices.ContainsFunc(presets, func(p *Preset) bool {
		return host == hostOf(p.BaseURL) || slices.Contains(p.OtherHosts, host)
	})
}

func hostOf(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return strings.ToLower(u.Hostname())
}

// Call is one request to a provider.
type Call struct {
	Format   wire.Format // the one that the provider is spoken to in
	Method   string
	Path     string // as a caller would write it, escaped, from /v1
	Query    string
	Header   http.Header // the caller's
	Body     *Body
	JSON     bool     // the body is JSON, whatever the caller labelled it
	Reshaped bool     // the body has another shape than the caller's headers of its format announce
	Once     bool     // it must not reach the provider twice
	Betas    []string // that the body needs
	Via      string   // the value of ViaHeader, if any

	Credential Credential
}

// Credential is what a call authenticates with.
type Credential struct {
	Secret redact.Secret
	// Header is where a caller put its own credential, and where it stays. It is
	// empty for a pooled key.
	Header string
}
