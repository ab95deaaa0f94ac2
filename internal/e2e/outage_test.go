package e2e_test

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/controls"
	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/storeproxy"
)

func TestTrafficOutlastsAStoreThatIsSilentDownOrForbiddenAndSaysSo(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		faults          storeproxy.Faults
		header, problem string
	}{
		"silent":    {storeproxy.Faults{Delay: time.Hour}, "store_down", "unavailable"},
		"down":      {storeproxy.Faults{Down: true}, "store_down", "unavailable"},
		"forbidden": {storeproxy.Faults{Deny: true}, "store_misconfigured", "the deployment is at fault"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
			d := startLambdaWith(t, stack.Options{Document: document, MaxSandboxes: 1})
			s, operator := d.stack, d.proxy
			health := func(store, problem string) func() bool {
				return func() bool {
					resp, err := operator.do(http.MethodGet, "/health", "")
					return err == nil && resp.status == http.StatusOK && resp.at("store").Str == store && strings.Contains(resp.at("problem").Str, problem)
				}
			}
			ask := func(when, degraded string) {
				d.awaitIdle()
				stream := operator.openStream()
				if err, got := whole(stream), stream.Header.Get("X-Sluice-Degraded"); err != nil || got != degraded {
					t.Fatalf("%s: %v, and marked %q", when, err, got)
				}
				d.awaitIdle()
			}
			ask("before the outage", "")

			s.Store.SetFaults(c.faults)
			ask("as the outage begins", c.header)
			ask("during the outage", c.header)
			eventually(t, "the outage shows", health("unavailable", c.problem))
			for key, status := range map[string]int{"wrong": 401, "pk_" + keyA + "00000000000": 401} {
				d.awaitIdle()
				if resp, err := operator.withKey(key).do(http.MethodPost, "/v1/messages", question("Hello")); err != nil || resp.status != status {
					t.Errorf("a stranger got %d, %v", resp.status, err)
				}
			}

			s.Store.SetFaults(storeproxy.Faults{})
			if !c.faults.Deny { // only a write shows that writes are allowed again
				eventually(t, "the store is seen to be back", health("ok", ""))
			}
			ask("after the outage", "")
			eventually(t, "all is well", health("ok", ""))
			if served := provider.Ledger(keyA).Served; served != 4 {
				t.Errorf("the provider served %d", served)
			}
		})
	}
}

func TestFailingClosedRefusesWhileTheStoreIsDown(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	d := startLambda(t, document, "SLUICE_FAIL_CLOSED=true")
	operator := d.proxy
	d.stack.Store.SetFaults(storeproxy.Faults{Down: true})
	if resp := operator.ask(http.StatusServiceUnavailable); resp.header.Get("Retry-After") == "" || provider.Ledger(keyA).Requests != 0 {
		t.Errorf("got %v: %s", resp.header, resp.body)
	}
	d.stack.Store.SetFaults(storeproxy.Faults{})
	operator.ask(http.StatusOK)
}

func TestLostRepliesUseUpNoSlotAndNoRequest(t *testing.T) {
	t.Parallel()
	const burst = 18
	_, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1", "rpm_limit: 18")
	d := startLambda(t, document, "GLM_QUEUE_SIZE=0")
	d.stack.Store.SetFaults(storeproxy.Faults{LoseReplies: 0.25, Seed: 1})
	for range burst {
		d.proxy.ask(http.StatusOK)
		d.awaitIdle()
	}
	if lost := d.stack.Store.Calls().Where(func(c storeproxy.Call) bool { return c.Lost }); len(lost) < 5 {
		t.Errorf("only %d replies were lost", len(lost))
	}
}

func TestTheTickGrowsALimitBackAndThenReturnsAtOnce(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, twoKeys, "max_concurrent: 16")
	d := startLambda(t, "adaptiveConcurrency: {tickIntervalMs: 200, recoveryDelayMs: 200, decreaseFactor: 0.25}\n"+document)
	limit := func() int64 {
		return d.admin.get("/stats").at("adaptiveConcurrency.0.limit").Int()
	}
	provider.FailNext(sim.AnyKey, 1, sim.RateLimited)
	d.proxy.ask(http.StatusOK)
	if got := limit(); got != 8 {
		t.Fatalf("after a 429 the limit is %d, want a quarter of 32", got)
	}

	var wg sync.WaitGroup
	for range 3 {
		wg.Go(func() {
			if err := d.stack.RunTick(t.Context()); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if got := limit(); got != 31 {
		t.Errorf("the limit is %d, want just under where the 429 came", got)
	}

	d.stack.Store.Reset()
	must(t, d.stack.RunTick(t.Context()))
	rounds := d.stack.Store.Calls().Where(func(c storeproxy.Call) bool { return c.Key == "gate#total/gate" })
	if len(rounds) > 2 || limit() != 31 {
		t.Errorf("a tick with nothing to do read the gates %d times", len(rounds))
	}
}

func TestAReloadChangesWhoIsLetInOnAWarmSandbox(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	d := startLambda(t, "server: {auth: {api_key: the-first-key}}\n"+document)
	asks := func(key string, status int) {
		d.proxy.withKey(key).ask(status)
		d.awaitIdle()
	}
	change := func(key string) {
		d.stack.Secrets.Put(d.stack.ConfigARN, "server: {auth: {api_key: "+key+"}}\n"+document)
		d.admin.require(http.StatusOK, http.MethodPost, "/reload", "")
		time.Sleep(controls.MaxAge)
	}
	asks("the-first-key", http.StatusOK)
	change("the-second-key")
	asks("the-second-key", http.StatusOK)
	change("the-third-key")
	asks("the-second-key", http.StatusUnauthorized)
}
