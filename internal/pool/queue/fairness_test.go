package queue_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"sluice/internal/pool/queue"
)

// The request may be older than every waiter, as a retry is.
func TestANewcomerOfAnyAgeFindsItsPlaceInAnyQueue(t *testing.T) {
	random, epoch := rand.New(rand.NewPCG(1, 2)), time.Unix(1_800_000_000, 0)
	arrival := func() time.Time { return epoch.Add(time.Duration(random.IntN(10)) * time.Second) }
	caller := func() string { return queue.CallerTag(fmt.Sprint(random.IntN(4))) }
	for range 2000 {
		tag, waiters, own := caller(), random.IntN(12), 0
		order := queue.NewOrder(queue.EndOfLine(arrival()), tag)
		for i := range waiters {
			id := queue.NewID(arrival(), "aa"+queue.AnyLane, random.Int64N(10_000), fmt.Sprintf("%010d", i)+caller())
			if order.AddWaiter(id); id.Caller() == tag {
				own++
			}
		}
		inTurn := order.Ahead(nil)
		order.GoLast()
		if last := order.Ahead(nil); inTurn.N > last.N || last.N < own || last.N > waiters {
			t.Fatalf("of %d waiters, %d its own caller's, it has %d ahead, or %d if it goes last", waiters, own, inTurn.N, last.N)
		}
	}
}

func TestTheEndOfTheLineFollowsAllWhoCameByThen(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	end := queue.EndOfLine(now)
	same, next := queue.NewID(now, "zzzz", 1<<40, "zzzzzzzzzz"), queue.NewID(now.Add(time.Millisecond), "00--", 0, "----------")
	if end <= same || end >= next || end.Tokens() != 0 || end.Caller() != "" {
		t.Errorf("%q does not stand empty between %q and %q", end, same, next)
	}
}
