package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/sim"
	"sluice/internal/sim/stack"
)

func serveZAI(t *testing.T, policy string, env ...string) (client, vendor) {
	zai := startVendor(t, "zai", sim.Options{Kind: sim.ZAI})
	return startServe(t, "modelRouting: {"+policy+"}\n"+routingDocument("", zai), env...).operator(), zai
}

func TestTiersChooseTheModelAndTheTraceAndDryRunSayWhy(t *testing.T) {
	t.Parallel()
	c, zai := serveZAI(t, "")
	long := strings.Replace(greeting(sonnetModel), "Hello", strings.Repeat("word ", 110_000), 1)
	for _, test := range []struct{ body, model, why string }{
		{greeting(opusModel), "glm-5", "heavy tier by rule 1"},
		{greeting(sonnetModel), "glm-4.5", "medium tier by rule 2"},
		{greeting("claude-haiku-4-5"), "glm-4.5-air", "light tier by rule 3"},
		{greeting("glm-4.6"), "glm-4.6", "as requested"},
		{strings.Replace(greeting("auto"), "1000", "100", 1), "glm-4.5-air", "light tier by classifier"},
		{strings.Replace(greeting("auto"), "1000", "8000", 1), "glm-5", "heavy tier by classifier"},
		{long, "glm-5", "context size"},
	} {
		before := zai.calls()
		dry := c.asAdmin().expect(http.StatusOK, http.MethodPost, "/model-routing/dry-run", test.body)
		reason := c.traceOf(c.post(test.body)).at("reason").String()
		if got := zai.LastRequest().Prompt.Model; got != test.model || !strings.Contains(reason, test.why) {
			t.Errorf("%.60s went to %s (%s)", test.body, got, reason)
		}
		if dry.at("model").String() != test.model || dry.at("reason").String() != reason || zai.calls() != before+1 {
			t.Errorf("the dry run said %s", dry.body)
		}
	}
}

func TestAFullModelSpillsIntoTheNextOfItsTier(t *testing.T) {
	t.Parallel()
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			zai := startVendor(t, "zai", sim.Options{Kind: sim.ZAI})
			proxy := start(t, routingDocument("", zai)).proxy
			c := newClient(t, proxy.url, "").likeSDK().with("X-Api-Key", proxy.key)
			hold := zai.Hold(sim.AnyKey, sim.BeforeAnswer)
			var callers sync.WaitGroup
			for i, want := range []string{"glm-5", "glm-4.7", "glm-4.7", "glm-4.7", "glm-4.7"} { // an account has one slot on glm-5
				callers.Go(func() { c.lands(opusModel, "zai/"+want) })
				must(t, hold.Await(t.Context(), i+1))
			}
			hold.Release()
			callers.Wait()
			for range 5 { // every sandbox last saw glm-5 in use
				c.lands(opusModel, "zai/glm-5")
			}
		})
	}
}

func TestAnOperatorsModelLimitHoldsWithoutEnforceMode(t *testing.T) {
	t.Parallel()
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			provider, document := startProvider(t, sim.Options{Pace: 10 * time.Millisecond}, twoKeys)
			askAtOnce(t, start(t, document+"    model_limits: {"+model+": 1}\n").proxy, 6)
			if peak := provider.Ledger(sim.AnyKey).Peak; peak != 1 {
				t.Errorf("%d ran at once", peak)
			}
		})
	}
}

func TestAModelCoolsAfterA429AndComesBack(t *testing.T) {
	t.Parallel()
	c, zai := serveZAI(t, "cooldown: {defaultMs: 60000, maxMs: 60000}")
	zai.FailNext(sim.AnyKey, 1, sim.RateLimited)
	c.lands(opusModel, "zai/glm-4.7")
	c.lands(opusModel, "zai/glm-4.7")
	if state := c.asAdmin().call(http.MethodGet, "/model-routing", ""); state.at("cooldowns.#.model").Raw != `["glm-5"]` || zai.calls() != 3 {
		t.Errorf("after %d calls: %s", zai.calls(), state.at("cooldowns").Raw)
	}

	c, zai = serveZAI(t, "cooldown: {defaultMs: 200}")
	zai.FailNext(sim.AnyKey, 1, sim.RateLimited)
	c.lands(opusModel, "zai/glm-4.7")
	eventually(t, "glm-5 is back", func() bool { return c.post(greeting(opusModel)).at("model").String() == "glm-5" })
}

