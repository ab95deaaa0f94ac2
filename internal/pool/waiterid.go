package pool

import (
	"strconv"
	"strings"
	"time"

	"sluice/internal/pool/gate"
	"sluice/internal/pool/gate/cache"
)

// waiterID is the id of a lease in the queue's gates. It says all that others need
// to know of a waiter, which keeps those gates small. This is a stored format. Its
// parts have fixed widths, and the numbers are in base 36:
//
//	arrival   Unix milliseconds, so that ids sort into the order of the line
//	lane      two characters for the provider, and two for the model or the key if it waits only for that
//	tokens    the request's size, in units of 64
//	unique    a lease id
//	caller    its tag, which an earlier release leaves out
type waiterID string

const (
	arrivalSize = 8
	laneSize    = 4
	tokensSize  = 3
	tokensUnit  = 64
	tagSize     = 4

	anyLane = "--" // half of a lane
)

func newWaiterID(arrived time.Time, lane string, tokens int64, unique string) waiterID {
	units := min((tokens+tokensUnit-1)/tokensUnit, 36*36*36-1)
	return waiterID(base36(arrived.UnixMilli(), arrivalSize) + lane + base36(units, tokensSize) + unique)
}

// endOfLine returns an id that follows every waiter that had come by a time.
func endOfLine(arrived time.Time) waiterID {
	return waiterID(base36(arrived.UnixMilli(), arrivalSize) + "~")
}

// laneOf returns the half of a lane that stands for a provider's or a model's name.
func laneOf(name string) string { return base36(int64(hash(name)%(36*36)), laneSize/2) }

// callerTag stands for a caller in the ids of leases. Two callers that draw the same
// one, as about one pair in a million do, share their turns.
func callerTag(caller string) string { return base36(int64(hash(caller)%(36*36*36*36)), tagSize) }

// tagOf returns the caller's tag at the end of a key's lease.
func tagOf(lease string) string { return lease[min(len(lease), cache.LeaseSize):] }

func (a *admission) lane(t Target, modelBound bool) string {
	provider := a.layout.providers[t.Provider.Name].lane
	if a.Bound != nil { // it holds up nobody who can use another key
		if anchor := a.anchor(a.gates.Now()); anchor != nil {
			return provider + laneOf(anchor.ID)
		}
	}
	if modelBound {
		return provider + laneOf(strings.ToLower(t.Model))
	}
	return provider + anyLane
}

func (id waiterID) arrival() gate.Time { return gate.At(time.UnixMilli(id.number(0, arrivalSize))) }
func (id waiterID) lane() string       { return string(id[arrivalSize:][:laneSize]) }
func (id waiterID) caller() string     { return tagOf(string(id[arrivalSize+laneSize+tokensSize:])) }
func (id waiterID) tokens() int64      { return id.number(arrivalSize+laneSize, tokensSize) * tokensUnit }

func (id waiterID) number(at, width int) int64 {
	n, _ := strconv.ParseInt(string(id[at:][:width]), 36, 64) // only newWaiterID writes these
	return n
}

func base36(n int64, width int) string {
	digits := strconv.FormatInt(n, 36)
	return strings.Repeat("0", max(0, width-len(digits))) + digits
}
