package pool

import (
	"math/rand/v2"
	"time"

	"sluice/internal/gate"
)

// A waiter polls with reads, since a refused write is billed like any other.
const (
	firstPoll = 15 * time.Millisecond
	headPoll  = 250 * time.Millisecond // the slowest, near the head of the line
	placePoll = 50 * time.Millisecond  // and further back, for each waiter ahead
	lastPoll  = time.Second            // and for anyone

	longestSleep = lastPoll * 3 / 2 // with jitter, while the store keeps up

	// A read that takes longer than this means that the store is falling behind.
	promptRead = 20 * time.Millisecond

	// With more waiters ahead than this, only they are news.
	nearHead = 16
)

// pacer spaces out one waiter's polls. Were all to poll quickly, a long line would
// load the store until it slowed the very hand-overs that they wait for.
type pacer struct {
	since    gate.Time
	furthest int // the most waiters that it has had ahead
	ahead    int // at the last poll
	backoff  time.Duration
	read     time.Duration // how long the last poll took
}

// next returns how long to sleep. The first two in line poll quickly while it moves,
// and back off while it stands. The others sleep through half the time that they
// expect to need to get there, going by their progress so far.
func (p *pacer) next(ahead int, now gate.Time) time.Duration {
	cameNear := ahead <= nearHead && p.ahead > nearHead
	if ahead != p.ahead || p.backoff == 0 {
		p.backoff = firstPoll
	} else {
		p.backoff = min(p.backoff+p.backoff/8, headPoll)
	}
	p.ahead, p.furthest = ahead, max(p.furthest, ahead)
	if cameNear {
		return 0 // it has not been reading the slots
	}

	places := ahead - 1
	perPlace := max(now.Sub(p.since)/time.Duration(p.furthest-ahead+1), firstPoll)
	// Several slots can come free at once, however slow the line has been.
	longest := min(max(time.Duration(places)*placePoll, headPoll), lastPoll)
	longest = max(longest, time.Duration(places)*(p.read-promptRead)) // leave a slow store to the head of the line
	pause := min(max(time.Duration(places)*perPlace/2, p.backoff), longest)
	return pause/2 + rand.N(pause)
}
