package stats

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/outcome"
)

var epoch = time.Date(2030, 1, 1, 8, 0, 0, 0, time.UTC)

// anyRecord sets every field, so that one which the codec forgets shows.
func anyRecord(dice *rand.Rand) *Record {
	pick := func(names ...string) string { return names[dice.IntN(len(names))] }
	span := func() time.Duration { return time.Duration(math.Exp(20*dice.Float64())) * time.Microsecond }
	flip := func() bool { return dice.IntN(2) == 0 }
	r := &Record{
		ID: fmt.Sprint(dice.Uint64()), Start: epoch.Add(span()), Method: "POST", Path: pick("/v1/messages", "other"), Stream: flip(),
		Caller: "Ada", ClientID: pick("a", "b", ""), RequestedModel: pick("x", "y"), Model: pick("x", "z", ""),
		Provider: "zai", KeyID: pick("k1", "k2"), Tier: pick("", "heavy"), Reason: "because", Shadow: pick("", "glm5"),
		Status: 200 + 300*dice.IntN(2), Failure: pick("", "", "hangup"), Error: pick("", "it broke"),
		QueueWait: span(), Overhead: span(), FirstToken: span(), Duration: span(), Counting: span(),
		Tokens: usage.Tokens{
			Input: dice.Int64N(1e6), Output: dice.Int64N(1e4), CacheRead: dice.Int64N(1e6),
			CacheWrite: dice.Int64N(1e4), CacheWrite1h: dice.Int64N(1e4), Estimated: flip(),
		},
		Cost:         usage.Cost{Amount: 1e9, Saved: usage.Money(dice.Int64N(1e6) - 5e5), Priced: flip(), Output: 3, CacheRead: 2, CacheWrite: 1},
		RequestBytes: dice.Int64N(1e7), ResponseBytes: dice.Int64N(1e7), Degraded: flip(), Untraced: flip(), Untimed: dice.IntN(9) == 0,
		Attempts: []Attempt{},
	}
	for range dice.IntN(4) {
		r.Attempts = append(r.Attempts, Attempt{
			Provider: "zai", KeyID: pick("k1", "k2", ""), Model: pick("x", "z"), Offset: span(), FirstToken: span(), Duration: span(),
			Status: 429, Outcome: outcome.Kind(pick("ok", "rate_limited", "hangup")), Code: pick("", "1302"),
		})
	}
	return r
}

func TestRollupsMergeToTheSameWhateverTheSplitAndThroughStorage(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 1))
	for resolution := range Lifetime + 1 {
		whole, merged := &Rollup{Resolution: resolution}, &Rollup{Resolution: resolution}
		for range 20 {
			part := &Rollup{Resolution: Lifetime}
			for range dice.IntN(30) {
				r := anyRecord(dice)
				stored, err := DecodeRecord(r.Encode())
				if err != nil || !reflect.DeepEqual(stored, r) {
					t.Fatalf("%v\n got %+v\nwant %+v", err, stored, r)
				}
				whole.Add(r)
				part.Add(r)
			}
			stored, err := DecodeRollup(part.Compact())
			if err != nil {
				t.Fatal(err)
			}
			merged.Merge(stored)
		}
		if !reflect.DeepEqual(whole, merged) {
			t.Errorf("%v:\n got %+v\nwant %+v", resolution, merged, whole)
		}
	}
}

func TestDamagedOrNewerDataIsAnError(t *testing.T) {
	dice, rollup := rand.New(rand.NewPCG(2, 2)), &Rollup{Resolution: Lifetime}
	r := anyRecord(dice)
	rollup.Add(r)
	decoders := map[string]func([]byte) error{
		string(r.Encode()):      func(data []byte) error { _, err := DecodeRecord(data); return err },
		string(rollup.Encode()): func(data []byte) error { _, err := DecodeRollup(data); return err },
	}
	for data, decode := range decoders {
		for size := range len(data) {
			if decode([]byte(data[:size])) == nil {
				t.Fatalf("%d of %d bytes were taken for the whole", size, len(data))
			}
			damaged := []byte(data)
			damaged[size] ^= byte(1 + dice.IntN(255))
			_ = decode(damaged) // it may pass for other figures, but must not panic
		}
		if err := decode([]byte("\x02" + data[1:])); err == nil || !strings.Contains(err.Error(), "upgrade") {
			t.Errorf("a newer format: %v", err)
		}
	}
}

func TestPercentilesAreWithinAnEighth(t *testing.T) {
	dice := rand.New(rand.NewPCG(3, 3))
	for _, n := range []int{1, 2, 10, 5000} {
		var h Histogram
		values := make([]int64, n)
		for i := range values {
			values[i] = int64(math.Exp(13 + 2*dice.NormFloat64()))
			h.observe(values[i])
		}
		slices.Sort(values)
		for _, q := range []float64{0.5, 0.95, 0.99, 1} {
			want := float64(values[int(math.Ceil(q*float64(n)))-1])
			if got := h.Quantile(q); math.Abs(got-want) > want/8 || got < float64(values[0]) || got > float64(values[n-1]) {
				t.Errorf("quantile %v of %d values is %v, want about %v", q, n, got, want)
			}
		}
	}
}

func TestAPercentileAtTheFootOfAnyBinIsWithinAnEighth(t *testing.T) {
	for i, edge := range edges[:len(edges)-1] {
		var h Histogram
		h.observe(edge + 1)
		h.observe(2 * edges[i+1])
		if got, want := h.Quantile(0.5), float64(edge+1); got-want > want/8 {
			t.Errorf("the median is %v, want about %v", got, want)
		}
	}
}

func TestARollupStaysSmallAndExactWhateverNamesCallersChoose(t *testing.T) {
	dice, total := rand.New(rand.NewPCG(4, 4)), &Rollup{Resolution: Lifetime}
	const requests = 20_000
	var meters map[string]int64
	for i := range requests {
		r, long := anyRecord(dice), func(n int) string { return fmt.Sprintf("%0*d", maxName, dice.IntN(n)) }
		r.ClientID, r.Caller, r.Model, r.KeyID, r.Status = fmt.Sprint(i/2), long(1e4), long(1e4), fmt.Sprint("key", dice.IntN(300)), 100+dice.IntN(500)
		r.Attempts = []Attempt{{KeyID: r.KeyID, Outcome: outcome.OK, FirstToken: r.FirstToken, Duration: r.Duration}}
		if total.Add(r); i%5000 != 4999 {
			continue
		}
		if size := len(total.Compact()); size > MaxRollupSize {
			t.Fatalf("it takes %d bytes", size)
		}
		for name, before := range meters {
			if total.Series.Meters.Get(name).Tokens[0] < before {
				t.Fatalf("the counter of %s fell", name)
			}
		}
		meters = map[string]int64{}
		for name, meter := range total.Series.Meters {
			meters[name] = meter.Tokens[0]
		}
	}
	for name, table := range map[string]Table[Spender]{"clients": total.Clients, "models": total.Models, "keys": total.KeySpend} {
		var sum Tally
		for _, row := range table {
			sum.addTally(&row.Tally)
		}
		if sum != total.Tally || sum.Requests != requests {
			t.Errorf("the %s add up to %+v, not %+v", name, sum, total.Tally)
		}
	}
}
