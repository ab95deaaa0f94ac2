package fleetsim_test

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/sim/dynamomodel"
	"sluice/internal/store/dynamo"
	"sluice/internal/tenant"
)

var long = os.Getenv("SLUICE_SIMULATE") == "long"

func TestMain(m *testing.M) {
	debug.SetGCPercent(400) // a fleet's garbage is most of the run's time
	os.Exit(m.Run())
}

// size picks a figure for the short or the long form.
func size[T any](short, full T) T {
	if long {
		return full
	}
	return short
}

// world is one deployment, its callers and its provider.
type world struct {
	*testing.T
	cfg      *config.Config
	table    *dynamomodel.Table
	provider *provider
	// connect gives a new sandbox its way to the table.
	connect func(*sandbox) *dynamo.Store

	stop    context.CancelFunc
	running context.Context
	callers sync.WaitGroup
	busy    sync.WaitGroup // invocations, with their work after the response

	mu          sync.Mutex
	random      *rand.Rand
	all, idle   []*sandbox
	invocations []invocation
	charged     map[string]bool // ids of holds
}

// simulate runs a test in virtual time. The document's settings are the only ones
// that differ from the shipped defaults.
func simulate(t *testing.T, document string, test func(*world)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, document)
		w.table = dynamomodel.New(dynamomodel.Options{Seed: w.random.Uint64(), Discard: "stats#", OnUpdate: w.watchCharges})
		w.connect = func(s *sandbox) *dynamo.Store {
			s.client = w.table.Connect(s.awake)
			return dynamo.On(s.client, "table")
		}
		defer time.Sleep(time.Minute) // for calls that nobody waits for any more
		defer w.close()
		w.callers.Go(w.tick)
		test(w)
	})
}

func newWorld(t *testing.T, document string) *world {
	t.Helper()
	loaded, err := load.Parse("config.yaml", []byte(document), nil)
	if err != nil {
		t.Fatal(err)
	}
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("SLUICE_SEED"), "1"), 10, 64)
	if err != nil {
		t.Fatal("SLUICE_SEED: ", err)
	}
	w := &world{T: t, cfg: loaded.Config, random: rand.New(rand.NewPCG(seed, 1)), charged: map[string]bool{}}
	w.provider = newProvider(w)
	w.running, w.stop = context.WithCancel(context.Background())
	return w
}

// providers returns a document's one provider, with n keys that have the given fields.
func providers(kind string, n int, fields ...string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "providers:\n  - name: main\n    type: %s\n    base_url: http://127.0.0.1:1\n    keys:\n", kind)
	for i := range n {
		fmt.Fprintf(&b, "      - {%s}\n", strings.Join(append([]string{fmt.Sprint("key: provider-key-", i)}, fields...), ", "))
	}
	return b.String()
}

func (w *world) draw() float64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.random.Float64()
}

func (w *world) between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.draw()*float64(most-least))
}

// sleep reports false once the load has been stopped.
func (w *world) sleep(d time.Duration) bool {
	select {
	case <-w.running.Done():
	case <-time.After(d):
	}
	return w.running.Err() == nil
}

// quiet stops the load, and waits until no sandbox is at work.
func (w *world) quiet() {
	w.stop()
	w.callers.Wait()
	w.busy.Wait()
}

func (w *world) close() {
	w.quiet()
	for _, s := range w.all {
		s.kill()
	}
}

// tick runs the upkeep once a minute, without the statistics.
func (w *world) tick() {
	s := w.start()
	ticker := s.gateway.Ticker()
	ticker.Roll = func(context.Context, time.Time) error { return nil }
	for next := time.Now(); w.sleep(time.Until(next)); next = next.Add(time.Minute) {
		_ = ticker.Invoke(w.running) // it meets the store's faults too
	}
}

// client is the holder of a client key.
type client struct {
	id, key string
	limits  tenant.Limits
}

func (w *world) enlist(n int, limits tenant.Limits) (clients []*client) {
	w.Helper()
	admin := tenant.New(w.connect(&sandbox{}).Tenants(), load.Fixed(w.cfg), time.Now)
	for range n {
		a, key, err := admin.Create(w.Context(), tenant.Client{Name: "Ada", Limits: limits})
		if err != nil {
			w.Fatal(err)
		}
		c := &client{a.ID, key.Reveal(), limits}
		w.provider.limit(c.id, limits.MaxConcurrent)
		clients = append(clients, c)
	}
	return clients
}

// metered has a client's every request reserved and charged, and refuses none.
var metered = tenant.Limits{TokensPerDay: 1e12}

// load starts n callers within five seconds. Each sends one request after another,
// and backs off from a refusal as the official SDKs do: for its Retry-After, or else
// from half a second, doubling to eight.
func (w *world) load(n int, clients []*client, think time.Duration) {
	for i := range n {
		w.callers.Go(func() {
			var backoff time.Duration
			for pause := w.between(0, 5*time.Second); w.sleep(pause); {
				switch r := w.ask(clients[i%len(clients)]); {
				case r.status == http.StatusOK:
					backoff, pause = 0, w.between(0, think)
				case r.retryAfter > time.Hour: // its quota is spent
					return
				default:
					backoff = min(max(2*backoff, 500*time.Millisecond), 8*time.Second)
					pause = cmp.Or(r.retryAfter, w.between(backoff*3/4, backoff))
				}
			}
		})
	}
}

// watchCharges sees every charge as the table applies it. A charge removes its hold.
func (w *world) watchCharges(before, after dynamomodel.Item) {
	if before["client"] == nil || number(after["req"]) == number(before["req"]) {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	left := holdsOf(after)
	for _, id := range holdsOf(before) {
		if slices.Contains(left, id) {
			continue
		}
		if w.charged[id] {
			w.Errorf("the hold %s was charged twice", id)
		}
		w.charged[id] = true
	}
}

func holdsOf(it dynamomodel.Item) (ids []string) {
	for _, name := range []string{"holds", "lapsed"} {
		for id := range entries(it[name]) {
			ids = append(ids, id)
		}
	}
	return ids
}

func entries(v types.AttributeValue) dynamomodel.Item {
	if m, ok := v.(*types.AttributeValueMemberM); ok {
		return m.Value
	}
	return nil
}

func number(v types.AttributeValue) (n int64) {
	if text, ok := v.(*types.AttributeValueMemberN); ok {
		n, _ = strconv.ParseInt(text.Value, 10, 64)
	}
	return n
}

// checkNothingIsHeld looks at a quiet fleet before any lease could have expired.
func (w *world) checkNothingIsHeld() {
	w.Helper()
	for _, it := range w.table.Items("gate#") {
		for id, expires := range entries(it["leases"]) {
			if left := time.Until(time.UnixMicro(number(expires))); left > 0 {
				w.Errorf("%v still has the lease %s, for %v", it["pk"], id, left)
			}
		}
	}
	for _, it := range w.table.Items("client#") {
		if holds := entries(it["holds"]); len(holds) > 0 {
			w.Errorf("%v still has %d holds", it["pk"], len(holds))
		}
	}
}

var silent = slog.New(slog.DiscardHandler)
