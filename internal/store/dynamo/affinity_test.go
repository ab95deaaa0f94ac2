package dynamo_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"sluice/internal/route/affinity"
	"sluice/internal/sim/testbed"
	"sluice/internal/store/dynamo"
)

func TestHintsComeBackAsLastSaved(t *testing.T) {
	table := testbed.Dynamo(t)
	store := dynamo.New(table.Config, table.Name)
	if _, err := store.CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	expires := time.Unix(1_900_000_000, 0)
	want := map[string]affinity.Hint{
		"pin#1": {Pin: affinity.Pin{Provider: "zai", KeyID: "zai-1"}, Expires: expires},
		"sig#1": {Origin: affinity.Origin{Provider: "zai", Signer: "zai"}, Expires: expires},
	}
	for key, hint := range want {
		earlier := affinity.Hint{Pin: affinity.Pin{Provider: "old", KeyID: "old", Model: "old"}, Expires: expires.Add(time.Hour)}
		for _, hint := range []affinity.Hint{earlier, hint} {
			if err := store.Affinity().SaveHint(t.Context(), key, hint); err != nil {
				t.Fatal(err)
			}
		}
	}

	var keys []string
	for i := range 120 { // more than one batch, and all of them missing
		keys = append(keys, fmt.Sprint("pin#x", i))
	}
	got, err := store.Affinity().LoadHints(t.Context(), slices.AppendSeq(keys, maps.Keys(want)))
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}
