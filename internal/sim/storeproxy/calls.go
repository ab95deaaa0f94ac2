package storeproxy

import (
	"slices"
	"time"
)

// Call is one request from an SDK. Each retry is a call.
type Call struct {
	Caller     string // its access key
	Action     string // such as UpdateItem
	Table      string
	Key        string // "pk/sk" of the first item that it names
	Start, End time.Time

	Error string // such as ConditionalCheckFailedException
	Lost  bool   // it, or its reply, was dropped

	ReadUnits, WriteUnits float64 // after Meter
}

// Calls are calls in the order that they ended.
type Calls []Call

// Where returns the calls for which keep reports true.
func (c Calls) Where(keep func(Call) bool) Calls {
	return slices.DeleteFunc(slices.Clone(c), func(call Call) bool { return !keep(call) })
}

// Between returns the calls that began and ended within a span of time.
func (c Calls) Between(from, to time.Time) Calls {
	return c.Where(func(call Call) bool { return !call.Start.Before(from) && !call.End.After(to) })
}

// Units returns what the calls cost together.
func (c Calls) Units() (read, write float64) {
	for _, call := range c {
		read, write = read+call.ReadUnits, write+call.WriteUnits
	}
	return read, write
}

// RoundTrips returns the length of the longest chain of calls in which each
// began after the one before had ended. Set a Delay well above the machine's
// jitter, so that calls made in parallel are sure to overlap.
func (c Calls) RoundTrips() int {
	var trips int
	var free time.Time
	for _, call := range slices.SortedFunc(slices.Values(c), func(a, b Call) int { return a.End.Compare(b.End) }) {
		if !call.Start.Before(free) {
			trips, free = trips+1, call.End
		}
	}
	return trips
}
