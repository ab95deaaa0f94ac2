package tenant

import (
	"slices"
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/pool/gate"
)

const (
	// lapsedFor is how long after a hold is swept its owner can still settle it.
	lapsedFor = time.Hour

	// maxSweep keeps one posting within DynamoDB's limit on an expression.
	maxSweep = 20
)

// Ledger is what a client has used, and has been promised.
type Ledger struct {
	Settled  Totals // since the client was created; never decreases
	History  History
	Holds    []Hold
	Bucket   gate.Bucket // of requests
	LastUsed gate.Time
}

// Amount is what limits are measured in.
type Amount struct {
	Tokens int64
	Money  usage.Money
}

// Add returns a+b.
func (a Amount) Add(b Amount) Amount { return Amount{a.Tokens + b.Tokens, a.Money + b.Money} }

// Sub returns a-b.
func (a Amount) Sub(b Amount) Amount { return Amount{a.Tokens - b.Tokens, a.Money - b.Money} }

// Totals is the usage of some requests.
type Totals struct {
	Amount
	Requests int64
	Unpriced int64 // requests to a model without a price
}

func (t Totals) plus(u Totals) Totals {
	return Totals{t.Add(u.Amount), t.Requests + u.Requests, t.Unpriced + u.Unpriced}
}

// HoldState is where a reservation stands in the store.
type HoldState uint8

// A hold that is not renewed lapses instead of vanishing. It then counts
// against no limit, but an owner who was only cut off can still tell "swept"
// from "already settled", and so charge its usage exactly once.
const (
	Absent HoldState = iota
	Open
	Lapsed
)

// Hold is the stored side of a reservation.
type Hold struct {
	ID     string
	State  HoldState
	Until  gate.Time // when anyone may move it on: from open to lapsed to absent
	Amount Amount    // zero unless open

	// Serial tells apart the times that an owner has put the hold in, so that
	// a write that lands very late is not taken for an unsettled request.
	Serial int64
}

func (h Hold) lapsed(now gate.Time) Hold {
	return Hold{ID: h.ID, State: Lapsed, Until: now.Add(lapsedFor), Serial: h.Serial}
}

// Hold returns the hold with an id, which may be absent.
func (l *Ledger) Hold(id string) Hold {
	for i := range l.Holds {
		if l.Holds[i].ID == id {
			return l.Holds[i]
		}
	}
	return Hold{ID: id}
}

// Held returns the sum and the number of the open holds.
func (l *Ledger) Held() (sum Amount, open int) {
	for i := range l.Holds {
		if h := &l.Holds[i]; h.State == Open {
			sum, open = sum.Add(h.Amount), open+1
		}
	}
	return sum, open
}

// sweep returns the moves that clear overdue holds away.
func (l *Ledger) sweep(now gate.Time) []Move {
	var moves []Move
	for _, h := range l.Holds {
		switch {
		case h.Until >= now || len(moves) == maxSweep:
		case h.State == Open:
			moves = append(moves, Move{h, h.lapsed(now)})
		default:
			moves = append(moves, Move{h, Hold{ID: h.ID}})
		}
	}
	return moves
}

// Posting is one atomic change to a ledger, with the conditions that it needs.
// The conditions only compare, because DynamoDB's cannot calculate.
type Posting struct {
	Moves    []Move
	Admit    *Conditions
	Charge   *Charge
	LastUsed *gate.Time
}

// Move replaces a hold, on the condition that it is exactly From.
type Move struct{ From, To Hold }

// Conditions are the limits that a new hold must find unreached.
type Conditions struct {
	Rev     int64  // the client's; this proves the key and the limits current
	Ceiling Amount // over settled plus held; a field of 0 has no ceiling
	MaxOpen int    // 0 means any number
	Rate    gate.Charge
	Seen    gate.Bucket // the bucket in the caller's view
	Now     gate.Time
}

// Charge adds usage to the ledger's newest slot, which must not be before Slot.
// If Turn is set, it instead starts Slot: Turn replaces the history, on the
// condition that the ledger still counts After requests.
type Charge struct {
	Totals
	Slot  int64
	Turn  *History
	After int64
}

// Committed returns how much p adds to the sum of settled and held.
func (p Posting) Committed() Amount {
	var delta Amount
	for _, m := range p.Moves {
		delta = delta.Add(m.To.Amount).Sub(m.From.Amount)
	}
	if p.Charge != nil {
		delta = delta.Add(p.Charge.Amount)
	}
	return delta
}

// Allows reports whether the record meets the conditions of p.
func (a *Record) Allows(p Posting) bool {
	l := &a.Ledger
	for _, m := range p.Moves {
		if l.Hold(m.From.ID) != m.From {
			return false
		}
	}
	if c := p.Charge; c != nil {
		if c.Turn == nil && l.History.Slot < c.Slot || c.Turn != nil && l.Settled.Requests != c.After {
			return false
		}
	}
	ad := p.Admit
	if ad == nil {
		return true
	}
	held, open := l.Held()
	committed := l.Settled.Add(held)
	return a.Rev == ad.Rev &&
		(ad.Ceiling.Tokens == 0 || committed.Tokens < ad.Ceiling.Tokens) &&
		(ad.Ceiling.Money == 0 || committed.Money < ad.Ceiling.Money) &&
		(ad.MaxOpen == 0 || open < ad.MaxOpen) &&
		l.Bucket.ReadyAt(ad.Rate) <= ad.Now
}

// With returns the ledger after p, whether or not p's conditions hold.
func (l Ledger) With(p Posting) Ledger {
	if len(p.Moves) > 0 {
		l.Holds = append(make([]Hold, 0, len(l.Holds)+1), l.Holds...)
	}
	for _, m := range p.Moves {
		l.Holds = slices.DeleteFunc(l.Holds, func(h Hold) bool { return h.ID == m.From.ID })
		if m.To.State != Absent {
			l.Holds = append(l.Holds, m.To)
		}
	}
	if p.Admit != nil {
		l.Bucket = l.Bucket.Take(p.Admit.Rate.Cost, p.Admit.Now)
	}
	if c := p.Charge; c != nil {
		l.Settled = l.Settled.plus(c.Totals)
		if c.Turn != nil {
			l.History = *c.Turn
		}
	}
	if p.LastUsed != nil {
		l.LastUsed = *p.LastUsed
	}
	return l
}
