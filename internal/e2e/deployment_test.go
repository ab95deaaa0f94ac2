package e2e_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
	"sluice/internal/tenant/view"
)

// keysInTurn makes sure that a failing key is tried, which a draw by health does not.
const keysInTurn = "GLM_USE_WEIGHTED_SELECTION=false"

// deployment is a running Sluice: one server, several on one table, or the Lambda functions.
type deployment struct {
	t       *testing.T
	admin   client           // has the admin token
	proxy   client           // has the proxy key on Lambda, and a placeholder on a server
	urls    []string         // of every proxy, with proxy's first
	process *testbed.Process // the first server; nil on Lambda
	stack   *stack.Stack     // nil on the embedded store
}

// A starter runs Sluice on a configuration document until the test ends.
type starter func(t *testing.T, document string, env ...string) *deployment

// starters has one starter for each way to run Sluice, and so for each store.
var starters = map[string]starter{"serve": startServe, "lambda": startLambda}

// onBothStores runs a test with each of starters, in parallel.
func onBothStores(t *testing.T, test func(t *testing.T, start starter)) {
	t.Parallel()
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start)
		})
	}
}

// startServe starts one server on the embedded store.
func startServe(t *testing.T, document string, env ...string) *deployment {
	return deploymentOf(t, testbed.Serve(t, document, env...))
}

// deploymentOf wraps a server that is already running.
func deploymentOf(t *testing.T, p *testbed.Process) *deployment {
	return &deployment{
		t: t, urls: []string{p.URL}, process: p,
		admin: newClient(t, p.URL, testbed.AdminToken), proxy: newClient(t, p.URL, "dummy"),
	}
}

// startServers starts long-lived servers on one table. Unlike sandboxes, a few
// of them can hold a thousand requests.
func startServers(t *testing.T, n int, document string, env ...string) *deployment {
	s := testbed.Fleet(t, stack.Options{})
	env = append(append(s.Environ("serve"), "SLUICE_TABLE="+s.Table), env...)
	d := startServe(t, document, env...)
	for d.stack = s; len(d.urls) < n; {
		d.urls = append(d.urls, testbed.Serve(t, document, env...).URL)
	}
	return d
}

// startLambda starts the functions under the simulated Lambda host.
func startLambda(t *testing.T, document string, env ...string) *deployment {
	return startLambdaWith(t, stack.Options{Document: document, Env: env, MaxSandboxes: 64})
}

func startLambdaWith(t *testing.T, o stack.Options) *deployment {
	s := testbed.Fleet(t, o)
	return &deployment{
		t: t, urls: []string{s.ProxyURL}, stack: s,
		admin: newClient(t, s.AdminURL, s.AdminToken), proxy: newClient(t, s.ProxyURL, s.ProxyKey),
	}
}

func (d *deployment) onLambda() bool { return d.process == nil }

// operator calls as the SDK would, without a client key. On Lambda it has the
// proxy key in X-Api-Key. On a server it has no credential, which takes open
// mode, so the test must have created no client key.
func (d *deployment) operator() client { return d.operatorOn(0) }

// operatorOn is operator for one of several servers.
func (d *deployment) operatorOn(server int) client {
	c := newClient(d.t, d.urls[server], "").likeSDK()
	if d.onLambda() {
		return c.with("X-Api-Key", d.stack.ProxyKey)
	}
	return c
}

// clientKey is a client that calls with a key from the admin API.
type clientKey struct {
	client
	path string // of the key in the admin API
}

// createClientKey creates a key with the given JSON fields.
func (d *deployment) createClientKey(fields ...string) clientKey {
	d.t.Helper()
	body := "{" + strings.Join(append([]string{`"name":"Ada"`}, fields...), ",") + "}"
	resp := d.admin.require(http.StatusCreated, http.MethodPost, "/admin/api-keys", body)
	return clientKey{d.proxy.withKey(resp.at("key").Str), "/admin/api-keys/" + resp.at("id").Str}
}

// record returns a client key's limits and usage.
func (d *deployment) record(user clientKey) (key view.Key) {
	d.t.Helper()
	must(d.t, json.Unmarshal([]byte(d.admin.get(user.path).body), &key))
	return key
}

// logs returns the log of the first server, or of the proxy and admin functions.
func (d *deployment) logs() string {
	if !d.onLambda() {
		return d.process.Output()
	}
	d.awaitIdle()
	return d.stack.Proxy.Logs() + d.stack.Admin.Logs()
}

// trace waits for the trace of a deployment's only request.
func (d *deployment) trace() (trace gjson.Result) {
	eventually(d.t, "the request is traced", func() bool {
		trace = d.admin.get("/traces").at("traces.0")
		return trace.Exists()
	})
	return trace
}

// health returns the admin's /health, whatever its status.
func (d *deployment) health() response {
	d.t.Helper()
	resp, err := d.admin.do(http.MethodGet, "/health", "")
	must(d.t, err)
	return resp
}

// awaitIdle waits for the work that a sandbox does after its response.
func (d *deployment) awaitIdle() {
	if d.stack != nil {
		must(d.t, d.stack.Proxy.Idle(d.t.Context()))
	}
}

// replaceSandboxes leaves a deployment on Lambda with only what it has stored.
func (d *deployment) replaceSandboxes() {
	if d.awaitIdle(); d.stack != nil {
		for _, sandbox := range d.stack.Proxy.Sandboxes() {
			sandbox.Kill()
		}
	}
}

// keys returns the state of each provider key, in the order of the configuration.
func (d *deployment) keys() []gjson.Result {
	d.t.Helper()
	d.awaitIdle()
	resp := d.health()
	keys := resp.at("keys").Array()
	if len(keys) == 0 {
		d.t.Fatalf("/health lists no keys: %s", resp.body)
	}
	return keys
}

func breakerOf(key gjson.Result) string { return key.Get("state").Str }

// blamesNoKey ends the test unless every key is closed and ready for use.
func (d *deployment) blamesNoKey() {
	d.t.Helper()
	for _, key := range d.keys() {
		if breakerOf(key) != "CLOSED" || !key.Get("usable").Bool() {
			d.t.Fatalf("a key took the blame: %s", key.Raw)
		}
	}
}

func (d *deployment) queued() int { return int(d.health().at("backpressure.queue.current").Int()) }

func (d *deployment) awaitQueued(n int) {
	d.t.Helper()
	eventually(d.t, "the requests are queued", func() bool { return d.queued() == n })
}

func (d *deployment) awaitCounted(requests int) {
	d.t.Helper()
	eventually(d.t, fmt.Sprint(requests, " requests are counted"), func() bool {
		return d.admin.get("/stats").at("totalRequests").Int() >= int64(requests)
	})
}
