package e2e_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/model/usage"
	"sluice/internal/sim"
	"sluice/internal/sim/storeproxy"
)

func TestTheLedgerEqualsTheProvidersThroughFaults(t *testing.T) {
	// With no total limit and no breaker, every request is in flight at once. The long
	// lease lets their calls wait for DynamoDB Local: at the default, most would be shed.
	env := []string{"GLM_MAX_TOTAL_CONCURRENCY=0", "GLM_CIRCUIT_THRESHOLD=100000", "GLM_MAX_RETRIES=2", "GLM_QUEUE_TIMEOUT=300000", "SLUICE_LEASE_TTL=120000"}
	for name, test := range map[string]struct {
		start            func(t *testing.T, document string) *deployment
		requests, atOnce int
	}{
		"embedded":             {func(t *testing.T, doc string) *deployment { return startServe(t, doc, env...) }, 1000, 1000},
		"two servers, a table": {func(t *testing.T, doc string) *deployment { return startServers(t, 2, doc, env...) }, 1000, 1000},
		"lambda":               {func(t *testing.T, doc string) *deployment { return startLambda(t, doc, env...) }, 120, 6},
	} {
		t.Run(name, func(t *testing.T) {
			provider, document := startProvider(t, sim.Options{Cache: true, Words: 40}, twoKeys)
			d := test.start(t, document)
			var users []clientKey
			for range 20 {
				users = append(users, d.createClientKey(`"tokenLimitPerDay":1e9`, `"monthlyBudgetUsd":1000`, `"maxConcurrent":100`))
			}
			for _, key := range twoKeys {
				provider.FailSometimes(key, 0.2, sim.ServerError, sim.Hangup, sim.Empty, sim.BadRequest, sim.CutBeforeContent, sim.ResetBeforeContent)
			}
			if d.stack != nil {
				d.stack.Store.SetFaults(storeproxy.Faults{LoseReplies: 0.05, Seed: 1})
			}

			hold := provider.Hold(sim.AnyKey, sim.BeforeAnswer)
			var requests errgroup.Group
			gathered, release := context.WithCancel(t.Context())
			go func() {
				_ = hold.Await(gathered, test.atOnce) // or until a request ends without reaching it
				hold.Release()
			}()
			var next atomic.Int64
			for range test.atOnce {
				requests.Go(func() error {
					for i := int(next.Add(1)); i <= test.requests; i = int(next.Add(1)) {
						c := newClient(t, d.urls[i%3%len(d.urls)], users[i/4%len(users)].key)
						path := []string{"/v1/messages", "/v1/chat/completions"}[i%2]
						resp, err := c.do(http.MethodPost, path, promptFor("claude-sonnet-4-5", sim.Text(5+i%90), 1+i%60, i%4 < 2))
						release()
						if err != nil || resp.status == http.StatusUnauthorized || resp.status == http.StatusTooManyRequests {
							return fmt.Errorf("request %d: %+v, %v", i, resp, err) //nolint:errorlint // err may be nil
						}
					}
					return nil
				})
			}
			err := requests.Wait()
			release()
			must(t, err)

			theirs := provider.Ledger(sim.AnyKey)
			if theirs.Peak < test.atOnce/2 || theirs.Faults == 0 || theirs.Served < test.requests/2 || theirs.Tokens.CacheRead == 0 || theirs.Tokens.CacheWrite == 0 {
				t.Fatalf("the traffic was not the mix that it should be: %+v", theirs)
			}
			if d.stack != nil {
				lost := d.stack.Store.Calls().Where(func(c storeproxy.Call) bool { return c.Lost && strings.HasPrefix(c.Key, "client#") })
				if d.stack.Store.SetFaults(storeproxy.Faults{}); len(lost) == 0 {
					t.Fatal("no reply about a client was lost")
				}
			}

			type books struct {
				tokens, answers, inFlight int64
				spent                     usage.Money
			}
			n := theirs.Tokens // at $3, $15, $0.30 and $3.75 a million
			want := books{chargeable(n), int64(theirs.Served), 0, usage.Money(n.Input*3000 + n.Output*15000 + n.CacheRead*300 + n.CacheWrite*3750)}
			var ours books
			defer func() { t.Logf("the ledgers hold %+v, and the provider's %+v", ours, want) }()
			eventually(t, "the ledgers agree", func() bool { // a settle that lost every reply is retried
				ours = books{}
				for _, user := range users {
					k := d.record(user)
					ours.tokens += k.Usage.Day.Used
					ours.answers += k.Usage.LifetimeRequests
					ours.inFlight += int64(k.Usage.InFlight)
					ours.spent += usage.Money(k.Usage.Month.SpentUSD*1e9 + 0.5)
				}
				return ours == want
			})
		})
	}
}

