package dynamo

import (
	"strconv"
	"time"

	"sluice/internal/pool/gate"
)

// A draw on a bucket is max(bucket, now) + cost, and an update expression has no
// max. So a write assumes that the bucket is ahead of the clock, or that it is
// not, and is sent again the other way if its condition fails.

// drawAsSeen takes a charge, assuming that nobody has drawn on an idle bucket
// since it was seen.
func drawAsSeen(u *update, bucket string, charge gate.Charge, seen gate.Bucket, now gate.Time) {
	if charge.Cost == 0 {
		return
	}
	if gate.Time(seen) > now {
		u.when("%s BETWEEN %s AND %s", bucket, num(int64(now)), num(int64(charge.Latest(now))))
		u.set("%s = %s + %s", bucket, bucket, num(charge.Cost.Microseconds()))
		return
	}
	u.when("attribute_not_exists(%s) OR %s <= %s", bucket, bucket, num(int64(now)))
	u.set("%s = %s", bucket, num(int64(now.Add(charge.Cost))))
}

// A key's bucket is drawn on by the whole fleet, so an old view that shows it
// idle is often wrong. For those, if_not_exists can stand in for max. Time is cut
// into epochs, and each draw leaves a copy of the bucket in an attribute named for
// its epoch. The first draw of an epoch finds no copy and starts from the epoch's
// end, which keeps the bucket ahead of the clock for all the others. That gives up
// at most a tenth of the burst, and none of the rate.
type epoch struct {
	bucket string
	number int64
	length time.Duration
}

// Epochs' names repeat after this many, so that a write can remove all the old
// ones without knowing which is there.
const epochNames = 32

func epochOf(bucket string, capacity time.Duration, now gate.Time) epoch {
	length := min(capacity, time.Minute) / 10
	return epoch{bucket, int64(now) / length.Microseconds(), length}
}

func (e epoch) end() gate.Time { return gate.Time((e.number + 1) * e.length.Microseconds()) }

func (e epoch) copy() string { return e.bucket + strconv.FormatInt(e.number%epochNames, 10) }

// dropCopies removes the bucket's copies, but for the named one.
func (e epoch) dropCopies(u *update, keep string) {
	for e.number = range epochNames {
		if name := e.copy(); name != keep {
			u.removes = append(u.removes, name)
		}
	}
}

// draw takes a charge from a gate's bucket. Certain says that seen came with the
// refusal of the last write.
func draw(u *update, bucket string, charge gate.Charge, seen gate.Bucket, certain bool, now gate.Time) {
	if charge.Cost == 0 {
		return
	}
	e := epochOf(bucket, charge.Capacity, now)
	start, cost := num(int64(now)), num(charge.Cost.Microseconds())
	if charge.Cost <= e.length/2 { // a small bucket has no burst to spare
		start = num(int64(e.end()))
	}
	earliest, latest := num(int64(now)), num(int64(charge.Latest(now)))
	e.dropCopies(u, e.copy())

	for _, into := range []string{bucket, e.copy()} {
		switch {
		case gate.Time(seen) > now:
			u.set("%s = %s + %s", into, bucket, cost)
		case certain:
			u.set("%s = %s + %s", into, start, cost)
		default:
			u.set("%s = if_not_exists(%s, %s) + %s", into, e.copy(), start, cost)
		}
	}
	switch {
	case gate.Time(seen) > now:
		u.when("%s BETWEEN %s AND %s", bucket, earliest, latest)
	case certain:
		u.when("attribute_not_exists(%s) OR %s <= %s", bucket, bucket, start)
	default:
		u.when("(attribute_not_exists(%s) AND (attribute_not_exists(%s) OR %s <= %s)) OR (%s = %s AND %s BETWEEN %s AND %s)",
			e.copy(), bucket, bucket, start, e.copy(), bucket, bucket, earliest, latest)
	}
}

// correct moves a gate's bucket by delta, whatever it holds.
func correct(u *update, bucket string, delta time.Duration, seen gate.Bucket, now gate.Time) {
	if delta == 0 {
		return
	}
	e, moved := epochOf(bucket, time.Minute, now), []string{bucket}
	if gate.Time(seen.Take(delta, now)) >= e.end() {
		moved = append(moved, e.copy())
	}
	e.dropCopies(u, moved[len(moved)-1])

	for _, into := range moved {
		if delta < 0 || gate.Time(seen) > now {
			u.set("%s = if_not_exists(%s, %s) + %s", into, bucket, num(0), num(delta.Microseconds()))
		} else {
			u.set("%s = %s", into, num(int64(now.Add(delta))))
		}
	}
	switch {
	case delta < 0:
	case gate.Time(seen) > now:
		u.when("%s > %s", bucket, num(int64(now)))
	default:
		u.when("attribute_not_exists(%s) OR %s <= %s", bucket, bucket, num(int64(now)))
	}
}
