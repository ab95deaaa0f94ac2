package dynamo

import (
	"reflect"
	"testing"
	"time"

	"sluice/internal/tenant"
)

func FuzzAClientsPackedSeriesAreRefusedOrSurviveRewriting(f *testing.F) {
	f.Add(packVarints(nil, 1, 2, 3, 4, 5, 6, 7), packVarints(nil, 1, 2, 3, 4), int64(3_000_000))
	f.Add([]byte{0x80}, []byte{}, int64(0))
	f.Fuzz(func(t *testing.T, history, hold []byte, slot int64) {
		it := newClientItem(tenant.Client{ID: "id"}, 1)
		it["slot"], it["hist"], it["holds"] = num(slot), bin(history), sub(item{"h": bin(hold)})
		record, err := decodeRecord(it)
		if err != nil || len(history) == 0 {
			return
		}
		it["hist"], it["holds"] = bin(encodeHistory(&record.Ledger.History)), sub(item{"h": bin(encodeHold(record.Ledger.Holds[0]))})
		if again, err := decodeRecord(it); err != nil || !reflect.DeepEqual(again, record) {
			t.Fatalf("%+v came back as %+v: %v", record, again, err)
		}
		record.Standing(time.Unix(1_800_000_000, 0)) // as admission will
	})
}
