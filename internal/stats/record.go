// Package stats keeps a trace of each request and rolls traces up into
// fleet-wide figures.
//
// A Record is one request. A Rollup sums the records that ended in a Period,
// and any two rollups merge. A Store holds both, and sees to it that each
// record enters each of its periods exactly once.
package stats

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"sluice/internal/model/usage"
	"sluice/internal/outcome"
	"sluice/internal/pool"
)

// Record is the life of one request. It holds no prompt and no credential.
type Record struct {
	ID     string // a ULID of Start
	Start  time.Time
	Method string
	Path   string // a known route, or "other"
	Stream bool

	Caller   string // a client key's name, or "operator", "local" or "passthrough"
	ClientID string // set for client keys

	RequestedModel string
	Model          string // these three are the last attempt's
	Provider       string
	KeyID          string
	Tier           string
	Reason         string // why the request went where it did
	Shadow         string // what a routing feature in shadow mode would have done

	Status int
	// Failure is empty after a success. Otherwise it is the last attempt's
	// outcome.Kind, or Sluice's own reason to refuse, such as "queue_full".
	Failure string
	Error   string

	QueueWait  time.Duration
	Overhead   time.Duration // before the first attempt, apart from QueueWait
	FirstToken time.Duration // from Start; 0 if no content was sent
	Duration   time.Duration
	Counting   time.Duration // spent in the tokenizer
	Attempts   []Attempt

	Tokens        usage.Tokens
	Cost          usage.Cost
	RequestBytes  int64
	ResponseBytes int64
	Degraded      bool // admitted while the store was unreachable

	// The Recorder sets these from the configuration. They travel with the
	// record because another process may be the one to count it.
	Untraced bool
	Untimed  bool // stays out of histograms
}

// Attempt is one upstream call.
type Attempt struct {
	Provider   string
	KeyID      string
	Model      string
	Offset     time.Duration // from the record's Start
	FirstToken time.Duration // from Offset; 0 if there was none
	Duration   time.Duration
	Status     int
	Outcome    outcome.Kind
	Code       string
}

// End is when the request ended. A record belongs to the periods of its end,
// so a long stream is no later than any other request.
func (r *Record) End() time.Time { return r.Start.Add(r.Duration) }

// Succeeded reports whether the caller got a whole, good answer.
func (r *Record) Succeeded() bool { return r.Failure == "" && r.Status < http.StatusBadRequest }

// Position returns the record's place among all records.
func (r *Record) Position() Position { return PositionAt(r.End()) + Position(r.ID) }

// Position orders records by their end, then by id. Positions compare as
// strings, and the empty one comes before all others.
type Position string

const positionDigits = 13

// PositionAt returns the position just before the records that end in t's millisecond.
func PositionAt(t time.Time) Position {
	return Position(fmt.Sprintf("%0*d-", positionDigits, max(t.UnixMilli(), 0)))
}

// Time returns the millisecond of the position, or false if it is not one.
func (p Position) Time() (time.Time, bool) {
	if len(p) <= positionDigits || p[positionDigits] != '-' {
		return time.Time{}, false
	}
	ms, err := strconv.ParseUint(string(p[:positionDigits]), 10, 63)
	return time.UnixMilli(int64(ms)), err == nil
}

// Class says where an operator should look for the cause of a failure.
type Class string

// The classes.
const (
	ClassCaller   Class = "caller"   // a bad request or credential, a spent quota, or a hang-up
	ClassKey      Class = "key"      // a provider key is rejected, unfunded or used up
	ClassCapacity Class = "capacity" // a limit, Sluice's or the provider's, left no room
	ClassProvider Class = "provider" // the provider failed or could not be reached
	ClassGateway  Class = "gateway"  // Sluice itself could not serve
)

// Class returns "" for a success. It goes by Failure before Status, because a
// stream that breaks has already sent its 200.
func (r *Record) Class() Class {
	if r.Succeeded() {
		return ""
	}
	switch outcome.Kind(r.Failure) {
	case outcome.Caller, outcome.Unfit, outcome.Canceled:
		return ClassCaller
	case outcome.KeyRejected, outcome.NotEntitled, outcome.Exhausted, outcome.Unfunded:
		return ClassKey
	case outcome.RateLimited:
		return ClassCapacity
	case outcome.Overloaded, outcome.Provider, outcome.Network, outcome.Hangup, outcome.Timeout, outcome.Silent:
		return ClassProvider
	}
	switch pool.Reason(r.Failure) {
	case pool.Saturated, pool.QueueFull, pool.QueueTimeout, pool.RateLimited:
		return ClassCapacity
	case pool.NoUsableKey:
		return ClassKey
	}
	if r.Status/100 == 4 {
		return ClassCaller
	}
	return ClassGateway
}

// faulty reports whether the attempt failed through no fault of the caller.
func (a *Attempt) faulty() bool {
	return a.Outcome != outcome.OK && a.Outcome != outcome.Caller && a.Outcome != outcome.Unfit && a.Outcome != outcome.Canceled
}
