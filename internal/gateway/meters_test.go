package gateway_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/sim"
)

// inventedNames is more than /metrics has series for.
const inventedNames = 110

func askFor(model string) string { return strings.Replace(ask(false), `"m"`, `"`+model+`"`, 1) }

func (r *rig) awaitRecords(n int64) {
	r.t.Helper()
	r.eventually("every request is counted", func() bool { return r.admin(http.MethodGet, "/stats", "").get("totalRequests").Int() == n })
}

func TestHangingUpOnInventedModelsTakesNoSeries(t *testing.T) {
	r := start(t, sim.Options{})
	hold := r.provider.Hold(sim.AnyKey, sim.BeforeAnswer)
	for i := range inventedNames {
		ctx, hangUp := context.WithCancel(t.Context())
		go func() {
			defer hangUp()
			_ = hold.Await(ctx, i+1) // it fails only once the test has
		}()
		req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url+messages, strings.NewReader(askFor(fmt.Sprint("invented-", i))))
		if err != nil {
			t.Fatal(err)
		}
		if resp, err := r.client.Do(req); err == nil {
			t.Fatalf("answered before the hang-up: %s", r.rest(resp).body)
		}
	}
	r.awaitRecords(inventedNames)
	hold.Release()
	r.post(messages, askFor("in-house")).complete()
	r.awaitRecords(inventedNames + 1)

	r.admin(http.MethodGet, "/metrics", "").is(200, `model="in-house"`, `model="other"`).lacks("invented")
	r.admin(http.MethodGet, "/stats", "").is(200, "in-house").lacks("invented")
}

func TestAKnownModelGetsASeriesAfterAProviderHasAnsweredToAnyName(t *testing.T) {
	r := start(t, sim.Options{})
	for i := range inventedNames {
		r.post(messages, askFor(fmt.Sprint("invented-", i))).complete()
	}
	r.awaitRecords(inventedNames)
	r.post(messages, askFor("claude-haiku-4-5")).complete()
	r.awaitRecords(inventedNames + 1)
	r.admin(http.MethodGet, "/metrics", "").is(200, `tokens_total{direction="output",model="claude-haiku-4-5"`)
}
