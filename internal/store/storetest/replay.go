package storetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/stats/replay"
)

// replayOperator works a queue on the store under test.
type replayOperator struct {
	*replay.Queue
	t     *testing.T
	store replay.Store
	clock *Clock
	cfg   *config.Config
}

// Replays checks a replay.Store, through the queue. open returns an empty one.
func Replays(t *testing.T, open func(*testing.T) replay.Store) {
	for name, run := range replayCases {
		t.Run(name, func(t *testing.T) {
			o := &replayOperator{t: t, store: open(t), clock: &Clock{}, cfg: config.Default()}
			o.cfg.Stats.Capture, o.cfg.Stats.CaptureMaxBytes = true, 1<<20
			o.Queue = replay.New(o.store, func() *config.Config { return o.cfg }, o.clock.Now, slog.New(slog.NewTextHandler(t.Output(), nil)))
			run(t, o)
		})
	}
}

func failedRequest(id string, size int) replay.Entry {
	return replay.Entry{
		TraceID: id, Method: "POST", Path: "/v1/messages?beta=true", Header: http.Header{"Anthropic-Version": {"2023-06-01"}},
		Body: bytes.Repeat([]byte("a\n\xff"), size/3), ClientID: "ada", Status: 529, Error: "overloaded",
	}
}

func (o *replayOperator) capture(id string) {
	o.clock.Advance(time.Second)
	o.Capture(o.t.Context(), failedRequest(id, 30))
}

func (o *replayOperator) stored() []replay.Stored {
	all, err := o.store.List(o.t.Context())
	if err != nil {
		o.t.Fatal(err)
	}
	return all
}

func (o *replayOperator) wantGone(s replay.Stored) {
	o.t.Helper()
	if request, err := o.store.Request(o.t.Context(), s); request != nil || err != nil {
		o.t.Errorf("the prompt of %s is still stored (%v)", s.TraceID, err)
	}
}

func answering(status int, err error) replay.Sender {
	return func(context.Context, replay.Entry) (int, string, error) { return status, "again", err }
}

func refusedAs(err error, state replay.State) bool {
	refusal, ok := errors.AsType[*replay.Refusal](err)
	return ok && refusal.State == state
}

var replayCases = map[string]func(*testing.T, *replayOperator){
	"a request is replayed byte for byte, without a key in its query": func(t *testing.T, o *replayOperator) {
		want := failedRequest("a", 900_000)
		sent := want
		sent.Path += "&api_key=pk_secret"
		o.Capture(t.Context(), sent)
		entry, err := o.Replay(t.Context(), "a", func(_ context.Context, got replay.Entry) (int, string, error) {
			if !reflect.DeepEqual(got, want) {
				t.Errorf("sent %s with %v and %d bytes", got.Path, got.Header, len(got.Body))
			}
			return 200, "again", nil
		})
		if err != nil || entry.State != replay.Succeeded || entry.LastReplay.TraceID != "again" {
			t.Errorf("%+v, %v", entry, err)
		}
		if _, err := o.Replay(t.Context(), "a", answering(200, nil)); !refusedAs(err, replay.Succeeded) {
			t.Errorf("a second replay: %v", err)
		}
	},

	"nothing is kept while capture is off, or past the size limit": func(t *testing.T, o *replayOperator) {
		o.Capture(t.Context(), failedRequest("large", o.cfg.Stats.CaptureMaxBytes+3))
		o.cfg.Stats.Capture = false
		o.capture("off")
		if all := o.stored(); len(all) > 0 {
			t.Errorf("stored %+v", all)
		}
	},

	"three failed replays use an entry up, and a dry run is not one": func(t *testing.T, o *replayOperator) {
		o.capture("a")
		capturing := func(ctx context.Context, _ replay.Entry) (int, string, error) {
			o.Capture(ctx, failedRequest("the replay", 30))
			return 502, "the replay", nil
		}
		for _, send := range []replay.Sender{capturing, answering(200, errors.New("cut")), answering(0, errors.New("unsendable"))} {
			if _, err := o.Check(t.Context(), "a"); err != nil {
				t.Fatal(err)
			}
			if entry, err := o.Replay(t.Context(), "a", send); err != nil || entry.State == replay.Succeeded {
				t.Fatalf("%+v, %v", entry, err)
			}
		}
		if _, err := o.Replay(t.Context(), "a", answering(200, nil)); !refusedAs(err, replay.Exhausted) || len(o.stored()) != 1 {
			t.Errorf("a fourth replay: %v, with %d entries", err, len(o.stored()))
		}
	},

	"simultaneous replays send once": func(t *testing.T, o *replayOperator) {
		o.capture("a")
		var sent atomic.Int32
		var operators sync.WaitGroup
		for range 6 {
			operators.Go(func() {
				_, _ = o.Replay(t.Context(), "a", func(context.Context, replay.Entry) (int, string, error) {
					sent.Add(1)
					return 200, "again", nil
				})
			})
		}
		if operators.Wait(); sent.Load() != 1 {
			t.Errorf("sent %d times", sent.Load())
		}
	},

	"the oldest entry makes room": func(t *testing.T, o *replayOperator) {
		o.capture("first")
		first := o.stored()[0]
		for i := range replay.MaxEntries {
			o.capture(fmt.Sprint(i))
		}
		listed, err := o.List(t.Context())
		if err != nil || len(o.stored()) != replay.MaxEntries || listed[0].TraceID != fmt.Sprint(replay.MaxEntries-1) {
			t.Errorf("%d stored, %v", len(o.stored()), err)
		}
		o.wantGone(first)
	},

	"an expired entry is refused at once, and deleted by the tick": func(t *testing.T, o *replayOperator) {
		o.capture("a")
		s := o.stored()[0]
		o.clock.Advance(o.cfg.Stats.CaptureTTL)
		if _, err := o.Check(t.Context(), "a"); !errors.Is(err, replay.ErrUnknown) {
			t.Errorf("checking it: %v", err)
		}
		if err := o.Prune(t.Context()); err != nil || len(o.stored()) > 0 {
			t.Errorf("%d stored, %v", len(o.stored()), err)
		}
		o.wantGone(s)
	},

	"clearing deletes the prompts, and a replay under way does not bring one back": func(t *testing.T, o *replayOperator) {
		o.capture("a")
		o.capture("b")
		o.capture("c")
		all := o.stored()
		if err := o.Remove(t.Context(), "c"); err != nil {
			t.Fatal(err)
		}
		_, err := o.Replay(t.Context(), "a", func(ctx context.Context, _ replay.Entry) (int, string, error) {
			if n, err := o.Clear(ctx); n != 2 || err != nil {
				t.Errorf("cleared %d, %v", n, err)
			}
			return 200, "again", nil
		})
		if err != nil || len(o.stored()) > 0 {
			t.Errorf("%d stored, %v", len(o.stored()), err)
		}
		for _, s := range all {
			o.wantGone(s)
		}
	},
}
