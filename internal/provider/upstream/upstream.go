// Package upstream makes calls to providers. It owns the connections, and
// decides which headers cross the gateway in each direction.
package upstream

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/wire"
)

// Call is one request to a provider.
type Call struct {
	Provider *config.Provider
	Dialect  wire.Dialect // the one that the provider is spoken to in
	Method   string
	Path     string // as a caller would write it, escaped, from /v1
	Query    string
	Header   http.Header // the caller's
	Body     *Body
	JSON     bool   // the body is JSON, whatever the caller labelled it
	Once     bool   // it must not reach the provider twice
	Via      string // the value of ViaHeader, if any

	Credential Credential

	// ConnectTimeout bounds connecting, and nothing after it. 0 means no bound.
	ConnectTimeout time.Duration
}

// rebuildInterval keeps a provider that hangs up on everyone from also costing
// a handshake for every few requests.
const rebuildInterval = time.Minute

// Client is safe for concurrent use.
type Client struct {
	log     *slog.Logger
	network http.RoundTripper // nil for the real one

	mu        sync.Mutex
	providers map[string]*connections
}

// connections are those to one provider.
type connections struct {
	transport      *http.Transport
	connectTimeout time.Duration
	hangups        int // in a row
	rebuilt        time.Time
}

// New returns a client with no connection yet. Unless network is nil, it carries
// the calls in place of connections of the client's own.
func New(log *slog.Logger, network http.RoundTripper) *Client {
	return &Client{log: log, network: network, providers: map[string]*connections{}}
}

// Do sends the call. It follows no redirect, which would take the key along.
func (c *Client) Do(ctx context.Context, call *Call) (*http.Response, error) {
	target := call.Provider.MessagesURL + call.Path
	if call.Dialect != wire.Messages {
		target = call.Provider.ChatURL + strings.TrimPrefix(call.Path, "/v1")
	}
	req, err := http.NewRequestWithContext(ctx, call.Method, target, nil)
	if err != nil {
		return nil, fmt.Errorf("build the request for %s: %w", call.Provider.Name, err)
	}
	req.URL.RawQuery = call.Query
	req.Header = requestHeader(call)
	if req.ContentLength = call.Body.Len(); req.ContentLength > 0 {
		req.Body = call.Body.open()
		// With this, the transport resends on its own if an idle connection was
		// closed before anything was written to it.
		req.GetBody = func() (io.ReadCloser, error) { return call.Body.open(), nil }
	}
	return c.transport(call).RoundTrip(req)
}

// Note takes in how a call ended. After limit hang-ups in a row it drops the
// provider's connections: a NAT or a load balancer may have forgotten them.
func (c *Client) Note(provider string, kind outcome.Kind, limit int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	conns := c.providers[provider]
	switch {
	case conns == nil || kind == outcome.Canceled:
	case kind != outcome.Hangup:
		conns.hangups = 0
	default:
		if conns.hangups++; limit > 0 && conns.hangups >= limit && time.Since(conns.rebuilt) >= rebuildInterval {
			c.log.Warn("rebuilding connections", "provider", provider, "hangups", conns.hangups)
			conns.replace(conns.connectTimeout)
			conns.hangups, conns.rebuilt = 0, time.Now()
		}
	}
}

// Close closes the idle connections.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conns := range c.providers {
		conns.transport.CloseIdleConnections()
	}
}

func (c *Client) transport(call *Call) http.RoundTripper {
	if c.network != nil {
		return c.network
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	conns := c.providers[call.Provider.Name]
	if conns == nil {
		conns = &connections{}
		c.providers[call.Provider.Name] = conns
	}
	if conns.transport == nil || conns.connectTimeout != call.ConnectTimeout {
		conns.replace(call.ConnectTimeout)
	}
	return conns.transport
}

// replace starts a new set of connections. Calls under way finish on the old ones.
func (conns *connections) replace(connectTimeout time.Duration) {
	if conns.transport != nil {
		conns.transport.CloseIdleConnections()
	}
	dialer := &net.Dialer{Timeout: connectTimeout}
	conns.connectTimeout = connectTimeout
	conns.transport = &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         dialer.DialContext,
		TLSHandshakeTimeout: connectTimeout,
		ForceAttemptHTTP2:   true,
		DisableCompression:  true, // a compressor would hold events back
		MaxIdleConnsPerHost: 256,
		IdleConnTimeout:     60 * time.Second,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
	}
}
