package e2e_test

import (
	"context"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/aws/rotation"
	"sluice/internal/config"
	"sluice/internal/sim"
	"sluice/internal/sim/storeproxy"
)

const (
	chaosSlots = 3
	chaosLease = 6 * time.Second
	chaosWords = 6
)

// chaosClient is a client key, and what its requests were seen to get.
type chaosClient struct {
	clientKey
	complete, broken atomic.Int64
}

type chaos struct {
	*deployment
	provider *sim.Server
	clients  []*chaosClient

	sent, silent atomic.Int64 // silent: ended with neither an answer nor an error
	kills        int64
}

// The seed fixes the order of the blows and the draws of each fault. Which
// request a blow lands on is up to the scheduler.
func TestChaos(t *testing.T) {
	length, clients := 15*time.Second, 60
	if os.Getenv("SLUICE_SOAK") != "" {
		length, clients = 5*time.Minute, 1000
	}
	provider, document := startProvider(t, sim.Options{Pace: 25 * time.Millisecond, Words: chaosWords, Seed: 1}, twoKeys, "max_concurrent: 3")
	provider.SetKey(sim.Key{Secret: keyC})
	c := &chaos{provider: provider, deployment: startLambda(t, document, "SLUICE_LEASE_TTL=6000", "GLM_CIRCUIT_COOLDOWN=1000")}
	for range clients {
		c.clients = append(c.clients, &chaosClient{clientKey: c.createClientKey(`"tokenLimitPerDay":10000000`)})
	}
	c.createClientKey().ask(http.StatusOK)
	perAnswer := chargeable(provider.Ledger(sim.AnyKey).Tokens)

	provider.FailSometimes(sim.AnyKey, 0.15, sim.ServerError, sim.Overloaded, sim.ErrorIn200, sim.Empty, sim.Hangup,
		sim.ResetBeforeContent, sim.CutAfterContent, sim.ResetAfterContent, sim.ErrorAfterContent)
	running, stop := context.WithTimeout(t.Context(), length)
	defer stop()
	var wg sync.WaitGroup
	for range 4 * chaosSlots {
		wg.Go(func() {
			for running.Err() == nil {
				c.request()
			}
		})
	}
	wg.Go(func() { c.reloadAndRotate(document, length/3) })
	c.strike(running, &wg)
	c.stack.Store.SetFaults(storeproxy.Faults{})
	wg.Wait()

	c.checkSlots()
	c.checkCharges(perAnswer)
	if c.silent.Load() > c.kills {
		t.Errorf("%d streams ended without a word, but only %d sandboxes were killed", c.silent.Load(), c.kills)
	}
}

// request sends one, and checks that it cannot be mistaken for what it is not.
func (c *chaos) request() {
	user := c.clients[int(c.sent.Add(1))%len(c.clients)]
	resp, err := user.do(http.MethodPost, "/v1/messages", question("Hello"))
	switch {
	case strings.Contains(resp.body, "message_stop"):
		if user.complete.Add(1); strings.Count(resp.body, "text_delta") != chaosWords || strings.Contains(resp.body, "event: error") {
			c.t.Errorf("a cut stream looks complete: %s", resp.body)
		}
	case err == nil && resp.at("type").Str == "error":
		time.Sleep(100 * time.Millisecond) // refused whole, so it may not be charged at all
	default:
		if user.broken.Add(1); !strings.Contains(resp.body, "event: error") {
			c.silent.Add(1)
		}
	}
}

// strike deals blows until the run ends.
func (c *chaos) strike(running context.Context, wg *sync.WaitGroup) {
	random := rand.New(rand.NewPCG(1, 2))
	for blow := uint64(0); running.Err() == nil; blow++ {
		time.Sleep(600 * time.Millisecond)
		kind, victim, frozen := random.IntN(6), random.Int(), time.Duration(random.Int64N(int64(chaosLease/3)))
		busy := c.stack.Proxy.Busy()
		switch {
		case kind == 0 && len(busy) > 0:
			c.kills++
			busy[victim%len(busy)].Kill()
		case kind == 1 && len(busy) > 0:
			sandbox := busy[victim%len(busy)]
			sandbox.Freeze()
			wg.Go(func() {
				time.Sleep(frozen)
				sandbox.Thaw()
			})
		case kind == 2:
			c.stack.Store.SetFaults(storeproxy.Faults{Throttle: 0.2, LoseReplies: 0.05, Seed: blow})
		case kind == 3:
			c.stack.Store.SetFaults(storeproxy.Faults{})
		case kind == 4:
			wg.Go(func() { _ = c.stack.RunTick(running) }) // it may meet the throttling
		}
	}
}

