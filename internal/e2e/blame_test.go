package e2e_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/sim"
)

const poison = "This prompt breaks the provider."

func TestARequestThatAlwaysFailsBlamesNoKey(t *testing.T) {
	t.Parallel()
	for _, fault := range []sim.Fault{sim.ServerError, sim.Hangup, sim.Overloaded} {
		t.Run(fault.Name, func(t *testing.T) {
			onBothStores(t, func(t *testing.T, start starter) {
				provider, document := startProvider(t, sim.Options{}, twoKeys)
				provider.FailWhen(saying(poison), fault)
				d := start(t, document)
				for range 6 {
					if resp := d.operator().call(http.MethodPost, messagesPath, question(poison)); resp.status < 500 {
						t.Fatalf("the failing request got %d: %s", resp.status, resp.body)
					}
					d.blamesNoKey()
				}
				d.operator().post(question("Hello"))
			})
		})
	}
}

func TestAKeyThatAloneFailsIsOpenAfterFiveRequests(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, twoKeys)
		provider.FailAlways(keyA, sim.ServerError)
		d := start(t, document, keysInTurn)
		eventually(t, "five requests have met the broken key", func() bool {
			d.operator().post(question("Hello"))
			return provider.Ledger(keyA).Faults == 5
		})
		if keys := d.keys(); breakerOf(keys[0]) != "OPEN" || breakerOf(keys[1]) != "CLOSED" {
			t.Errorf("want only the first key open, got %v", keys)
		}
	})
}

func TestARetryNeverGoesToAHalfOpenKey(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, threeKeys)
		provider.FailAlways(keyA, sim.Unauthorized)
		provider.FailAlways(keyB, sim.Unauthorized)
		d := start(t, document+"pool: {breaker: {threshold: 2, cooldown_ms: 1000}}\n", keysInTurn)
		eventually(t, "two breakers have opened", func() bool {
			d.operator().post(question("Hello"))
			keys := d.keys()
			return breakerOf(keys[0]) != "CLOSED" && breakerOf(keys[1]) != "CLOSED"
		})
		eventually(t, "both are due a probe", func() bool {
			keys := d.keys()
			return breakerOf(keys[0]) == "HALF_OPEN" && breakerOf(keys[1]) == "HALF_OPEN"
		})

		provider.FailWhen(saying(poison), sim.ServerError)
		before := len(provider.Requests())
		d.operator().call(http.MethodPost, messagesPath, question(poison))
		attempts := keysUsed(provider)[before:]
		if len(attempts) < 2 || slices.Contains(attempts[1:], keyA) || slices.Contains(attempts[1:], keyB) {
			t.Errorf("want retries on the closed key only, but the attempts went to %v", attempts)
		}
	})
}

func TestAPoolWhoseBreakersAreAllOpenRecoversWithinSeconds(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, twoKeys)
		provider.FailAlways(sim.AnyKey, sim.Unauthorized)
		d := start(t, document)
		served := func() bool {
			return d.operator().call(http.MethodPost, messagesPath, question("Hello")).status == http.StatusOK
		}
		eventually(t, "every breaker has opened", func() bool {
			served()
			keys := d.keys()
			return breakerOf(keys[0]) != "CLOSED" && breakerOf(keys[1]) != "CLOSED"
		})

		provider.Heal(sim.AnyKey)
		healed := time.Now()
		within(t, 10*time.Second, "a request is served", served)
		if took := time.Since(healed); took > 15*time.Second {
			t.Errorf("the first answer came after %v", took)
		}
	})
}

func TestARateLimitOnOneModelLeavesAnotherServed(t *testing.T) {
	t.Parallel()
	for _, wait := range []time.Duration{50 * time.Second, time.Hour} {
		t.Run(wait.String(), func(t *testing.T) {
			onBothStores(t, func(t *testing.T, start starter) {
				provider, document := startProvider(t, sim.Options{}, twoKeys)
				provider.FailWhen(forModel(opusModel), sim.RetryAfter(wait))
				c := start(t, document).operator()
				c.expect(http.StatusTooManyRequests, http.MethodPost, messagesPath, greeting(opusModel))
				wantCalls(t, provider, 2)
				c.post(greeting(sonnetModel))
				c.expect(http.StatusTooManyRequests, http.MethodPost, messagesPath, greeting(opusModel))
				wantCalls(t, provider, 3)
			})
		})
	}
}

func TestAUsedUpPlanParksTheKeyForEveryModel(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{Kind: sim.ZAI}, oneKey)
		provider.FailWhen(forModel("glm-4.7"), sim.ZAIError(1308, sim.ZAIAnthropic))
		c := start(t, document).operator()
		c.expect(http.StatusTooManyRequests, http.MethodPost, messagesPath, greeting("glm-4.7"))
		c.expect(http.StatusTooManyRequests, http.MethodPost, messagesPath, greeting("glm-4.5-air"))
		wantCalls(t, provider, 1)
	})
}

func TestAnEmptyBalanceParksTheKeysHoweverManyModelsTheyHaveServed(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, twoKeys)
	d := startServe(t, document)
	for i := range 16 {
		d.operator().post(greeting(fmt.Sprint("earlier-model-", i)))
	}
	d.operator().post(greeting(model))

	provider.FailAlways(sim.AnyKey, sim.Billing)
	for range 4 {
		d.operator().call(http.MethodPost, messagesPath, greeting(model))
	}
	if calls, status := provider.Ledger(sim.AnyKey).Faults, d.health().at("status").Str; calls != 2 || status != "DEGRADED" {
		t.Errorf("four requests made %d calls and left the gateway %s, want 2 and DEGRADED", calls, status)
	}
}

func TestATargetThatCannotCarryARequestIsPassedOver(t *testing.T) {
	t.Parallel()
	body := strings.Replace(greeting(sonnetModel), "{", `{"mcp_servers":[{"type":"url","name":"docs","url":"https://mcp.example/sse"}],`, 1)
	vendors := func(t *testing.T) (native, translated vendor) {
		return startVendor(t, "native", sim.Options{Keys: []sim.Key{{Secret: keyA}, {Secret: keyB}}}),
			startVendor(t, "translated", sim.Options{Kind: sim.OpenAI}).with("model_mapping: {" + sonnetModel + ": gpt-5}")
	}
	t.Run("in a rotation", func(t *testing.T) {
		native, translated := vendors(t)
		c := startServe(t, routingDocument("strategy: round_robin", native, translated)).operator()
		for range 4 {
			c.post(body)
		}
	})
	t.Run("in a retry", func(t *testing.T) {
		native, translated := vendors(t)
		native.FailNext(sim.AnyKey, 1, sim.Overloaded)
		startServe(t, routingDocument("strategy: failover", native, translated)).operator().post(body)
		if used := keysUsed(native.Server); len(used) != 2 || used[0] == used[1] {
			t.Errorf("want one attempt on each native key, got %v", used)
		}
	})
	t.Run("unless it is the only one", func(t *testing.T) {
		_, translated := vendors(t)
		resp := startServe(t, routingDocument("", translated)).operator().call(http.MethodPost, messagesPath, body)
		if resp.status != http.StatusBadRequest || !strings.Contains(resp.body, "mcp_servers") {
			t.Errorf("got %d: %s", resp.status, resp.body)
		}
	})
}
