package e2e_test

import (
	"slices"
	"testing"
	"time"

	"sluice/internal/sim"
)

// backstop ends a request that no limit on silence has ended.
const backstop = "GLM_REQUEST_TIMEOUT=10s"

func TestASilentKeyIsLeftUnseenAndLosesItsHealthAndItsSession(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, twoKeys)
		provider.FailNext(sim.AnyKey, 1, sim.Silence)
		d := start(t, document, "SLUICE_FIRST_BYTE_TIMEOUT=1s", backstop)
		session := d.operator().session("one")
		session.post(question("Hello")).mustFinish(t)

		silent := keysUsed(provider)[0]
		if key := d.keys()[slices.Index(twoKeys, silent)]; key.Get("healthScore").Float() >= 100 {
			t.Errorf("the silent key kept its score: %s", key.Raw)
		}
		d.replaceSandboxes()
		for range 3 {
			session.post(question("Hello")).mustFinish(t)
		}
		if provider.Ledger(silent).Requests != 1 {
			t.Errorf("the session went back to the silent key: %v", keysUsed(provider))
		}
	})
}

func TestASilentProviderIsLeftForTheNext(t *testing.T) {
	t.Parallel()
	for name, limit := range map[string]struct{ server, provider string }{
		"by the server's limit": {server: "first_byte_timeout_ms: 1000"},
		"by its own limit":      {provider: "first_byte_timeout_ms: 1000"},
	} {
		t.Run(name, func(t *testing.T) {
			onBothStores(t, func(t *testing.T, start starter) {
				silent, spare := startVendor(t, "silent", sim.Options{}).with(limit.provider), startVendor(t, "spare", sim.Options{})
				silent.FailAlways(sim.AnyKey, sim.Silence)
				d := start(t, routingDocument("", silent, spare)+"server: {"+limit.server+"}\n", backstop)
				d.operator().post(question("Hello")).mustFinish(t)
				wantCalls(t, silent.Server, 1)
				wantCalls(t, spare.Server, 1)
			})
		})
	}
}

func TestSilenceAfterTheOpeningFailsOverUnseen(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, twoKeys)
		provider.FailNext(sim.AnyKey, 1, sim.StallBeforeContent)
		start(t, document, "SLUICE_IDLE_TIMEOUT=1s", backstop).operator().post(question("Hello")).mustFinish(t)
		if used := keysUsed(provider); len(used) != 2 || used[0] == used[1] {
			t.Errorf("want one attempt on each key, got %v", used)
		}
	})
}

func TestSilenceAfterContentEndsInAnErrorEvent(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, sim.Options{}, twoKeys)
		provider.FailNext(sim.AnyKey, 1, sim.StallAfterContent)
		if resp := start(t, document+"server: {idle_timeout_ms: 1000}\n").operator().post(question("Hello")); !resp.brokeOff() {
			t.Fatalf("want content and then an error, got %s", resp.body)
		}
		wantCalls(t, provider, 1)
	})
}

// trickle answers for two seconds, and is never silent for long.
var trickle = sim.Options{Words: 20, Pace: 100 * time.Millisecond}

func TestAFlowingStreamOutlastsTheLimitsOnSilence(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startProvider(t, trickle, oneKey)
		d := start(t, document+"server: {first_byte_timeout_ms: 1000, idle_timeout_ms: 1000}\n")
		d.operator().post(question("Hello")).mustFinish(t)
		wantCalls(t, provider, 1)
	})
}

func TestTheOperatorsTimeoutCutsAFlowingStream(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		_, document := startProvider(t, trickle, oneKey)
		if resp := start(t, document+"server: {timeout_ms: 1800}\n").operator().post(question("Hello")); !resp.brokeOff() {
			t.Errorf("want content and then an error, got %s", resp.body)
		}
	})
}
