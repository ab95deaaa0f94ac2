package tenant

import (
	"time"

	"sluice/internal/pool/gate"
)

// Resolution is the length of a slot of history. Usage leaves a rolling window
// never early, and at most this much late. A day of slots fits in half of the
// 1 KB that DynamoDB writes for one unit. Stored ledgers depend on it never
// changing.
const Resolution = 10 * time.Minute

// The rolling windows.
const (
	longWindow  = 24 * time.Hour
	shortWindow = 5 * time.Hour
)

// History says when a ledger's totals were reached. It changes only when a
// charge starts a new slot, so every other charge is a plain addition.
//
// Use in a window is the total now less the total at the window's start. The
// second is history, so a stale view can understate it but never overstate it:
// a ceiling worked out from any view is at worst too strict.
type History struct {
	Slot    int64   // the newest slot with a charge, counted from the Unix epoch
	Before  int64   // tokens settled before Slot
	Earlier []int64 // tokens settled in Slot-1, Slot-2 and so on, for up to a day
	Month   Totals  // settled before Slot's calendar month
}

func slotAt(t gate.Time) int64 { return int64(t) / Resolution.Microseconds() }

func slotStart(slot int64) gate.Time { return gate.Time(slot * Resolution.Microseconds()) }

func monthOf(t gate.Time) time.Time {
	year, month, _ := time.UnixMicro(int64(t)).UTC().Date()
	return time.Date(year, month, 1, 0, 0, 0, 0, time.UTC)
}

// tokensBefore returns the tokens that were settled before a slot began.
func (l *Ledger) tokensBefore(slot int64) int64 {
	h := &l.History
	if slot > h.Slot {
		return l.Settled.Tokens
	}
	before := h.Before
	for _, tokens := range h.Earlier[:min(h.Slot-slot, int64(len(h.Earlier)))] {
		before -= tokens
	}
	return before
}

// windowBase returns the settled tokens that have left a rolling window.
func (l *Ledger) windowBase(span time.Duration, now gate.Time) int64 {
	return l.tokensBefore(slotAt(now.Add(-span)))
}

// monthBase returns what was settled before now's calendar month.
func (l *Ledger) monthBase(now gate.Time) Totals {
	if gate.At(monthOf(now)) > slotStart(l.History.Slot) {
		return l.Settled
	}
	return l.History.Month
}

// fallsBelow returns when the use in a window will be under a positive limit,
// if nothing more is charged. A time that is not after now means that it is.
func (l *Ledger) fallsBelow(limit int64, span time.Duration, now gate.Time) gate.Time {
	h := &l.History
	first := slotAt(now.Add(-span))
	used := l.Settled.Tokens - h.Before
	for slot := h.Slot; slot >= first; slot-- {
		if used >= limit {
			return slotStart(slot + 1).Add(span)
		}
		age := h.Slot - slot
		if age >= int64(len(h.Earlier)) {
			break
		}
		used += h.Earlier[age]
	}
	return 0
}

// charge returns the Charge that adds used to the ledger at now.
func (l *Ledger) charge(used Totals, now gate.Time) *Charge {
	c := &Charge{Totals: used, Slot: slotAt(now)}
	if c.Slot <= l.History.Slot {
		return c
	}
	c.After = l.Settled.Requests
	c.Turn = &History{Slot: c.Slot, Before: l.Settled.Tokens, Month: l.monthBase(now)}

	const kept = int64(longWindow / Resolution)
	if idle := c.Slot - l.History.Slot - 1; idle < kept {
		earlier := append(make([]int64, idle), l.Settled.Tokens-l.History.Before)
		earlier = append(earlier, l.History.Earlier...)
		n := min(len(earlier), int(kept))
		for n > 0 && earlier[n-1] == 0 {
			n--
		}
		c.Turn.Earlier = earlier[:n]
	}
	return c
}
