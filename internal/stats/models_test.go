package stats

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/outcome"
)

func answered(model string) *Record {
	return &Record{Start: epoch, Model: model, Status: 200, FirstToken: time.Second, Tokens: usage.Tokens{Input: 10}}
}

func wantRows[T any](t *testing.T, table Table[T], want ...string) {
	t.Helper()
	if got := slices.Sorted(maps.Keys(table)); !slices.Equal(got, want) {
		t.Errorf("the rows are %q, want %q", got, want)
	}
}

func meteredInput(u *Rollup) (sum int64) {
	for _, meter := range u.Series.Meters {
		sum += meter.Tokens[0]
	}
	return sum
}

func TestANameThatNoProviderConfirmedTakesNoRow(t *testing.T) {
	total := &Rollup{Resolution: Lifetime}
	for i := range 2 * maxMeters {
		name := fmt.Sprint("invented-", i)
		total.Add(&Record{Start: epoch, Model: name, Shadow: "would use " + name, Failure: "canceled", Tokens: usage.Tokens{Input: 10, Estimated: true}})
		total.Add(&Record{Start: epoch, Model: name, Status: 404, Failure: "caller"})
	}
	total.Add(&Record{Start: epoch, Model: "glm-4.7", Status: 529, Failure: "overloaded"})
	total.Add(answered("in-house"))

	wantRows(t, total.Series.Meters, Other, "peak in-house")
	wantRows(t, total.Models, Other, "glm-4.7", "in-house")
	wantRows(t, total.Shadow, Other)
	if want := int64(2*maxMeters+1) * 10; meteredInput(total) != want || total.Models[Other].Input != want-10 {
		t.Errorf("the meters have %d tokens of %d, and the other models %d", meteredInput(total), want, total.Models[Other].Input)
	}
}

func TestAListedModelFindsRoomAmongConfirmedInventions(t *testing.T) {
	added, merged := &Rollup{Resolution: Lifetime}, &Rollup{Resolution: Lifetime}
	count := func(model string) {
		part := &Rollup{Resolution: Lifetime}
		part.Add(answered(model))
		merged.Merge(part)
		added.Add(answered(model))
	}
	for i := range 2 * maxMeters {
		count(fmt.Sprint("invented-", i))
	}
	count("glm-4.7")
	for i := range 2 * reservedMeters {
		count(fmt.Sprint(i, "/glm-4.7"))
	}
	for _, total := range []*Rollup{added, merged} {
		if meters := total.Series.Meters; meters["peak glm-4.7"] == nil || len(meters) != maxMeters+reservedMeters || meteredInput(total) != total.Input {
			t.Errorf("%d tokens of %d are in the rows %q", meteredInput(total), total.Input, slices.Sorted(maps.Keys(meters)))
		}
	}
}

func TestSilenceIsTheProvidersFaultAndAnUnfitRequestTheCallers(t *testing.T) {
	for kind, want := range map[outcome.Kind]Class{outcome.Silent: ClassProvider, outcome.Unfit: ClassCaller} {
		r := Record{Status: 200, Failure: string(kind), Attempts: []Attempt{{Outcome: kind}}}
		if r.Class() != want || r.Attempts[0].faulty() != (want == ClassProvider) {
			t.Errorf("%s has the class %s, and faulty is %v", kind, r.Class(), r.Attempts[0].faulty())
		}
	}
}

func TestEveryMergeThatOverflowsKeepsTheSameRows(t *testing.T) {
	merged := func() []string {
		total := &Rollup{Resolution: Lifetime}
		for batch := range 2 {
			part := &Rollup{Resolution: Lifetime}
			for i := range maxMeters * 3 / 4 {
				r := answered(fmt.Sprint("invented-", batch, "-", i))
				r.Path = r.Model
				part.Add(r)
			}
			total.Merge(part)
		}
		return slices.Concat(slices.Sorted(maps.Keys(total.Series.Meters)), slices.Sorted(maps.Keys(total.Series.Routes)))
	}
	if first, second := merged(), merged(); !slices.Equal(first, second) {
		t.Errorf("one merge kept %q, and another %q", first, second)
	}
}
