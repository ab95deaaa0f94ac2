package dynamo

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/pool/gate"
	"sluice/internal/tenant"
)

// A client's item is written twice for every request and billed by the KB, so
// its names are short and its series are packed as uvarints. In format 1:
//
//	rev, client          the operator's record and its revision
//	seq                  the client's number in the roster
//	tok, usd, req, unp   settled tokens, money, requests and unpriced requests
//	ctok, cusd           settled plus held, for conditions to compare
//	slot, hist           the history's newest slot, and the rest of it
//	holds, lapsed        hold id -> hold
//	rpm, used            the request bucket; the time of the last charge
//
//	client   a map: hash, hint, name and born; if set, model, exp, the limits
//	         day, 5h, rpm, conc and usd, and off, the lifetime count's correction
//	hist     the tokens before slot; tok, usd, req and unp before its month; then
//	         the tokens of each earlier slot, newest first
//	a hold   until, serial, tokens, money
//
// Money is billionths of a dollar. A slot is ten minutes, counted from the Unix
// epoch. born and exp are Unix milliseconds, and other times microseconds.

const clientPrefix = "client#"

// holdMaps names the map that holds in each state are in.
var holdMaps = [...]string{tenant.Absent: "", tenant.Open: "holds", tenant.Lapsed: "lapsed"}

func clientKey(id string) item { return key(clientPrefix+id, "client") }

// clientHashKey puts the hash in pk, and so in error messages. That is safe: a
// hash does not authenticate anyone.
func clientHashKey(hash tenant.Hash) item {
	return key("clientkey#"+hex.EncodeToString(hash[:]), "key")
}

// clientPointer completes the key of an item that only leads to a client.
func clientPointer(k item, id string) item {
	k["v"], k["id"] = num(format), str(id)
	return k
}

func newClientItem(c tenant.Client, seq int) item {
	it := clientKey(c.ID)
	it["v"], it["rev"], it["seq"] = num(format), num(c.Rev), num(int64(seq))
	it["client"], it["holds"], it["lapsed"] = sub(encodeClient(c)), sub(item{}), sub(item{})
	for _, counter := range []string{"tok", "usd", "req", "unp", "ctok", "cusd", "slot"} {
		it[counter] = num(0)
	}
	return it
}

func encodeClient(c tenant.Client) item {
	it := item{"hash": bin(c.Hash[:]), "hint": str(c.Hint), "name": str(c.Name), "born": num(c.CreatedAt.UnixMilli())}
	if c.Model != "" {
		it["model"] = str(c.Model)
	}
	if !c.ExpiresAt.IsZero() {
		it["exp"] = num(c.ExpiresAt.UnixMilli())
	}
	for name, n := range map[string]int64{
		"day":  c.Limits.TokensPerDay,
		"5h":   c.Limits.TokensPer5h,
		"rpm":  int64(c.Limits.RequestsPerMinute),
		"conc": int64(c.Limits.MaxConcurrent),
		"usd":  int64(c.Limits.MonthlyBudget),
		"off":  c.LifetimeOffset,
	} {
		if n != 0 {
			it[name] = num(n)
		}
	}
	return it
}

func decodeClient(it item) tenant.Client {
	record := it.sub("client")
	c := tenant.Client{
		ID:        strings.TrimPrefix(it.str("pk"), clientPrefix),
		Rev:       it.num("rev"),
		Hint:      record.str("hint"),
		CreatedAt: time.UnixMilli(record.num("born")).UTC(),
		Name:      record.str("name"),
		Model:     record.str("model"),
		Limits: tenant.Limits{
			TokensPerDay:      record.num("day"),
			TokensPer5h:       record.num("5h"),
			RequestsPerMinute: int(record.num("rpm")),
			MaxConcurrent:     int(record.num("conc")),
			MonthlyBudget:     usage.Money(record.num("usd")),
		},
		LifetimeOffset: record.num("off"),
	}
	copy(c.Hash[:], record.bin("hash"))
	if record["exp"] != nil {
		c.ExpiresAt = time.UnixMilli(record.num("exp")).UTC()
	}
	return c
}

func decodeRecord(it item) (tenant.Record, error) {
	if it == nil {
		return tenant.Record{}, tenant.ErrUnknown
	}
	l := tenant.Ledger{
		Settled:  totalsOf(it.num("tok"), it.num("usd"), it.num("req"), it.num("unp")),
		Bucket:   gate.Bucket(it.num("rpm")),
		LastUsed: gate.Time(it.num("used")),
	}
	if packed := it.bin("hist"); packed != nil {
		n := unpackVarints(packed)
		if len(n) < 5 {
			return tenant.Record{}, fmt.Errorf("the history of %s is damaged", it.str("pk"))
		}
		l.History = tenant.History{Slot: it.num("slot"), Before: n[0], Month: totalsOf(n[1], n[2], n[3], n[4]), Earlier: n[5:]}
	}
	for _, state := range []tenant.HoldState{tenant.Open, tenant.Lapsed} {
		holds := it.sub(holdMaps[state])
		for id := range holds {
			n := unpackVarints(holds.bin(id))
			if len(n) != 4 {
				return tenant.Record{}, fmt.Errorf("a hold of %s is damaged", it.str("pk"))
			}
			amount := tenant.Amount{Tokens: n[2], Money: usage.Money(n[3])}
			l.Holds = append(l.Holds, tenant.Hold{ID: id, State: state, Until: gate.Time(n[0]), Serial: n[1], Amount: amount})
		}
	}
	return tenant.Record{Client: decodeClient(it), Ledger: l}, nil
}

func totalsOf(tokens, money, requests, unpriced int64) tenant.Totals {
	return tenant.Totals{Amount: tenant.Amount{Tokens: tokens, Money: usage.Money(money)}, Requests: requests, Unpriced: unpriced}
}

func encodeHold(h tenant.Hold) []byte {
	return packVarints(nil, int64(h.Until), h.Serial, h.Amount.Tokens, int64(h.Amount.Money))
}

func encodeHistory(h *tenant.History) []byte {
	head := packVarints(nil, h.Before, h.Month.Tokens, int64(h.Month.Money), h.Month.Requests, h.Month.Unpriced)
	return packVarints(head, h.Earlier...)
}

func packVarints(dst []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, uint64(n))
	}
	return dst
}

// unpackVarints returns nil for bytes that packVarints did not write.
func unpackVarints(packed []byte) []int64 {
	var numbers []int64
	for len(packed) > 0 {
		n, size := binary.Uvarint(packed)
		if size <= 0 {
			return nil
		}
		numbers, packed = append(numbers, int64(n)), packed[size:]
	}
	return numbers
}
