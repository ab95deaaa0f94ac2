package e2e_test

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
)

const subscriberKey = "sk-ant-oat01-the-callers-own-credential"

func TestEachStrategySharesTrafficAsItSays(t *testing.T) {
	for strategy, want := range map[string]map[string]int{
		"failover":             {"b": 12},
		"round_robin":          {"a": 4, "b": 4, "c": 4},
		"shuffle":              {"a": 4, "b": 4, "c": 4},
		"weighted_round_robin": {"a": 6, "b": 4, "c": 2},
	} {
		t.Run(strategy, func(t *testing.T) {
			t.Parallel()
			c := startServe(t, routingDocument("strategy: "+strategy,
				startVendor(t, "off", sim.Options{}, "priority: 9").with("enabled: false"),
				startVendor(t, "a", sim.Options{}, "weight: 3", "priority: 1"),
				startVendor(t, "b", sim.Options{}, "weight: 2", "priority: 2"),
				startVendor(t, "c", sim.Options{}, "weight: 1"))).operator()
			got := map[string]int{}
			for i := range 12 {
				// A conversation's later turns must not use up the rotation.
				conversation := c.session(fmt.Sprint(i))
				first, second := conversation.post(greeting(sonnetModel)), conversation.post(greeting(sonnetModel))
				got[first.provider()]++
				if first.provider() != second.provider() || first.header.Get("X-CC-Relay-Strategy") != strategy {
					t.Errorf("headers %v, then %v", first.header, second.header)
				}
			}
			if !maps.Equal(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}

func TestRotationIsFairWhenEachSandboxServesOneRequest(t *testing.T) {
	t.Parallel()
	a, b := startVendor(t, "a", sim.Options{}), startVendor(t, "b", sim.Options{})
	d := startLambdaWith(t, stack.Options{Document: routingDocument("strategy: round_robin", a, b)})
	for range 40 {
		d.operator().post(greeting(sonnetModel))
		d.replaceSandboxes()
	}
	// A fair coin misses this about once in a million runs.
	if min(a.calls(), b.calls()) < 6 {
		t.Errorf("40 cold sandboxes chose %d and %d", a.calls(), b.calls())
	}
}

func TestCallersSeeNoErrorWhileThePrimaryGoesDownAndComesBack(t *testing.T) {
	for _, fault := range []sim.Fault{sim.ServerError, sim.Overloaded, sim.Hangup} {
		t.Run(fault.Name, func(t *testing.T) {
			t.Parallel()
			primary := startVendor(t, "primary", sim.Options{}, "priority: 2")
			backup := startVendor(t, "backup", sim.Options{Kind: sim.OpenAI}).with("model_mapping: {" + sonnetModel + ": gpt-5}")
			c := startServe(t, routingDocument("", backup, primary), "GLM_CIRCUIT_COOLDOWN=1000").operator()

			var stop atomic.Bool
			var callers sync.WaitGroup
			defer callers.Wait()
			defer stop.Store(true)
			for i := range 4 {
				callers.Go(func() {
					body := strings.Replace(greeting(sonnetModel), "{", fmt.Sprintf(`{"stream":%t,`, i%2 == 0), 1)
					for !stop.Load() && !t.Failed() {
						if r := c.post(body); !strings.Contains(r.body, "end_turn") {
							t.Errorf("an incomplete answer: %s", r.body)
						}
					}
				})
			}
			serves := func(v vendor, n int) {
				goal := v.Ledger(sim.AnyKey).Served + n
				eventually(t, "the traffic has moved", func() bool { return v.Ledger(sim.AnyKey).Served >= goal || t.Failed() })
			}

			serves(primary, 20)
			if backup.calls() != 0 {
				t.Error("the backup was used while the primary was up")
			}
			primary.FailAlways(sim.AnyKey, fault)
			serves(backup, 200)
			if faults := primary.Ledger(sim.AnyKey).Faults; faults > 50 {
				t.Errorf("the dead primary was tried %d times", faults)
			}
			primary.Heal(sim.AnyKey)
			serves(primary, 20)
		})
	}
}

func TestFailoverTimeoutBoundsTheWaitAndNeverCutsAnAnswer(t *testing.T) {
	t.Parallel()
	primary, backup := startVendor(t, "primary", sim.Options{}, "max_concurrent: 1"), startVendor(t, "backup", sim.Options{})
	c := startServe(t, routingDocument("failover_timeout: 500", primary, backup)).operator()
	hold := primary.Hold(sim.AnyKey, sim.BeforeAnswer)
	var slow sync.WaitGroup
	slow.Go(func() { c.lands(sonnetModel, "primary/"+sonnetModel) })
	must(t, hold.Await(t.Context(), 1))

	c.lands(sonnetModel, "backup/"+sonnetModel)
	hold.Release()
	slow.Wait()
	if backup.calls() != 1 {
		t.Errorf("the backup got %d calls, so the slow request was raced", backup.calls())
	}
}

func TestEachModelReachesAProviderThatHasIt(t *testing.T) {
	t.Parallel()
	c := startServe(t, routingDocument("",
		startVendor(t, "local", sim.Options{Kind: sim.OpenAI, Models: []string{"llama"}}),
		startVendor(t, "openai", sim.Options{Kind: sim.OpenAI}),
		startVendor(t, "anthropic", sim.Options{}),
		startVendor(t, "zai", sim.Options{Kind: sim.ZAI}))).operator()
	for model, want := range map[string]string{"llama": "local", "gpt-5": "openai", sonnetModel: "anthropic", "glm-4.7": "zai"} {
		for _, path := range []string{"/v1/messages", "/v1/chat/completions"} {
			if got := c.expect(http.StatusOK, http.MethodPost, path, greeting(model)).provider(); got != want {
				t.Errorf("%s on %s went to %s", model, path, got)
			}
		}
	}
	if got := c.call(http.MethodGet, "/v1/providers", "").at("data.#.name").Raw; got != `["local","openai","anthropic","zai"]` {
		t.Errorf("providers: %s", got)
	}
	c.expect(http.StatusOK, http.MethodGet, "/v1/models/llama", "")
}

func TestUnservedModelGetsAdviceUnlessThereIsADefault(t *testing.T) {
	t.Parallel()
	document := routingDocument("", startVendor(t, "local", sim.Options{Kind: sim.OpenAI, Models: []string{"llama"}}))
	refused := startServe(t, document).operator().expect(http.StatusNotFound, http.MethodPost, "/v1/messages", greeting(sonnetModel))
	if message := refused.at("error.message").String(); !strings.Contains(message, sonnetModel) || !strings.Contains(message, "DEFAULT_MODEL") {
		t.Errorf("the refusal says %q", message)
	}
	startServe(t, document, "DEFAULT_MODEL=llama").operator().post(greeting(sonnetModel))
}

func startSubscribed(t *testing.T, keyFields ...string) vendor {
	v := startVendor(t, "anthropic", sim.Options{}, keyFields...)
	v.SetKey(sim.Key{Secret: subscriberKey})
	return v
}

func TestPassthroughMixesWithPooledTrafficAndStaysOutOfThePool(t *testing.T) {
	t.Parallel()
	const teamKey = "the-teams-gateway-key"
	anthropic, zai := startSubscribed(t, "max_concurrent: 1"), startVendor(t, "zai", sim.Options{Kind: sim.ZAI})
	c := startServe(t, "server: {auth: {api_key: "+teamKey+", allow_subscription: true}}\n"+routingDocument("", anthropic, zai)).operator()
	team, subscriber := c.with("X-Api-Key", teamKey), c.with("Authorization", "Bearer "+subscriberKey)

	// Three subscribers are in flight, and the pool's one slot is still free.
	hold := anthropic.Hold(subscriberKey, sim.BeforeAnswer)
	var subscribers sync.WaitGroup
	for range 3 {
		subscribers.Go(func() { subscriber.lands(sonnetModel, "anthropic/"+sonnetModel) })
	}
	must(t, hold.Await(t.Context(), 3))
	team.lands(sonnetModel, "anthropic/"+sonnetModel)
	hold.Release()
	subscribers.Wait()

	anthropic.FailAlways(subscriberKey, sim.RateLimited)
	subscriber.expect(http.StatusTooManyRequests, http.MethodPost, "/v1/messages", greeting(sonnetModel))
	subscriber.expect(http.StatusTooManyRequests, http.MethodPost, "/v1/messages", greeting("glm-4.7"))
	if pooled := anthropic.Ledger(vendorKey("anthropic")).Requests; pooled != 1 || zai.calls() != 0 {
		t.Errorf("the pooled keys got %d and %d calls", pooled, zai.calls())
	}
	for _, r := range anthropic.Requests() {
		if strings.Contains(fmt.Sprint(r.Header), teamKey) {
			t.Error("the gateway's own key went upstream")
		}
	}
}

func TestInOpenModeAnOwnCredentialComesFirstAndThenThePool(t *testing.T) {
	t.Parallel()
	anthropic, zai := startSubscribed(t), startVendor(t, "zai", sim.Options{Kind: sim.ZAI}, "priority: 5")
	c := startServe(t, routingDocument("", anthropic, zai)).operator()
	subscriber := c.with("X-Api-Key", subscriberKey)

	subscriber.lands(sonnetModel, "anthropic/"+sonnetModel)
	c.with("X-Api-Key", "dummy").lands(sonnetModel, "zai/glm-4.5")
	subscriber.lands("glm-4.7", "zai/glm-4.7")
	anthropic.FailAlways(subscriberKey, sim.RateLimited)
	subscriber.lands(sonnetModel, "zai/glm-4.5")
	for _, r := range zai.Requests() {
		if strings.Contains(fmt.Sprint(r.Header), subscriberKey) {
			t.Error("the caller's Anthropic credential went to Z.AI")
		}
	}
}

func TestClaudeCodesBetaQueryAndHeadersGetThrough(t *testing.T) {
	t.Parallel()
	anthropic := startVendor(t, "anthropic", sim.Options{Strict: true}).with("betas: [operators-beta, shared-beta]")
	c := startServe(t, routingDocument("", anthropic)).operator().
		with("Anthropic-Beta", "context-management-2025-06-27,shared-beta", "Anthropic-Beta", "invented-beta")
	body := strings.Replace(greeting(sonnetModel), "{", `{"context_management":{"edits":[]},`, 1)
	for _, path := range []string{"/v1/messages", "/v1/messages/count_tokens"} {
		c.expect(http.StatusOK, http.MethodPost, path+"?beta=true", body)
		sent := anthropic.LastRequest()
		betas := strings.Join(sent.Header.Values("Anthropic-Beta"), ",")
		if sent.Path != path || sent.Query != "beta=true" || betas != "context-management-2025-06-27,shared-beta,invented-beta,operators-beta" {
			t.Errorf("%s was sent as %s?%s with the betas %s", path, sent.Path, sent.Query, betas)
		}
	}
}