func TestSimultaneousFirstRequestsOvershootByLessThanOne(t *testing.T) {
	const simultaneous = 50
	body := promptFor(model, "Hello", 100, true) // it reserves about 127 tokens, and uses about 105
	for name, test := range map[string]struct {
		start func(t *testing.T, document string) *deployment
		limit string
	}{
		"a quota on four servers": {func(t *testing.T, doc string) *deployment { return startServers(t, 4, doc) }, `"tokenLimitPerDay":300`},
		"a budget on lambda":      {func(t *testing.T, doc string) *deployment { return startLambda(t, doc) }, `"monthlyBudgetUsd":0.3`},
	} {
		t.Run(name, func(t *testing.T) {
			provider, document := startProvider(t, sim.Options{Words: 100}, oneKey)
			d := test.start(t, document+"usage: {prices: {"+model+": {input: 1000, output: 1000}}}\n")
			user := d.createClientKey(test.limit)

			hold := provider.Hold(keyA, sim.BeforeAnswer)
			var refused atomic.Int64
			var requests errgroup.Group
			for i := range simultaneous {
				requests.Go(func() error {
					resp, err := newClient(t, d.urls[i%len(d.urls)], user.key).do(http.MethodPost, "/v1/messages", body)
					if resp.status == http.StatusTooManyRequests && resp.header.Get("Retry-After") != "" {
						refused.Add(1)
					}
					return err
				})
			}
			eventually(t, "every request is refused or held", func() bool {
				return int(refused.Load())+provider.Ledger(keyA).InFlight == simultaneous
			})
			hold.Release()
			must(t, requests.Wait())

			l := provider.Ledger(keyA)
			used := chargeable(l.Tokens)
			if l.Served != 3 || used >= 300+used/3 || d.record(user).Usage.Day.Used != used {
				t.Errorf("%d requests used %d tokens of 300, and %+v is recorded", l.Served, used, d.record(user).Usage)
			}
			user.ask(http.StatusTooManyRequests)
		})
	}
}

func TestAKilledSandboxsReservationDoesNotBlockItsClient(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	d := startLambda(t, document, "SLUICE_LEASE_TTL=2000")
	user := d.createClientKey(`"tokenLimitPerDay":100`)
	hold := provider.Hold(keyA, sim.MidStream)
	user.openStream()
	d.stack.Proxy.Busy()[0].Kill()
	hold.Release()
	eventually(t, "the quota is free again", func() bool { return user.stream("Hello") == nil })
}

func TestAKnownKeyOutlastsAStoreOutageAndIsChargedAfterIt(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	d := startServers(t, 1, document)
	known, unseen := d.createClientKey(`"tokenLimitPerDay":100000`), d.createClientKey()
	known.ask(http.StatusOK)

	d.stack.Store.SetFaults(storeproxy.Faults{Down: true})
	known.ask(http.StatusOK)
	unseen.ask(http.StatusServiceUnavailable)
	d.stack.Store.SetFaults(storeproxy.Faults{})
	eventually(t, "both requests are charged", func() bool {
		return d.record(known).TotalLifetimeTokens == chargeable(provider.Ledger(keyA).Tokens)
	})
}

func TestKillingTheServerLosesNoAdminChangeAndNoSettledUsage(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	data := "SLUICE_DATA_DIR=" + t.TempDir()
	d := startServe(t, document, data)
	crash := func() {
		d.process.Signal(os.Kill)
		d.process.Wait()
		d = startServe(t, document, data)
	}

	kept, deleted := d.createClientKey(), d.createClientKey()
	old := kept
	d.admin.require(http.StatusOK, http.MethodPut, kept.path, `{"maxConcurrent":1}`)
	d.admin.require(http.StatusNoContent, http.MethodDelete, deleted.path, "")
	kept.key = d.admin.require(http.StatusOK, http.MethodPost, kept.path+"/regenerate", "").at("key").Str
	crash()
	kept.url, old.url, deleted.url = d.proxy.url, d.proxy.url, d.proxy.url
	old.ask(http.StatusUnauthorized)
	deleted.ask(http.StatusUnauthorized)

	for range 20 {
		kept.ask(http.StatusOK)
	}
	hold := provider.Hold(keyA, sim.MidStream)
	kept.openStream()
	// The promise is 250 ms. The store's own test holds it to that on a clock
	// that a busy machine cannot stretch.
	time.Sleep(2 * time.Second)
	settled := chargeable(provider.Ledger(keyA).Tokens)
	crash()
	hold.Release()
	if k := d.record(kept); k.Usage.Day.Used != settled || k.Usage.InFlight != 0 || k.MaxConcurrent == nil {
		t.Errorf("after the crash: %+v, want %d used", k, settled)
	}
}
