package gate

import "time"

// Bucket is a token bucket kept as one timestamp (GCRA): the time at which it
// will be full again. Tokens are measured in the time that they take to refill.
type Bucket Time

// Charge is a draw on a bucket. The zero Charge draws nothing.
type Charge struct {
	Cost     time.Duration
	Capacity time.Duration
}

// PerMinute charges n units to a bucket that refills limit units a minute and
// holds a minute's worth. A limit of 0 means none.
func PerMinute(n int64, limit int) Charge {
	if limit <= 0 {
		return Charge{}
	}
	// Rounding the unit up keeps the rate at or under the limit, and deriving
	// the capacity from it keeps the burst at exactly the limit.
	unit := (time.Minute + time.Duration(limit) - 1) / time.Duration(limit)
	if n == 1 {
		unit = (unit + time.Microsecond - 1).Truncate(time.Microsecond)
	}
	return Charge{Cost: time.Duration(n) * unit, Capacity: time.Duration(limit) * unit}
}

// Latest returns the furthest that a bucket may stand for c to pass at now.
// A charge larger than the bucket passes when the bucket is full.
func (c Charge) Latest(now Time) Bucket { return Bucket(now.Add(max(0, c.Capacity-c.Cost))) }

// ReadyAt returns the earliest time at which c passes.
func (b Bucket) ReadyAt(c Charge) Time {
	if c.Cost == 0 {
		return 0
	}
	return Time(b - c.Latest(0))
}

// Room returns how many charges like c would pass at now, up to most.
func (b Bucket) Room(c Charge, now Time, most int) int {
	if c.Cost == 0 {
		return most
	}
	if b.ReadyAt(c) > now {
		return 0
	}
	return min(most, 1+int(now.Sub(max(b.ReadyAt(c), Bucket(now).ReadyAt(c)))/c.Cost))
}

// Take draws cost from the bucket, or gives it back if cost is negative.
func (b Bucket) Take(cost time.Duration, now Time) Bucket {
	if cost <= 0 {
		return Bucket(Time(b).Add(cost))
	}
	return Bucket(max(Time(b), now).Add(cost))
}

// Sub returns how long after now the bucket is full.
func (b Bucket) Sub(now Time) time.Duration { return Time(b).Sub(now) }
