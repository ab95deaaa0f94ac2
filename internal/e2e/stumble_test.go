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
	"sluice/internal/sim/testbed"
)

// askAtOnce sends n requests together, which must all be answered with the store's say.
func askAtOnce(t *testing.T, g gateway, n int) {
	var callers sync.WaitGroup
	for range n {
		callers.Go(func() {
			h, err := g.hear(t.Context(), http.MethodPost, "/v1/messages", question("Hello"))
			if err != nil || !strings.Contains(h.body, "message_stop") || h.header.Get("X-Sluice-Degraded") != "" {
				t.Errorf("got %d, %v, %v: %s", h.status, err, h.header, h.body)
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
			s := testbed.Fleet(t, stack.Options{Document: document})
			defer stumble(s, faults)()
			askAtOnce(t, functionURL(s), sandboxes)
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
			tm := teamOnLambda(t, document)
			m := tm.enlist(`"tokenLimitPerDay":300`)
			defer stumble(tm.stack, faults)()
			var callers sync.WaitGroup
			for range sandboxes {
				callers.Go(func() {
					for {
						h, err := m.hear(t.Context(), http.MethodPost, "/v1/messages", question("Hello"))
						if err != nil || h.status != http.StatusOK && h.status != http.StatusTooManyRequests {
							t.Errorf("got %d, %v: %s", h.status, err, h.body)
						}
						if h.status != http.StatusOK {
							return
						}
					}
				})
			}
			callers.Wait()
			must(t, tm.stack.Proxy.Idle(t.Context()))
			ledger := provider.Ledger(keyA)
			spent := chargeable(ledger.Tokens)
			if k := tm.record(m); ledger.Served == 0 || spent > quota+spent/int64(ledger.Served) || k.TotalLifetimeTokens != spent || k.Usage.InFlight != 0 {
				t.Errorf("the provider served %+v, and the client has %+v", ledger, k.Usage)
			}
		})
	}
}

func TestAThrottledStoreRefusesRequestsAndGetsFewCalls(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 3")
	tm := teamOnLambda(t, document)
	m := tm.enlist(`"tokenLimitPerDay":100000`)
	calls := func(status int) (int, heard) {
		tm.stack.Store.Reset()
		h := tm.asks(m, status)
		must(t, tm.stack.Proxy.Idle(t.Context()))
		return len(tm.stack.Store.Calls()), h
	}
	calls(http.StatusOK)
	time.Sleep(20 * time.Millisecond) // or the last request's view would do for this one
	healthy, _ := calls(http.StatusOK)

	tm.stack.Store.SetFaults(storeproxy.Faults{Throttle: 1})
	for range 2 {
		if n, h := calls(http.StatusServiceUnavailable); n > 2*healthy || h.header.Get("Retry-After") == "" || !strings.Contains(h.body, "overloaded") {
			t.Errorf("%d calls against %d, and then %v: %s", n, healthy, h.header, h.body)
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
	tm := teamOnLambda(t, document)
	m := tm.enlist(`"maxConcurrent":1`)
	tm.asks(m, http.StatusOK)
	must(t, tm.stack.Proxy.Idle(t.Context()))

	tm.stack.Store.SetFaults(storeproxy.Faults{DelayReplies: time.Hour, Only: "gate#key/"})
	tm.asks(m, http.StatusServiceUnavailable)
	tm.stack.Store.SetFaults(storeproxy.Faults{})
	must(t, tm.stack.Proxy.Idle(t.Context()))
	health := tm.expect(http.StatusOK, tm.admin, http.MethodGet, "/health", "")
	if health.at("keys.0.inFlight").Raw != "0" || health.at("backpressure.current").Int() != 0 || tm.record(m).Usage.InFlight != 0 {
		t.Errorf("with every sandbox frozen: %s, %+v", health.body, tm.record(m).Usage)
	}
}

func TestASandboxThatCannotReadTheControlsDoesNotMissAPause(t *testing.T) {
	t.Parallel()
	for name, faults := range map[string]storeproxy.Faults{"throttled": {Throttle: 1, Only: "doc#settings"}, "down": {Down: true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			tm := teamOnLambda(t, document)
			tm.expect(http.StatusOK, tm.admin, http.MethodPost, "/control/pause", "")
			tm.stack.Store.SetFaults(faults)
			for range 2 {
				tm.asks(teammate{gateway: functionURL(tm.stack)}, http.StatusServiceUnavailable)
				must(t, tm.stack.Proxy.Idle(t.Context()))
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
	s := testbed.Fleet(t, stack.Options{})
	process := testbed.Serve(t, document, append(s.Environ("serve"), "SLUICE_TABLE="+s.Table)...)
	tm := teamOf(t, process)
	m := tm.enlist()
	tm.asks(m, http.StatusOK)
	s.Store.SetFaults(storeproxy.Faults{Delay: time.Hour})
	for range 40 {
		tm.asks(m, http.StatusOK)
	}

	// The limit is 5 s. With a wait for each charge it would be over 40.
	defer time.AfterFunc(20*time.Second, func() { process.Signal(os.Kill) }).Stop()
	process.Signal(os.Interrupt)
	if status := process.Wait(); status != 1 || !strings.Contains(process.Output(), "some usage is not stored") {
		t.Errorf("it exited with %d", status)
	}
}

func TestTheTickReportsARequestThatLostItsSlot(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	tm := teamOnLambda(t, document, "SLUICE_LEASE_TTL=3000")
	defer provider.Hold(keyA, sim.MidStream).Release()
	functionURL(tm.stack).open(t)
	frozen := tm.stack.Proxy.Busy()[0]
	frozen.Freeze()
	functionURL(tm.stack).open(t) // once the lease has expired
	frozen.Thaw()
	eventually(t, "the drift is reported", func() bool {
		must(t, tm.stack.RunTick(t.Context()))
		return strings.Contains(tm.stack.Tick.Logs(), "lost_lease")
	})
}
