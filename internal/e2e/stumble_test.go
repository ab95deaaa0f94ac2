package e2e_test

import (
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/storeproxy"
)

// askAtOnce sends n requests together, which must all be answered with the store's say.
func askAtOnce(t *testing.T, c client, n int) {
	var callers sync.WaitGroup
	for range n {
		callers.Go(func() {
			resp, err := c.do(http.MethodPost, "/v1/messages", question("Hello"))
			if err != nil || !strings.Contains(resp.body, "message_stop") || resp.header.Get("X-Sluice-Degraded") != "" {
				t.Errorf("got %d, %v, %v: %s", resp.status, err, resp.header, resp.body)
			}
		})
	}
	callers.Wait()
}

var stumbles = map[string]storeproxy.Faults{
	"late calls":   {Delay: 1500 * time.Millisecond},
	"late replies": {DelayReplies: 1500 * time.Millisecond},
	"throttled":    {Throttle: 1},
	"lossy":        {LoseCalls: 0.1, LoseReplies: 0.1, Seed: 1},
	"well":         {},
}

// stumble has the store misbehave for three seconds.
func stumble(s *stack.Stack, faults storeproxy.Faults) (wait func()) {
	var wg sync.WaitGroup
	s.Store.SetFaults(faults)
	wg.Go(func() {
		time.Sleep(3 * time.Second)
		s.Store.SetFaults(storeproxy.Faults{})
	})
	return wg.Wait
}

func TestColdSandboxesKeepAKeysLimitWhileTheStoreStumbles(t *testing.T) {
	for name, faults := range stumbles {
		t.Run(name, func(t *testing.T) {
			const sandboxes = 16
			provider, document := startProvider(t, sim.Options{Pace: 50 * time.Millisecond, Words: 6}, oneKey, "max_concurrent: 3")
			d := startLambdaWith(t, stack.Options{Document: document})
			defer stumble(d.stack, faults)()
			askAtOnce(t, d.proxy, sandboxes)
			if ledger := provider.Ledger(keyA); ledger.Peak > 3 || ledger.Served != sandboxes {
				t.Errorf("the provider saw %+v", ledger)
			}
		})
	}
}

func TestAQuotaIsKeptWhileTheStoreStumbles(t *testing.T) {
	t.Parallel()
	for name, faults := range stumbles {
		t.Run(name, func(t *testing.T) {
			const sandboxes, quota = 8, 300
			provider, document := startProvider(t, sim.Options{Words: 100}, oneKey)
			d := startLambda(t, document)
			user := d.createClientKey(`"tokenLimitPerDay":300`)
			defer stumble(d.stack, faults)()
			var callers sync.WaitGroup
			for range sandboxes {
				callers.Go(func() {
					for {
						resp, err := user.do(http.MethodPost, "/v1/messages", question("Hello"))
						if err != nil || resp.status != http.StatusOK && resp.status != http.StatusTooManyRequests {
							t.Errorf("got %d, %v: %s", resp.status, err, resp.body)
						}
						if resp.status != http.StatusOK {
							return
						}
					}
				})
			}
			callers.Wait()
			d.awaitIdle()
			ledger := provider.Ledger(keyA)
			spent := chargeable(ledger.Tokens)
			if k := d.record(user); ledger.Served == 0 || spent > quota+spent/int64(ledger.Served) || k.TotalLifetimeTokens != spent || k.Usage.InFlight != 0 {
				t.Errorf("the provider served %+v, and the client has %+v", ledger, k.Usage)
			}
		})
	}
}

func TestAThrottledStoreRefusesRequestsAndGetsFewCalls(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 3")
	d := startLambda(t, document)
	user := d.createClientKey(`"tokenLimitPerDay":100000`)
	calls := func(status int) (int, response) {
		d.stack.Store.Reset()
		resp := user.ask(status)
		d.awaitIdle()
		return len(d.stack.Store.Calls()), resp
	}
	calls(http.StatusOK)
	time.Sleep(20 * time.Millisecond) // or the last request's view would do for this one
	healthy, _ := calls(http.StatusOK)

	d.stack.Store.SetFaults(storeproxy.Faults{Throttle: 1})
	for range 2 {
		if n, resp := calls(http.StatusServiceUnavailable); n > 2*healthy || resp.header.Get("Retry-After") == "" || !strings.Contains(resp.body, "overloaded") {
			t.Errorf("%d calls against %d, and then %v: %s", n, healthy, resp.header, resp.body)
		}
	}
	if served := provider.Ledger(keyA).Served; served != 2 {
		t.Errorf("the provider served %d", served)
	}
}

// The replies come too late for the request, but its claims have landed.
func TestAClaimThatLandedLateIsReleasedBeforeItsSandboxFreezes(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	d := startLambda(t, document)
	user := d.createClientKey(`"maxConcurrent":1`)
	user.ask(http.StatusOK)
	d.awaitIdle()

	d.stack.Store.SetFaults(storeproxy.Faults{DelayReplies: time.Hour, Only: "gate#key/"})
	user.ask(http.StatusServiceUnavailable)
	d.stack.Store.SetFaults(storeproxy.Faults{})
	d.awaitIdle()
	health := d.admin.get("/health")
	if health.at("keys.0.inFlight").Raw != "0" || health.at("backpressure.current").Int() != 0 || d.record(user).Usage.InFlight != 0 {
		t.Errorf("with every sandbox frozen: %s, %+v", health.body, d.record(user).Usage)
	}
}

func TestASandboxThatCannotReadTheControlsDoesNotMissAPause(t *testing.T) {
	t.Parallel()
	for name, faults := range map[string]storeproxy.Faults{"throttled": {Throttle: 1, Only: "doc#settings"}, "down": {Down: true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			d := startLambda(t, document)
			d.admin.require(http.StatusOK, http.MethodPost, "/control/pause", "")
			d.stack.Store.SetFaults(faults)
			for range 2 {
				d.proxy.ask(http.StatusServiceUnavailable)
				d.awaitIdle()
			}
			if n := provider.Ledger(keyA).Requests; n != 0 {
				t.Errorf("the provider got %d requests", n)
			}
		})
	}
}

func TestShutdownDoesNotWaitForAStoreThatIsSilent(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	d := startServers(t, 1, document)
	user := d.createClientKey()
	user.ask(http.StatusOK)
	d.stack.Store.SetFaults(storeproxy.Faults{Delay: time.Hour})
	for range 40 {
		user.ask(http.StatusOK)
	}

	// The limit is 5 s. With a wait for each charge it would be over 40.
	defer time.AfterFunc(20*time.Second, func() { d.process.Signal(os.Kill) }).Stop()
	d.process.Signal(os.Interrupt)
	if status := d.process.Wait(); status != 1 || !strings.Contains(d.process.Output(), "some usage is not stored") {
		t.Errorf("it exited with %d", status)
	}
}

func TestTheTickReportsARequestThatLostItsSlot(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	d := startLambda(t, document, "SLUICE_LEASE_TTL=3000")
	defer provider.Hold(keyA, sim.MidStream).Release()
	d.proxy.openStream()
	frozen := d.stack.Proxy.Busy()[0]
	frozen.Freeze()
	d.proxy.openStream() // once the lease has expired
	frozen.Thaw()
	eventually(t, "the drift is reported", func() bool {
		must(t, d.stack.RunTick(t.Context()))
		return strings.Contains(d.stack.Tick.Logs(), "lost_lease")
	})
}
