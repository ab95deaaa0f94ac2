// Package sim is a simulated LLM provider: it speaks the Messages, Chat and
// Responses formats, enforces limits that it does not publish, fails on
// request, and keeps its own ledger. The tests and the demo share it, and its
// subpackages stand in for AWS.
//
// It shares no code with the gateway, so that it can be the gateway's judge.
package sim

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"sync"
	"time"
)

// Kind is the vendor whose manners a Provider has: its error envelopes,
// headers, thinking signatures and usage reports. Every kind serves every path.
type Kind string

// The kinds, named as the configuration names provider types.
const (
	Anthropic Kind = "anthropic"
	OpenAI    Kind = "openai"
	ZAI       Kind = "zai" // reports zeros first and the real usage last
)

// AnyKey stands for every key where a method takes one.
const AnyKey = ""

// Key is a credential that the provider accepts. A limit of 0 means none.
type Key struct {
	Secret        string
	Account       string // keys of an account share its model limits and prompt cache
	MaxConcurrent int
	Rate          Rate
}

// Options describe a Provider. The zero value is an instant Anthropic that
// accepts any credential and any model.
type Options struct {
	Kind   Kind
	Keys   []Key    // none: every credential is a key of the account ""
	Models []string // none: every name is served

	Latency time.Duration // before an answer starts
	Pace    time.Duration // for each output token, streamed or not
	Words   int           // in the default answer, one token each; 12 if unset

	// Reply chooses the answer. Nil means DefaultReply.
	Reply func(*Prompt) Reply

	// Strict refuses what the vendors refuse: reasoning that another signed, and a
	// tool result that answers no call. On Messages it also refuses a missing
	// anthropic-version, a beta field without its header, and a call's id that
	// is repeated or has other letters than Anthropic allows.
	Strict bool

	NeedsReasoning bool // a Chat tool call must come back with its reasoning_content
	ContextWindow  int  // in tokens
	Cache          bool // keep a prompt cache for each account and model
	RateHeaders    bool // publish each key's Rate in the vendor's headers
	NoUsage        bool // report no token counts
	NoCountTokens  bool // answer count_tokens with a 404

	Seed uint64 // for FailSometimes
}

// Provider is the simulated API. Its methods are safe to call while it serves.
type Provider struct {
	options Options

	mu       sync.Mutex
	keys     map[string]*keyState
	accounts map[string]*accountState
	scripts  map[string]*script
	rules    []rule
	holds    map[string]*Hold
	stored   map[string]string // the account that made each response, by its id
	cache    promptCache
	random   *rand.Rand
	total    Ledger
	journal  journal
}

// New returns a provider to mount on a server of one's own.
func New(o Options) *Provider {
	if o.Kind == "" {
		o.Kind = Anthropic
	}
	if o.Words == 0 {
		o.Words = 12
	}
	p := &Provider{
		options:  o,
		keys:     map[string]*keyState{},
		accounts: map[string]*accountState{},
		scripts:  map[string]*script{},
		holds:    map[string]*Hold{},
		stored:   map[string]string{},
		cache:    promptCache{},
		random:   rand.New(rand.NewPCG(o.Seed, 0)),
	}
	for _, key := range o.Keys {
		p.SetKey(key)
	}
	return p
}

// Server is a Provider listening on loopback.
type Server struct {
	*Provider
	URL string // http://127.0.0.1:port

	server *httptest.Server
}

// Start serves a new provider on a free loopback port.
func Start(o Options) *Server {
	p := New(o)
	server := httptest.NewServer(p)
	return &Server{Provider: p, URL: server.URL, server: server}
}

// BaseURL is the base_url for a provider of this kind in a configuration.
func (s *Server) BaseURL() string {
	switch s.options.Kind {
	case OpenAI:
		return s.URL + "/v1"
	case ZAI:
		return s.URL + "/api/anthropic"
	default:
		return s.URL
	}
}

// Entry returns this provider as an item for the providers list of a YAML
// configuration. Each key gets the extra fields, such as "max_concurrent: 3".
func (s *Server) Entry(name string, keyFields ...string) string {
	var entry strings.Builder
	fmt.Fprintf(&entry, "  - name: %s\n    type: %s\n    base_url: %s\n", name, s.options.Kind, s.BaseURL())
	if models := s.options.Models; len(models) > 0 {
		fmt.Fprintf(&entry, "    models: [%s]\n", strings.Join(models, ", "))
	}
	entry.WriteString("    keys:\n")
	for _, key := range s.options.Keys {
		fields := append([]string{"key: " + quote(key.Secret)}, keyFields...)
		if key.Account != "" {
			fields = append(fields, "account: "+quote(key.Account))
		}
		fmt.Fprintf(&entry, "      - {%s}\n", strings.Join(fields, ", "))
	}
	return entry.String()
}

// Close cuts every open request and stops the server.
func (s *Server) Close() {
	_ = s.server.Config.Close() // Unlike the test server's Close, this does not wait for held requests.
	s.server.Close()
}

// Kind returns the vendor that the provider imitates.
func (p *Provider) Kind() Kind { return p.options.Kind }

// bases are what the vendors put before an endpoint's name.
var bases = []string{"/v1", "/api/anthropic/v1", "/api/paas/v4", "/api/coding/paas/v4", "/api/v1"}

func endpoint(path string) string {
	for _, base := range bases {
		if rest, ok := strings.CutPrefix(path, base); ok {
			return rest
		}
	}
	return ""
}

// ServeHTTP answers one request.
func (p *Provider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{provider: p, w: w, r: r, format: messages{}}
	serve := x.unknownPath
	switch r.Method + " " + endpoint(r.URL.Path) {
	case "POST /messages":
		serve = x.generate
	case "POST /chat/completions":
		serve, x.format = x.generate, chat{}
	case "POST /responses":
		serve, x.format = x.generate, responses{}
	case "POST /messages/count_tokens":
		if !p.options.NoCountTokens {
			serve = x.countTokens
		}
	case "GET /models":
		serve = x.listModels
	case "GET /responses/" + path.Base(r.URL.Path):
		serve = x.retrieveResponse
	}
	if x.receive() {
		serve()
	}
}
