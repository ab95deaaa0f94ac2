package e2e_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/sim"
)

const (
	messagesPath  = "/v1/messages"
	countPath     = "/v1/messages/count_tokens"
	chatPath      = "/v1/chat/completions"
	responsesPath = "/v1/responses"
)

var threeKeys = []string{keyA, keyB, keyC}

// keysInTurn makes sure that a failing key is tried, which a draw by health does not.
const keysInTurn = "GLM_USE_WEIGHTED_SELECTION=false"

// deploy is one of teamHomes.
type deploy = func(t *testing.T, document string, env ...string) *team

// onBothStores runs a test in each of teamHomes, in parallel.
func onBothStores(t *testing.T, test func(t *testing.T, start deploy)) {
	t.Parallel()
	for home, start := range teamHomes {
		t.Run(home, func(t *testing.T) {
			t.Parallel()
			test(t, start)
		})
	}
}

// operator calls without a client key. On one server that takes open mode, so
// the team must have enlisted nobody.
func (tm *team) operator() door {
	if tm.stack != nil {
		return lambdaDoor(tm.T, tm.stack)
	}
	return door{t: tm.T, url: tm.proxies[0]}
}

// health returns the admin's /health, whatever its status.
func (tm *team) health() heard {
	tm.Helper()
	h, err := tm.admin.hear(tm.Context(), http.MethodGet, "/health", "")
	must(tm.T, err)
	return h
}

// rest waits for the work that a sandbox does after its response.
func (tm *team) rest() {
	if tm.stack != nil {
		must(tm.T, tm.stack.Proxy.Idle(tm.Context()))
	}
}

// replaceSandboxes leaves a deployment on Lambda with only what it has stored.
func (tm *team) replaceSandboxes() {
	if tm.rest(); tm.stack != nil {
		for _, sandbox := range tm.stack.Proxy.Sandboxes() {
			sandbox.Kill()
		}
	}
}

// keys returns the state of each provider key, in the order of the configuration.
func (tm *team) keys() []gjson.Result {
	tm.Helper()
	tm.rest()
	h := tm.health()
	keys := h.at("keys").Array()
	if len(keys) == 0 {
		tm.Fatalf("/health lists no keys: %s", h.body)
	}
	return keys
}

func breakerOf(key gjson.Result) string { return key.Get("state").Str }

// blamesNoKey ends the test unless every key is closed and ready for use.
func (tm *team) blamesNoKey() {
	tm.Helper()
	for _, key := range tm.keys() {
		if breakerOf(key) != "CLOSED" || !key.Get("usable").Bool() {
			tm.Fatalf("a key took the blame: %s", key.Raw)
		}
	}
}

func (tm *team) queued() int { return int(tm.health().at("backpressure.queue.current").Int()) }

func (tm *team) awaitQueued(n int) {
	tm.Helper()
	eventually(tm.T, "the requests are queued", func() bool { return tm.queued() == n })
}

// inBackground starts a streamed request. A failure to get any answer has the status 0.
func (g gateway) inBackground(ctx context.Context, text string) <-chan heard {
	answer := make(chan heard, 1)
	go func() {
		h, err := g.hear(ctx, http.MethodPost, messagesPath, question(text))
		if err != nil {
			h = heard{body: err.Error()}
		}
		answer <- h
	}()
	return answer
}

func saying(text string) func(sim.Request) bool {
	return func(r sim.Request) bool { return r.Prompt != nil && r.Prompt.Turns[0].Text == text }
}

func forModel(name string) func(sim.Request) bool {
	return func(r sim.Request) bool { return r.Prompt != nil && r.Prompt.Model == name }
}

func toPath(path string) func(sim.Request) bool {
	return func(r sim.Request) bool { return r.Path == path }
}

// keysUsed returns the key of each request that the provider has had, in order.
func keysUsed(provider *sim.Server) (keys []string) {
	for _, r := range provider.Requests() {
		keys = append(keys, r.Key)
	}
	return keys
}

func wantCalls(t *testing.T, provider *sim.Server, want int) {
	t.Helper()
	if used := keysUsed(provider); len(used) != want {
		t.Fatalf("the provider had %d calls, want %d: %v", len(used), want, used)
	}
}
