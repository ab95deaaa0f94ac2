package gateway_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/sim"
)

func TestPauseRefusesNewRequestsAndLetsOpenOnesFinish(t *testing.T) {
	r := start(t, sim.Options{})
	hold := r.provider.Hold(sim.AnyKey, sim.MidStream)
	open := r.open(http.MethodPost, messages, ask(true))
	r.admin(http.MethodPost, "/control/pause", "").is(200, `"paused":true`)
	r.post(messages, ask(false)).is(503, "paused")
	hold.Release()
	r.rest(open).complete()
	r.admin(http.MethodPost, "/control/resume", "").is(200, `"paused":false`)
	r.post(messages, ask(false)).complete()
}

func TestDisabledKeyGetsNoTraffic(t *testing.T) {
	r := start(t, sim.Options{})
	control := func(n int, verb string) {
		r.admin(http.MethodPost, "/control/keys/"+r.cfg.Providers[0].Keys[n].ID+"/"+verb, "").is(200)
	}
	control(0, "disable")
	for range 3 {
		r.post(messages, ask(false)).complete()
	}
	control(1, "disable")
	r.post(messages, ask(false)).is(503, "disabled")
	control(0, "enable")
	r.post(messages, ask(false)).complete()
	if a, b := r.provider.Ledger(keyA).Served, r.provider.Ledger(keyB).Served; a != 1 || b != 3 {
		t.Errorf("the keys served %d and %d", a, b)
	}
	r.admin(http.MethodPost, "/control/keys/nobody/disable", "").is(404)
}

func TestOverloadQueuesThenRefusesAndShowsInBackpressure(t *testing.T) {
	r := start(t, sim.Options{}, oneKey(1), func(c *config.Config) { c.Pool.QueueSize = 1 })
	hold := r.provider.Hold(keyA, sim.MidStream)
	running := r.open(http.MethodPost, messages, ask(true))
	queued := make(chan answer)
	go func() { queued <- r.post(messages, ask(true)) }()
	r.eventually("one running and one queued", func() bool {
		a := r.admin(http.MethodGet, "/backpressure", "").is(200)
		return a.get("current").Int() == 1 && a.get("queue.current").Int() == 1
	})
	if a := r.post(messages, ask(true)).is(503, "queue is full"); a.header.Get("Retry-After") == "" {
		t.Errorf("headers: %v", a.header)
	}
	hold.Release()
	r.rest(running).complete()
	(<-queued).complete()
}

func TestReloadSwapsProvidersUnderOpenRequestsAndSurvivesABadDocument(t *testing.T) {
	r := start(t, sim.Options{}, oneKey(5))
	r.stop()
	var next atomic.Pointer[config.Config]
	next.Store(r.cfg)
	live, err := load.NewLive(t.Context(), func(context.Context) (*load.Loaded, error) {
		if cfg := next.Load(); cfg != nil {
			return &load.Loaded{Config: cfg}, nil
		}
		return nil, errors.New("config.yaml: providers[0].keys: a mistake")
	}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	r.serve(live)

	hold := r.provider.Hold(keyA, sim.MidStream)
	open := r.open(http.MethodPost, messages, ask(true))
	other := sim.Start(sim.Options{})
	t.Cleanup(other.Close)
	changed := *r.cfg
	changed.Providers = slices.Clone(changed.Providers)
	changed.Providers[0].Name, changed.Providers[0].MessagesURL = "other", other.URL
	next.Store(&changed)
	r.admin(http.MethodPost, "/reload", "").is(200)
	r.post(messages, ask(true)).complete()

	next.Store(nil)
	r.admin(http.MethodPost, "/reload", "").is(422, "a mistake")
	r.post(messages, ask(true)).complete()
	hold.Release()
	r.rest(open).complete()
	if old, current := r.attempts(), other.Ledger(sim.AnyKey).Served; old != 1 || current != 2 {
		t.Errorf("the old provider served %d and the new one %d", old, current)
	}
}
