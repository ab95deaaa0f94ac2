package affinity_test

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/route/affinity"
)

// fleet is a table and a clock for any number of caches.
type fleet struct {
	t             *testing.T
	cfg           *config.Config
	now           time.Time
	hints         map[string]affinity.Hint
	reads, writes int
	down          bool
}

func newFleet(t *testing.T, mode string) *fleet {
	cfg := config.Default()
	cfg.Cache.Mode, cfg.Cache.NumCounters = mode, 10_000
	return &fleet{t: t, cfg: cfg, now: time.Unix(1_800_000_000, 0), hints: map[string]affinity.Hint{}}
}

func (f *fleet) open(live *load.Live, store affinity.Store) *affinity.Cache {
	c := affinity.New(live, store, func() time.Time { return f.now }, slog.New(slog.DiscardHandler))
	f.t.Cleanup(c.Close)
	return c
}

func (f *fleet) instance() *affinity.Cache { return f.open(load.Fixed(f.cfg), f) }
func (f *fleet) alone() *affinity.Cache    { return f.open(load.Fixed(f.cfg), nil) }
func (f *fleet) pass(d time.Duration)      { f.now = f.now.Add(d) }

func (f *fleet) LoadHints(_ context.Context, keys []string) (map[string]affinity.Hint, error) {
	if f.reads++; f.down {
		return nil, errors.New("down")
	}
	found := map[string]affinity.Hint{}
	for _, key := range keys {
		found[key] = f.hints[key]
	}
	return found, nil
}

func (f *fleet) SaveHint(_ context.Context, key string, hint affinity.Hint) error {
	if f.writes++; f.down {
		return errors.New("down")
	}
	f.hints[key] = hint
	return nil
}

var (
	talking = affinity.Conversation{ID: 7}
	opening = affinity.Conversation{ID: 7, Opening: true}
	here    = affinity.Pin{Provider: "a", KeyID: "a-1", Model: "m"}
	there   = affinity.Pin{Provider: "b", KeyID: "b-1", Model: "m"}
	nowhere affinity.Pin
)

func expectPlace(t *testing.T, c *affinity.Cache, conv affinity.Conversation, want affinity.Pin, wantHashed bool) {
	t.Helper()
	var got affinity.Pin
	pin, hashed := c.Place(t.Context(), conv)
	if pin != nil {
		got = *pin
	}
	if got != want || hashed != wantHashed {
		t.Errorf("got %+v, hashed %t; want %+v, hashed %t", got, hashed, want, wantHashed)
	}
}

func TestLoneProcessSpreadsNewConversationsAndKeepsThem(t *testing.T) {
	for _, mode := range []string{"single", "ha"} {
		f := newFleet(t, mode)
		c := f.alone()
		expectPlace(t, c, talking, nowhere, false)
		c.SetPin(t.Context(), opening, here)
		expectPlace(t, c, opening, nowhere, false)
		expectPlace(t, c, talking, here, false)

		c.SetPin(t.Context(), talking, here)
		f.pass(time.Hour)
		expectPlace(t, c, talking, here, false)
		f.pass(time.Hour)
		expectPlace(t, c, talking, nowhere, false)
	}
}

func TestSingleModeOnAFleetHashesAndNeverCallsTheTable(t *testing.T) {
	f := newFleet(t, "single")
	c := f.instance()
	c.SetPin(t.Context(), opening, here)
	expectPlace(t, c, talking, nowhere, true)

	for range 3 { // a private pin is not renewed, or two instances could disagree for good
		c.SetPin(t.Context(), talking, there)
		expectPlace(t, c, talking, there, true)
		f.pass(2 * time.Minute)
	}
	expectPlace(t, c, talking, nowhere, true)
	if f.reads+f.writes != 0 {
		t.Errorf("%d reads and %d writes", f.reads, f.writes)
	}
}

func TestDisabledCacheRemembersNothing(t *testing.T) {
	f := newFleet(t, "disabled")
	c := f.instance()
	c.SetPin(t.Context(), talking, here)
	expectPlace(t, c, talking, nowhere, true)

	f = newFleet(t, "ha")
	f.cfg.Routing.Affinity = false
	c = f.instance()
	c.SetPin(t.Context(), talking, here)
	expectPlace(t, c, talking, nowhere, false)
	if f.reads+f.writes != 0 {
		t.Errorf("with affinity off: %d reads and %d writes", f.reads, f.writes)
	}
}

func TestSharedPinFollowsAConversationThatMoves(t *testing.T) {
	f := newFleet(t, "ha")
	a, b := f.instance(), f.instance()
	expectPlace(t, b, talking, nowhere, false)
	a.SetPin(t.Context(), talking, here)
	expectPlace(t, b, talking, here, false)

	b.SetPin(t.Context(), talking, there)
	f.pass(5 * time.Second)
	expectPlace(t, a, talking, there, false)
}

func TestSharedPinIsWrittenOnlyToChangeOrRenewIt(t *testing.T) {
	f := newFleet(t, "ha")
	instances := []*affinity.Cache{f.instance(), f.instance()}
	for turn := range 25 * 60 {
		c := instances[turn%2]
		c.Place(t.Context(), talking)
		c.SetPin(t.Context(), talking, here)
		f.pass(time.Second)
	}
	if f.writes > 6 || f.writes < 3 || f.reads > 25*60/2 {
		t.Errorf("1,500 turns in 25 minutes took %d writes and %d reads", f.writes, f.reads)
	}
}

func TestOutageFallsBackOnHashingAndHeals(t *testing.T) {
	f := newFleet(t, "ha")
	a := f.instance()
	f.down = true
	expectPlace(t, a, talking, nowhere, true)
	a.SetPin(t.Context(), talking, here)
	expectPlace(t, a, affinity.Conversation{ID: 8}, nowhere, true)

	f.down = false
	f.pass(time.Minute)
	expectPlace(t, a, talking, here, false)
	a.SetPin(t.Context(), talking, here)
	expectPlace(t, f.instance(), talking, here, false)
}

func TestCacheStaysWithinMaxCost(t *testing.T) {
	f := newFleet(t, "single")
	f.cfg.Cache.MaxCost = 10_000
	c := f.alone()
	for id := range uint64(500) {
		c.SetPin(t.Context(), affinity.Conversation{ID: id + 1}, here)
	}
	kept := 0
	for id := range uint64(500) {
		if pin, _ := c.Place(t.Context(), affinity.Conversation{ID: id + 1}); pin != nil {
			kept++
		}
	}
	if kept < 10 || kept > 60 {
		t.Errorf("10 KB held %d pins", kept)
	}
}

func TestReloadResizesTheCacheUnderLoad(t *testing.T) {
	f := newFleet(t, "single")
	var size atomic.Int64
	live, err := load.NewLive(t.Context(), func(context.Context) (*load.Loaded, error) {
		cfg := *f.cfg
		cfg.Cache.MaxCost += size.Add(1)
		return &load.Loaded{Config: &cfg}, nil
	}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	c := f.open(live, nil)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for id := range uint64(20) {
				c.SetPin(t.Context(), affinity.Conversation{ID: id + 100}, here)
				if err := live.Reload(t.Context()); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	c.SetPin(t.Context(), talking, there)
	expectPlace(t, c, talking, there, false)
	expectPlace(t, c, affinity.Conversation{ID: 100}, nowhere, false)
}
