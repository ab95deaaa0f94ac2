package e2e_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
	"sluice/internal/tenant/view"
)

// team is a deployment that hands out client keys.
type team struct {
	*testing.T
	admin   gateway
	proxies []string      // the URLs that clients call
	stack   *stack.Stack  // nil on the embedded store
	logs    func() string // of every process
}

// teamHomes start a deployment on each store.
var teamHomes = map[string]func(t *testing.T, document string, env ...string) *team{
	"embedded": teamOnOneServer,
	"lambda":   teamOnLambda,
}

func teamOnOneServer(t *testing.T, document string, env ...string) *team {
	return teamOf(t, testbed.Serve(t, document, env...))
}

func teamOf(t *testing.T, p *testbed.Process) *team {
	return &team{T: t, admin: gateway{p.URL, testbed.AdminToken}, proxies: []string{p.URL}, logs: p.Output}
}

func teamOnLambda(t *testing.T, document string, env ...string) *team {
	s := testbed.Fleet(t, stack.Options{Document: document, Env: env, MaxSandboxes: 64})
	logs := func() string {
		must(t, s.Proxy.Idle(t.Context()))
		return s.Proxy.Logs() + s.Admin.Logs()
	}
	return &team{t, gateway{s.AdminURL, s.AdminToken}, []string{s.ProxyURL}, s, logs}
}

// teamOnServers starts long-lived servers on one table. Unlike sandboxes, a few
// of them can hold a thousand requests.
func teamOnServers(t *testing.T, n int, document string, env ...string) *team {
	s := testbed.Fleet(t, stack.Options{})
	env = append(append(s.Environ("serve"), "SLUICE_TABLE="+s.Table), env...)
	tm := teamOf(t, testbed.Serve(t, document, env...))
	for tm.stack = s; len(tm.proxies) < n; {
		tm.proxies = append(tm.proxies, testbed.Serve(t, document, env...).URL)
	}
	return tm
}

// expect makes a request that must get the status.
func (tm *team) expect(status int, g gateway, method, path, body string) heard {
	tm.Helper()
	h, err := g.hear(tm.Context(), method, path, body)
	must(tm.T, err)
	if h.status != status {
		tm.Fatalf("%s %s: %d %s, want %d", method, path, h.status, h.body, status)
	}
	return h
}

// teammate is the holder of a client key.
type teammate struct {
	gateway
	path string // of the key in the admin API
}

// enlist creates a client key with the given JSON fields.
func (tm *team) enlist(fields ...string) teammate {
	tm.Helper()
	body := "{" + strings.Join(append([]string{`"name":"Ada"`}, fields...), ",") + "}"
	h := tm.expect(http.StatusCreated, tm.admin, http.MethodPost, "/admin/api-keys", body)
	return teammate{gateway{tm.proxies[0], h.at("key").Str}, "/admin/api-keys/" + h.at("id").Str}
}

func (tm *team) record(m teammate) (key view.Key) {
	tm.Helper()
	must(tm.T, json.Unmarshal([]byte(tm.expect(http.StatusOK, tm.admin, http.MethodGet, m.path, "").body), &key))
	return key
}

// asks sends a streamed Messages request that must get the status.
func (tm *team) asks(m teammate, status int) heard {
	tm.Helper()
	return tm.expect(status, m.gateway, http.MethodPost, "/v1/messages", question("Hello"))
}

// trace waits for the trace of a deployment's only request.
func (tm *team) trace() (trace gjson.Result) {
	eventually(tm.T, "the request is traced", func() bool {
		trace = tm.expect(http.StatusOK, tm.admin, http.MethodGet, "/traces", "").at("traces.0")
		return trace.Exists()
	})
	return trace
}

// chargeable is the part of the provider's count that a quota counts.
func chargeable(t sim.Tokens) int64 { return t.Input + t.CacheWrite + t.Output }

// promptFor returns a body that both the Messages and the Chat route accept.
func promptFor(model, text string, maxTokens int, stream bool) string {
	return fmt.Sprintf(`{"model":%q,"max_tokens":%d,"stream":%t,"messages":[{"role":"user","content":%q}]}`, model, maxTokens, stream, text)
}
