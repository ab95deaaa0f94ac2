package dynamo

import (
	"reflect"
	"testing"
	"time"

	"sluice/internal/tenant"
)

// A missing attribute reads as 0, so renaming one would silently drop a limit.
func TestAClientWrittenInFormat1IsStillRead(t *testing.T) {
	got, err := decodeRecord(item{
		"pk": str("client#id"), "sk": str("client"), "v": num(1), "rev": num(1),
		"client": sub(item{
			"hash": bin([]byte{0: 2, 31: 0}), "hint": str("h"), "name": str("n"), "model": str("m"), "born": num(1000), "exp": num(2000),
			"day": num(3), "5h": num(4), "rpm": num(5), "conc": num(6), "usd": num(7), "off": num(8),
		}),
		"tok": num(9), "usd": num(10), "req": num(11), "unp": num(12),
		"slot": num(13), "hist": bin([]byte{14, 15, 16, 17, 18, 0x80, 1, 19}), "rpm": num(20), "used": num(21),
		"holds": sub(item{"a": bin([]byte{22, 23, 24, 25})}), "lapsed": sub(item{"b": bin([]byte{26, 27, 0, 0})}),
	})
	want := tenant.Record{
		Client: tenant.Client{
			ID: "id", Rev: 1, Hash: tenant.Hash{2}, Hint: "h", Name: "n", Model: "m",
			CreatedAt: time.Unix(1, 0).UTC(), ExpiresAt: time.Unix(2, 0).UTC(), LifetimeOffset: 8,
			Limits: tenant.Limits{TokensPerDay: 3, TokensPer5h: 4, RequestsPerMinute: 5, MaxConcurrent: 6, MonthlyBudget: 7},
		},
		Ledger: tenant.Ledger{
			Settled: totalsOf(9, 10, 11, 12), Bucket: 20, LastUsed: 21,
			History: tenant.History{Slot: 13, Before: 14, Month: totalsOf(15, 16, 17, 18), Earlier: []int64{128, 19}},
			Holds: []tenant.Hold{
				{ID: "a", State: tenant.Open, Until: 22, Serial: 23, Amount: tenant.Amount{Tokens: 24, Money: 25}},
				{ID: "b", State: tenant.Lapsed, Until: 26, Serial: 27},
			},
		},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v\n got %+v\nwant %+v", err, got, want)
	}
}
