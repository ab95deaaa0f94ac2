// Package queue decides the order in which waiting requests are served.
//
// The queue is a gate whose leases are the waiters, so any process can read the whole
// line. Each waiter works out its own place from that, and polls until its turn comes.
package queue

import (
	"strconv"
	"strings"
	"time"

	"sluice/internal/pool/gate"
	"sluice/internal/pool/gate/cache"
	"sluice/internal/route/splitmix"
)

// ID is the id of a lease in the queue's gates. It says all that others need
// to know of a waiter, which keeps those gates small. This is a stored format. Its
// parts have fixed widths, and the numbers are in base 36:
//
//	arrival   Unix milliseconds, so that ids sort into the order of the line
//	lane      two characters for the provider, and two for the model or the key if it waits only for that
//	tokens    the request's size, in units of 64
//	unique    a lease id
//	caller    its tag, which an earlier release leaves out
type ID string

const (
	arrivalSize = 8
	laneSize    = 4
	tokensSize  = 3
	tokensUnit  = 64
	tagSize     = 4
)

// AnyLane is the half of a lane that stands for no name.
const AnyLane = "--"

// NewID returns the id of a waiter. Unique is a lease id, and then its caller's tag.
func NewID(arrived time.Time, lane string, tokens int64, unique string) ID {
	units := min((tokens+tokensUnit-1)/tokensUnit, 36*36*36-1)
	return ID(base36(arrived.UnixMilli(), arrivalSize) + lane + base36(units, tokensSize) + unique)
}

// EndOfLine returns an id that follows every waiter that had come by a time.
func EndOfLine(arrived time.Time) ID { return NewID(arrived, strings.Repeat("~", laneSize), 0, "") }

// LaneOf returns the half of a lane that stands for a provider's or a model's name.
func LaneOf(name string) string { return base36(int64(splitmix.Hash(name)%(36*36)), laneSize/2) }

// CallerTag stands for a caller in the ids of leases. Two callers that draw the same
// one, as about one pair in a million do, share their turns.
func CallerTag(caller string) string {
	return base36(int64(splitmix.Hash(caller)%(36*36*36*36)), tagSize)
}

// TagOf returns the caller's tag at the end of a key's lease.
func TagOf(lease string) string { return lease[min(len(lease), cache.LeaseSize):] }

// Arrival returns when the request came.
func (id ID) Arrival() gate.Time { return gate.At(time.UnixMilli(id.number(0, arrivalSize))) }

// Lane says what it waits for.
func (id ID) Lane() string { return string(id[arrivalSize:][:laneSize]) }

// Caller returns its caller's tag.
func (id ID) Caller() string { return TagOf(string(id[arrivalSize+laneSize+tokensSize:])) }

// Tokens returns its size, rounded up.
func (id ID) Tokens() int64 { return id.number(arrivalSize+laneSize, tokensSize) * tokensUnit }

func (id ID) number(at, width int) int64 {
	n, _ := strconv.ParseInt(string(id[at:][:width]), 36, 64) // only NewID writes these
	return n
}

func base36(n int64, width int) string {
	digits := strconv.FormatInt(n, 36)
	return strings.Repeat("0", max(0, width-len(digits))) + digits
}