func (c *chaos) reloadAndRotate(document string, apart time.Duration) {
	reload := func() {
		for range 20 { // it may meet the throttling
			if resp, _ := c.admin.do(http.MethodPost, "/reload", ""); resp.status == http.StatusOK {
				return
			}
		}
		c.t.Error("the reload never got through")
	}
	time.Sleep(apart)
	c.stack.Secrets.Put(c.stack.ConfigARN, "keySelection: {useWeightedSelection: false}\n"+document)
	reload()

	time.Sleep(apart)
	secret := rotation.Open(c.stack.Secrets.Config(), c.stack.ConfigARN)
	var err error
	for range 20 { // the probe may meet one of the provider's faults
		if _, err = secret.Stage(c.t.Context(), config.NewKey("main", keyB).ID, keyC); err != nil {
			break
		}
		if _, err = secret.Rotate(c.t.Context(), 50*time.Millisecond); err == nil {
			break
		}
	}
	if err != nil {
		c.t.Errorf("rotate: %v", err)
	}
	reload()
}

// checkSlots makes sure that no limit was exceeded, and that every slot can be had again.
func (c *chaos) checkSlots() {
	c.provider.Heal(sim.AnyKey)
	eventually(c.t, "the killed sandboxes' leases run out, and the keys recover", func() bool {
		resp := c.admin.get("/backpressure")
		return resp.at("current").Int() == 0 && resp.at("queue.current").Int() == 0
	})
	spare := c.createClientKey()
	var wg sync.WaitGroup
	for range 4 * chaosSlots { // a key on trial takes one request at a time
		wg.Go(func() { spare.ask(http.StatusOK) })
	}
	wg.Wait()
	hold := c.provider.Hold(sim.AnyKey, sim.MidStream)
	for range 2 * chaosSlots {
		wg.Go(func() { spare.ask(http.StatusOK) })
	}
	waiting, cancel := context.WithTimeout(c.t.Context(), 20*time.Second)
	defer cancel()
	if err := hold.Await(waiting, 2*chaosSlots); err != nil {
		c.t.Errorf("a slot has leaked: %v", err)
	}
	hold.Release()
	wg.Wait()

	for _, key := range []string{keyA, keyB, keyC} {
		// keyB was rotated out before the hold, and on a slow machine may never have filled.
		if ledger := c.provider.Ledger(key); ledger.Peak > chaosSlots || ledger.Peak < chaosSlots && key != keyB {
			c.t.Errorf("%s had %d requests at once, and allows %d", key, ledger.Peak, chaosSlots)
		}
	}
}

// checkCharges holds each client's ledger against what it received. Most clients
// had no broken request, and for them any double charge shows.
func (c *chaos) checkCharges(perAnswer int64) {
	var answers, broken, charged int64
	for _, user := range c.clients {
		key, complete := c.record(user.clientKey), user.complete.Load()
		most := complete + user.broken.Load()
		// A broken stream's output is an estimate, which may pass the real figure.
		if key.Usage.LifetimeRequests > most || key.TotalLifetimeTokens > most*perAnswer+user.broken.Load()*chaosWords {
			c.t.Errorf("charged %d requests and %d tokens for %d whole answers of %d tokens and %d broken ones",
				key.Usage.LifetimeRequests, key.TotalLifetimeTokens, complete, perAnswer, most-complete)
		}
		answers, broken, charged = answers+complete, broken+most-complete, charged+key.Usage.LifetimeRequests
	}
	c.t.Logf("%d requests: %d whole, %d broken, %d charged; %d kills", c.sent.Load(), answers, broken, charged, c.kills)
	// A charge that the store refused is lost only if its sandbox is killed before it can try again.
	if answers == 0 || charged < answers-c.kills {
		c.t.Errorf("%d answers, but %d charged", answers, charged)
	}
}
