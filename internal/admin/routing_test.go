package admin_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/admin"
	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/controls"
	"sluice/internal/pool"
	"sluice/internal/route"
	"sluice/internal/route/affinity"
	"sluice/internal/store/embedded"
)

// routingAPI is the routing endpoints on a real store, with glm-5 cooling.
type routingAPI struct {
	t   *testing.T
	url string
}

func (routingAPI) Model(_ *config.Provider, model string) route.ModelLoad {
	return route.ModelLoad{Cooling: model == "glm-5"}
}

func newRoutingAPI(t *testing.T) routingAPI {
	store, err := embedded.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	cfg := config.Default()
	cfg.Providers = []config.Provider{{Name: "zai", Type: "zai", MessagesURL: "http://127.0.0.1:1", Keys: []config.Key{config.NewKey("zai", "k")}}}
	live, mux := load.Fixed(cfg), http.NewServeMux()
	for _, r := range (admin.Routing{
		Config: live, Controls: controls.New(store), Load: routingAPI{},
		Affinity: affinity.New(live, nil, time.Now, slog.New(slog.DiscardHandler)),
		Pool: func(context.Context) (pool.Status, error) {
			return pool.Status{Limits: []pool.LimitStatus{{Model: "glm-5", CooldownUntil: time.Now().Add(time.Hour)}, {Model: "glm-4.7"}}}, nil
		},
		ClientModel: func(_ context.Context, id string) (string, bool, error) { return "glm-4.6", id == "ann", nil },
	}).Routes() {
		mux.HandleFunc(r.Pattern, r.Handler)
	}
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return routingAPI{t, server.URL + "/model-routing"}
}

// routingReply has the fields of every answer.
type routingReply struct {
	status int
	etag   string

	Message   string
	Revision  int64
	Config    config.ModelRouting
	Changes   json.RawMessage
	Warnings  []string
	Cooldowns []struct{ Model string }

	Model, Reason string
	Refused       int
	Targets       []struct{ Translated bool }
}

func (a routingAPI) call(method, path, body string, header ...string) (reply routingReply) {
	req, _ := http.NewRequestWithContext(a.t.Context(), method, a.url+path, strings.NewReader(body))
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	resp, err := http.DefaultClient.Do(req)
	if err == nil {
		defer resp.Body.Close()
		reply.status, reply.etag = resp.StatusCode, resp.Header.Get("ETag")
		err = json.NewDecoder(resp.Body).Decode(&reply)
	}
	if err != nil {
		a.t.Error(err)
	}
	return reply
}

func TestRoutingPolicyIsChangedInPartAndReset(t *testing.T) {
	api := newRoutingAPI(t)
	api.call("PUT", "", `{"tiers":{"heavy":{"models":["big"]}}}`)
	got := api.call("GET", "", "")
	if heavy := got.Config.Tiers.Heavy; got.Revision != 1 || heavy.Models[0] != "big" || heavy.Strategy != "quality" {
		t.Errorf("after the change: %+v", got)
	}
	if len(got.Cooldowns) != 1 || got.Cooldowns[0].Model != "glm-5" {
		t.Errorf("cooldowns: %v", got.Cooldowns)
	}

	whole, _ := json.Marshal(got.Config)
	if got := api.call("PUT", "", string(whole)); got.status != http.StatusOK {
		t.Errorf("the policy as shown is refused: %s", got.Message)
	}
	if got := api.call("DELETE", "", ""); got.Revision != 3 || got.Config.Tiers.Heavy.Models[0] != "glm-5" || string(got.Changes) != "{}" {
		t.Errorf("after the reset: %+v", got)
	}
}

func TestBadRoutingChangeStoresNothing(t *testing.T) {
	api := newRoutingAPI(t)
	for body, want := range map[string]string{
		``:                  "not JSON",
		`{"enabled":false,`: "not JSON",
		`{"enbled":null}`:   "enbled: no such field",
		`{"enabled":false,"tiers":{"light":{"strategy":"x"}}}`: "tiers.light.strategy",
	} {
		if got := api.call("PUT", "", body); got.status != http.StatusBadRequest || !strings.Contains(got.Message, want) {
			t.Errorf("%s: %d %s", body, got.status, got.Message)
		}
	}
	if got := api.call("GET", "", ""); got.Revision != 0 || !got.Config.Enabled {
		t.Errorf("got %+v", got)
	}
}

