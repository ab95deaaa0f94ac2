package stats

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"sluice/internal/config"
	"sluice/internal/config/load"
)

// outbox is a store that only takes records, unless it is down.
type outbox struct {
	Store
	down  bool
	taken []*Record
}

func (o *outbox) Append(_ context.Context, r *Record) error {
	if o.down {
		return errors.New("the store is down")
	}
	o.taken = append(o.taken, r)
	return nil
}

func recorderOn(o *outbox) *Recorder {
	return NewRecorder(o, load.Fixed(config.Default()).Current, slog.New(slog.DiscardHandler))
}

func TestRecordsWaitOutAnOutageUpToABound(t *testing.T) {
	store, dice := &outbox{down: true}, rand.New(rand.NewPCG(1, 1))
	recorder := recorderOn(store)
	for range maxHeld + 5 {
		recorder.Record(t.Context(), anyRecord(dice))
	}
	store.down = false
	if recorder.Record(t.Context(), anyRecord(dice)); len(store.taken) != 1+resentPerCall {
		t.Errorf("the first request after it sent %d records", len(store.taken))
	}
	recorder.Flush(t.Context())
	ids := map[string]bool{}
	for _, r := range store.taken {
		ids[r.ID] = true
	}
	if len(store.taken) != maxHeld+1 || len(ids) != maxHeld+1 {
		t.Errorf("%d records were stored, %d of them distinct", len(store.taken), len(ids))
	}
}

func TestWhatCallersChooseIsBoundedAndValidText(t *testing.T) {
	store, r := &outbox{}, anyRecord(rand.New(rand.NewPCG(1, 1)))
	long := strings.Repeat("模", 10_000)
	r.Method, r.Model, r.RequestedModel, r.Error, r.Caller = "BREW", long, "bad\xff", long, long
	r.Attempts = []Attempt{{Model: long, Code: long}}
	r.Tokens.Input = -5
	recorderOn(store).Record(t.Context(), r)

	got := store.taken[0]
	if size := len(got.Encode()); size > 900 || got.Method != "OTHER" || got.Tokens.Input != 0 {
		t.Errorf("%d bytes: %+v", size, got)
	}
	if !utf8.ValidString(got.Model + got.RequestedModel + got.Error + got.Attempts[0].Code) {
		t.Errorf("invalid text in %+v", got)
	}
	if r.Model != long || r.Attempts[0].Code != long {
		t.Error("the caller's record was changed")
	}
}
