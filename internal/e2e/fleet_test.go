package e2e_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
)

func TestSixteenFunctionProcessesShareSixSlots(t *testing.T) {
	const processes, each = 16, 5
	provider, document := startProvider(t, sim.Options{Pace: 5 * time.Millisecond}, twoKeys, "max_concurrent: 3")
	d := startLambdaWith(t, stack.Options{Document: document, MaxSandboxes: processes})
	must(t, d.stack.Proxy.Warm(t.Context(), processes))

	// The first six stay in flight until the other ten have come, so that every slot is fought over.
	hold := provider.Hold(sim.AnyKey, sim.MidStream)
	var callers sync.WaitGroup
	defer callers.Wait()
	defer hold.Release()
	for caller := range processes {
		callers.Go(func() {
			for i := range each {
				if err := d.proxy.stream(fmt.Sprint("Question ", caller, i)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	eventually(t, "six requests are in flight and ten wait", func() bool {
		return provider.Ledger(sim.AnyKey).InFlight >= 6 && len(d.stack.Proxy.Busy()) == processes
	})
	hold.Release()
	callers.Wait()

	a, b := provider.Ledger(keyA), provider.Ledger(keyB)
	if a.Peak != 3 || b.Peak != 3 || a.Served+b.Served != processes*each {
		t.Errorf("want %d answers and a peak of 3 on each key, got %+v and %+v", processes*each, a, b)
	}
}

func TestAKilledSandboxsSlotComesBack(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	d := startLambdaWith(t, stack.Options{Document: document, Env: []string{"SLUICE_LEASE_TTL=3000"}})
	hold := provider.Hold(keyA, sim.MidStream)
	doomed := d.proxy.openStream()
	d.stack.Proxy.Busy()[0].Kill()
	if whole(doomed) == nil {
		t.Error("the killed stream looks complete")
	}
	eventually(t, "the provider sees the hang-up", func() bool { return provider.Ledger(keyA).InFlight == 0 })
	hold.Release()

	// No tick runs: the next request has to find the lease expired.
	d.proxy.mustStream("after the kill")
}

func TestALiveStreamKeepsItsSlotPastTheLeasesLife(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	d := startLambdaWith(t, stack.Options{Document: document, Env: []string{"SLUICE_LEASE_TTL=4000", "GLM_QUEUE_TIMEOUT=9000"}})
	hold := provider.Hold(keyA, sim.MidStream)
	long := d.proxy.openStream()
	if waiter := d.proxy.openStream(); waiter.StatusCode != http.StatusServiceUnavailable || waiter.Header.Get("Retry-After") == "" {
		t.Errorf("a second request got %s with %v, want a 503 with Retry-After", waiter.Status, waiter.Header)
	}
	hold.Release()
	if err := whole(long); err != nil || provider.Ledger(keyA).Peak != 1 {
		t.Errorf("the long stream gave %v, and the provider saw %+v", err, provider.Ledger(keyA))
	}
}

func TestAWarmSandboxOutlivesSecretsManagerAndRereadsAfterA401(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, twoKeys)
	d := startLambdaWith(t, stack.Options{Document: document, MaxSandboxes: 1})
	d.proxy.mustStream("at first")
	sandbox := d.stack.Proxy.Sandboxes()[0]

	// A rejected key makes the sandbox try the secret, which fails.
	d.stack.Secrets.SetDown(true)
	reads := len(d.stack.Secrets.Calls())
	awaitRereadInterval()
	provider.FailNext(sim.AnyKey, 1, sim.Unauthorized)
	d.proxy.mustStream("with Secrets Manager down")
	d.awaitIdle()
	if len(d.stack.Secrets.Calls()) == reads {
		t.Error("the 401 did not make the sandbox try the secret")
	}
	d.proxy.mustStream("after the failed read")

	// The operator replaces both keys, well within the minute between routine reads.
	d.stack.Secrets.SetDown(false)
	d.stack.Secrets.Put(stack.ConfigSecret, strings.ReplaceAll(document, "provider-key-", "replaced-key-"))
	for _, key := range twoKeys {
		provider.Revoke(key)
		provider.SetKey(sim.Key{Secret: strings.Replace(key, "provider-key-", "replaced-key-", 1)})
	}
	awaitRereadInterval()
	d.proxy.mustStream("with the old keys revoked")
	if d.stack.Proxy.Sandboxes()[0] != sandbox {
		t.Error("another sandbox answered")
	}
}

// awaitRereadInterval lets pass the few seconds that a sandbox leaves between
// two reads of the secret. Another process's clock cannot be moved.
func awaitRereadInterval() { time.Sleep(3500 * time.Millisecond) }

func TestLambdasDeadlineEndsAStreamWithAnErrorEventAndFreesItsSlot(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	d := startLambdaWith(t, stack.Options{Document: document, Timeout: 10 * time.Second, MaxSandboxes: 1})
	must(t, d.stack.Proxy.Warm(t.Context(), 1))
	provider.FailNext(keyA, 1, sim.StallAfterContent)

	body, err := io.ReadAll(d.proxy.openStream().Body)
	events := strings.Split(strings.TrimSpace(string(body)), "\n\n")
	if last := events[len(events)-1]; err != nil || !strings.Contains(string(body), "text_delta") || !strings.HasPrefix(last, "event: error\n") {
		t.Errorf("want content and then an error event, got %v: %s", err, body)
	}
	if err := d.stack.Proxy.Reports()[0].Err; err != nil {
		t.Errorf("Lambda had to end the invocation: %v", err)
	}
	// A lease left behind would outlast this invocation's ten seconds.
	d.proxy.mustStream("after the deadline")
}

func TestAStackWithNoKeysSaysWhatToDoAndIsNeverOpen(t *testing.T) {
	t.Parallel()
	d := startLambdaWith(t, stack.Options{})
	if err := d.proxy.stream("Hello"); err == nil || !strings.Contains(err.Error(), "503") || !strings.Contains(err.Error(), "config push") {
		t.Errorf("the proxy key got %v", err)
	}
	if status := d.proxy.withKey("dummy").openStream().StatusCode; status != http.StatusUnauthorized {
		t.Errorf("a placeholder got %d", status)
	}
}
