package formats

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/controls"
	"sluice/internal/gateway"
	"sluice/internal/pool/gate"
	"sluice/internal/route/affinity"
	"sluice/internal/stats"
	"sluice/internal/stats/replay"
	"sluice/internal/tenant"
	"sluice/internal/tick"
)

// facts are what the writer of a sample knew without reading the store.
type facts struct {
	Now         time.Time // the sample's own clock, by which nothing has expired
	ClientKey   string
	Tokens      int64 // that client's, by the provider's count
	DisabledKey string
	Gates       []gate.ID `json:",omitempty"`
	Hints       []string  `json:",omitempty"`
}

// sample is the content of embedded.json or dynamo.json.
type sample struct {
	Facts   facts
	Reading json.RawMessage
}

// reading is every kind of record, as the stores return it.
type reading struct {
	Accounts      []tenant.Record
	Authenticated string
	Settings      *controls.Controls
	Tick          *tick.Report
	Traces        []*stats.Record
	Lifetime      *stats.Rollup
	MedianLatency float64                // stands for the histograms' bins, which are private
	Periods       map[string]stats.Tally // the last hour, at each resolution
	Replays       []replay.Listed
	Replayed      replay.Entry
	Gates         []*gate.State            `json:",omitempty"`
	Hints         map[string]affinity.Hint `json:",omitempty"`
}

func read(t *testing.T, stores gateway.Stores, f facts) (r reading) {
	t.Helper()
	ctx, clock, live := t.Context(), func() time.Time { return f.Now }, load.Fixed(config.Default())
	var err error

	r.Accounts, _, err = stores.Tenants.List(ctx, 0, 100)
	must(t, err)
	client, err := tenant.New(stores.Tenants, live, clock).Authenticate(ctx, f.ClientKey)
	must(t, err)
	r.Authenticated = client.Name

	r.Settings, err = controls.New(stores.Documents).Load(ctx)
	must(t, err)
	r.Tick, err = tick.LastReport(ctx, stores.Documents)
	must(t, err)

	page, err := stats.Search{Limit: 100}.Run(ctx, stores.Stats, f.Now)
	must(t, err)
	r.Traces = page.Records
	sum := func(span stats.Span) *stats.Rollup {
		view, err := stores.Stats.Read(ctx, f.Now, span)
		must(t, err)
		return view.Sum(span)
	}
	r.Lifetime, r.Periods = sum(stats.AllTime), map[string]stats.Tally{}
	r.MedianLatency = r.Lifetime.Latency.Quantile(0.5)
	for resolution := range stats.Lifetime {
		r.Periods[resolution.String()] = sum(resolution.Between(f.Now.Add(-time.Hour), f.Now)).Tally
	}

	queue := replay.New(stores.Replays, live.Current, clock, slog.New(slog.DiscardHandler))
	r.Replays, err = queue.List(ctx)
	must(t, err)
	if len(r.Replays) == 0 {
		t.Fatal("the replay queue is empty")
	}
	_, err = queue.Replay(ctx, r.Replays[0].TraceID, func(_ context.Context, e replay.Entry) (int, string, error) {
		r.Replayed = e
		return 200, "", nil
	})
	must(t, err)

	if stores.Gates != nil {
		r.Gates, err = stores.Gates.Read(ctx, f.Gates, gate.At(f.Now))
		must(t, err)
		r.Hints, err = stores.Affinity.LoadHints(ctx, f.Hints)
		must(t, err)
	}
	return r
}

// lost lists what a decoded JSON value had and no longer has. A later release
// may add fields.
func lost(path string, had, has any) (losses []string) {
	switch had := had.(type) {
	case nil:
		return nil
	case map[string]any:
		has, _ := has.(map[string]any)
		for name, value := range had {
			losses = append(losses, lost(path+"."+name, value, has[name])...)
		}
		return losses
	case []any:
		if has, _ := has.([]any); len(has) == len(had) {
			for i := range had {
				losses = append(losses, lost(fmt.Sprintf("%s[%d]", path, i), had[i], has[i])...)
			}
			return losses
		}
	case string:
		if sameInstant(had, fmt.Sprint(has)) {
			return nil
		}
	}
	if !reflect.DeepEqual(had, has) {
		losses = append(losses, fmt.Sprintf("%s was %v and is now %v", path, had, has))
	}
	return losses
}

// sameInstant lets a time be shown in this machine's zone.
func sameInstant(a, b string) bool {
	first, errA := time.Parse(time.RFC3339, a)
	second, errB := time.Parse(time.RFC3339, b)
	return errA == nil && errB == nil && first.Equal(second)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
