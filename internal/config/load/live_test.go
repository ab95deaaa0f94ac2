package load_test

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
)

// remote is a document's source that can be slow or down, as a secret can.
type remote struct {
	document string
	delay    time.Duration
	down     bool
	reads    atomic.Int32
}

func (r *remote) live(t *testing.T) *load.Live {
	t.Helper()
	live, err := load.NewLive(t.Context(), func(ctx context.Context) (*load.Loaded, error) {
		r.reads.Add(1)
		select {
		case <-time.After(r.delay):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if r.down {
			return nil, errors.New("down")
		}
		return load.Parse("secret", []byte(r.document), nil)
	}, slog.New(slog.DiscardHandler))
	must(t, err)
	return live
}

func TestAReloadLeavesTheOldConfigurationWithThoseWhoHoldIt(t *testing.T) {
	source := &remote{document: "keys: [a]"}
	live := source.live(t)
	var heard []*config.Config
	live.OnChange(func(cfg *config.Config) { heard = append(heard, cfg) })
	held := live.Current()

	source.document = "# only a comment is new\nkeys: [a]"
	must(t, live.Reload(t.Context()))
	if live.Current() != held || len(heard) > 0 {
		t.Error("an equal configuration counted as a change")
	}

	source.document = "providers: [{type: openai, keys: [b]}]"
	must(t, live.Reload(t.Context()))
	equal(t, "held", pools(held), []string{"zai: a"})
	equal(t, "current", pools(live.Current()), []string{"openai: b"})
	equal(t, "heard", heard, []*config.Config{live.Current()})
}

func TestABadOrEmptyDocumentLeavesTheOldOneRunning(t *testing.T) {
	source := &remote{document: "keys: [a]"}
	live := source.live(t)
	held := live.Current()
	for _, source.document = range []string{"keys: [", "kyes: [b]", ""} {
		if live.Reload(t.Context()) == nil || live.Current() != held {
			t.Errorf("%q was taken", source.document)
		}
	}
}

func TestAReloadDoesNotMisreportTheOpenSocket(t *testing.T) {
	source := &remote{document: "server: {listen: '0.0.0.0:1'}"}
	live := source.live(t)
	source.document = "server: {listen: '127.0.0.1:1'}\nkeys: [a]"
	must(t, live.Reload(t.Context()))
	equal(t, "listen", live.Current().Server.Listen, "0.0.0.0:1")
	equal(t, "keys", live.Current().KeyCount(), 1)
	contains(t, live.Notes()[0], "at the next start")
}

func TestManyCallersShareOneRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := &remote{document: "keys: [a]", delay: 50 * time.Millisecond}
		live := source.live(t)
		source.document = "keys: [b]"
		live.RefreshOlderThan(t.Context(), time.Minute)
		equal(t, "reads while fresh", source.reads.Load(), 1)

		time.Sleep(time.Minute)
		hungUp, cancel := context.WithCancel(t.Context())
		cancel()
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() {
				live.RefreshOlderThan(hungUp, time.Minute)
				equal(t, "what each caller sees", pools(live.Current()), []string{"zai: b"})
			})
		}
		callers.Wait()
		equal(t, "reads", source.reads.Load(), 2)
	})
}

func TestAFailingSourceIsAskedOnceAnIntervalAndBriefly(t *testing.T) {
	for _, delay := range []time.Duration{0, time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			source := &remote{document: "keys: [a]"}
			live := source.live(t)
			source.down, source.delay = true, delay
			time.Sleep(time.Minute)

			began := time.Now()
			for range 5 {
				live.RefreshOlderThan(t.Context(), time.Minute)
			}
			equal(t, "time taken", time.Since(began), min(delay, 2*time.Second))
			equal(t, "reads", source.reads.Load(), 2)
			equal(t, "pools", pools(live.Current()), []string{"zai: a"})
		})
	}
}