func TestRoutingSettingsWithNoEffectAreWarnedOf(t *testing.T) {
	api := newRoutingAPI(t)
	if got := api.call("GET", "", "").Warnings; len(got) != 0 {
		t.Errorf("the defaults: %q", got)
	}
	got := api.call("PUT", "", fmt.Sprintf(`{"glm5":{"model":"glm-9","preferencePercent":10},
		"keyOverrides":{"ann":{"*":"m"},"typo":{"*":"m"},%q:{"*":"m"}}}`, config.NewKey("zai", "k").ID)).Warnings
	if len(got) != 2 || !strings.HasPrefix(got[0], "glm5.preferencePercent") || !strings.HasPrefix(got[1], "keyOverrides.typo") {
		t.Errorf("got %q", got)
	}
}

func TestStaleRoutingRevisionIsRefused(t *testing.T) {
	api := newRoutingAPI(t)
	etag := api.call("GET", "", "").etag
	if got := api.call("PUT", "", `{"shadowMode":true}`, "If-Match", etag); got.status != http.StatusOK {
		t.Fatalf("%d %s", got.status, got.Message)
	}
	for _, method := range []string{"PUT", "DELETE"} {
		if got := api.call(method, "", `{"shadowMode":false}`, "If-Match", etag); got.status != http.StatusPreconditionFailed {
			t.Errorf("%s: %d", method, got.status)
		}
	}
	if !api.call("GET", "", "").Config.ShadowMode {
		t.Error("a stale write took effect")
	}
}

func TestConcurrentRoutingChangesAllLand(t *testing.T) {
	api := newRoutingAPI(t)
	var wg sync.WaitGroup
	for i := range 12 {
		wg.Go(func() { api.call("PUT", "", fmt.Sprintf(`{"overrides":{"m%d":"glm-4.7"}}`, i)) })
	}
	wg.Wait()
	if got := api.call("GET", "", ""); len(got.Config.Overrides) != 12 || got.Revision != 12 {
		t.Errorf("revision %d has %v", got.Revision, got.Config.Overrides)
	}
}

func TestDryRunSaysWhereAndWhy(t *testing.T) {
	api := newRoutingAPI(t)
	const opus = `{"model":"claude-opus-4","max_tokens":10,"messages":[{"role":"user","content":"hi"}]}`
	if got := api.call("POST", "/dry-run", opus); got.Model != "glm-4.7" || !strings.Contains(got.Reason, "heavy tier by rule 1") || len(got.Targets) != 3 {
		t.Errorf("with glm-5 cooling: %+v", got)
	}
	if got := api.call("POST", "/dry-run?client=ann", opus); got.Model != "glm-4.6" {
		t.Errorf("for a client: %+v", got)
	}
	if got := api.call("POST", "/dry-run?path=/v1/chat/completions", opus, "X-Model-Override", "glm-x"); got.Model != "glm-x" || !got.Targets[0].Translated {
		t.Errorf("overridden and translated: %+v", got)
	}
	if got := api.call("POST", "/dry-run?path=/v1/responses", `{"model":"glm-5","input":"hi"}`); got.Model != "glm-5" || !got.Targets[0].Translated {
		t.Errorf("from Responses: %+v", got)
	}
	for path, want := range map[string]int{"?client=bob": http.StatusNotFound, "?path=/v1/files": http.StatusBadRequest} {
		if got := api.call("POST", "/dry-run"+path, opus); got.status != want {
			t.Errorf("%s: %d %s", path, got.status, got.Message)
		}
	}
	if got := api.call("POST", "/dry-run", `{"model":`); got.status != http.StatusBadRequest {
		t.Errorf("a cut body: %d", got.status)
	}
}