func TestA429DowngradesOnlyWhereAllowed(t *testing.T) {
	for allowed, want := range map[bool]struct{ model, note string }{
		true:  {"zai/glm-4.5-air", "downgraded to light"},
		false: {"zai/glm-4.5", "would downgrade to glm-4.5-air"},
	} {
		t.Run(fmt.Sprint(allowed), func(t *testing.T) {
			t.Parallel()
			c, zai := serveZAI(t, "", fmt.Sprint("GLM_ALLOW_TIER_DOWNGRADE=", allowed))
			zai.FailNext(sim.AnyKey, 1, sim.RateLimited)
			if trace := c.traceOf(c.lands(sonnetModel, want.model)); !strings.Contains(trace.body, want.note) {
				t.Errorf("the trace: %s", trace.body)
			}
		})
	}
}

func TestShadowModeAndTheGLM5Switch(t *testing.T) {
	t.Parallel()
	c, _ := serveZAI(t, "shadowMode: true", "GLM_GLM5_ENABLED=false")
	if trace := c.traceOf(c.lands(opusModel, "zai/"+opusModel)); !strings.Contains(trace.body, "would use glm-4.7") {
		t.Errorf("the trace: %s", trace.body)
	}
	c.asAdmin().expect(http.StatusOK, http.MethodPut, "/model-routing", `{"shadowMode":false}`)
	c.lands(opusModel, "zai/glm-4.7")
}

func TestOverridesOfEachKindReachTheProvider(t *testing.T) {
	t.Parallel()
	c, _ := serveZAI(t, "")
	create := func(fields string) (string, client) {
		created := c.asAdmin().expect(http.StatusCreated, http.MethodPost, "/admin/api-keys",
			`{"name":"n","tokenLimitPerDay":1000000,"expiryDate":"2100-01-01T00:00:00Z"`+fields+`}`)
		return created.at("id").String(), c.with("X-Api-Key", created.at("key").String())
	}
	annID, ann := create("")
	_, bob := create("")
	tiedID, tied := create(`,"model":"glm-4.7"`)
	c.asAdmin().expect(http.StatusOK, http.MethodPut, "/model-routing", fmt.Sprintf(
		`{"overrides":{"*":"glm-all"},"keyOverrides":{%q:{"*":"glm-ann"},%q:{%q:"glm-key"}}}`,
		annID, config.NewKey("zai", config.Secret(vendorKey("zai"))).ID, opusModel))

	bob.lands(sonnetModel, "zai/glm-all")
	bob.lands(opusModel, "zai/glm-key")
	ann.lands(opusModel, "zai/glm-ann")
	tied.lands(opusModel, "zai/glm-4.7")
	tied.asAdmin().with("X-Model-Override", "glm-admin").lands(opusModel, "zai/glm-admin")
	if dry := c.asAdmin().call(http.MethodPost, "/model-routing/dry-run?client="+tiedID, greeting(opusModel)); dry.at("model").String() != "glm-4.7" {
		t.Errorf("the dry run said %s", dry.body)
	}
}

func TestSavedPolicyReachesAWarmSandboxAndCanBeReset(t *testing.T) {
	t.Parallel()
	d := startLambdaWith(t, stack.Options{Document: routingDocument("", startVendor(t, "zai", sim.Options{Kind: sim.ZAI})), MaxSandboxes: 2})
	proxy, admin := d.operator(), d.admin.withKey("").likeSDK().with("X-Admin-Token", d.admin.key)
	becomes := func(model string) {
		eventually(t, "the proxy uses "+model, func() bool {
			d.awaitIdle()
			return proxy.post(greeting(sonnetModel)).at("model").String() == model || t.Failed()
		})
	}
	proxy.lands(sonnetModel, "zai/glm-4.5")
	admin.expect(http.StatusOK, http.MethodPut, "/model-routing", `{"tiers":{"medium":{"models":["glm-new"]}}}`)
	becomes("glm-new")
	admin.expect(http.StatusOK, http.MethodDelete, "/model-routing", "")
	becomes("glm-4.5")
	if n := len(d.stack.Proxy.Sandboxes()); n != 1 {
		t.Errorf("%d sandboxes served, so the change may have come with a cold start", n)
	}
}

func TestConcurrentPolicyChangesOnTwoInstancesAllLand(t *testing.T) {
	t.Parallel()
	d := startServers(t, 2, routingDocument("", startVendor(t, "zai", sim.Options{Kind: sim.ZAI})))
	var writers sync.WaitGroup
	for i := range 16 {
		writers.Go(func() {
			d.operatorOn(i%2).asAdmin().expect(http.StatusOK, http.MethodPut, "/model-routing", fmt.Sprintf(`{"overrides":{"m%d":"glm-4.7"}}`, i))
		})
	}
	writers.Wait()
	for i := range d.urls {
		if state := d.operatorOn(i).asAdmin().call(http.MethodGet, "/model-routing", ""); len(state.at("overrides").Map()) != 16 || state.at("revision").Int() != 16 {
			t.Errorf("revision %s has %s", state.at("revision"), state.at("overrides").Raw)
		}
	}
}
