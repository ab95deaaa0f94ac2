package queue

import (
	"time"

	"sluice/internal/calls/backoff"
)

// Nothing can wake a waiter in another process, so waiters poll. They do it with reads,
// because a refused write is billed like any other.
const (
	headPoll = 100 * time.Millisecond
	// LongestPoll is the longest that a waiter sleeps.
	LongestPoll = time.Second
)

// PollDelay returns how long a waiter sleeps. Were all to poll as often as the first,
// a long line would slow the very hand-overs that it waits for. So each waiter ahead
// adds a small part of the time waited so far, since a long wait means a slow line.
func PollDelay(ahead int, waited time.Duration) time.Duration {
	d := min(headPoll+time.Duration(ahead)*max(waited, time.Second)/300, LongestPoll)
	return backoff.Jitter(d)
}
