package pool

import (
	"cmp"
	"slices"
	"sync"
)

// waiters are this process's requests in the queue. Waking them when one of its
// own requests frees a slot spares them the rest of a poll.
type waiters struct {
	mu    sync.Mutex
	lanes map[string][]*waiter // each in the order of the line
}

func (ws *waiters) add(w *waiter) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.lanes == nil {
		ws.lanes = map[string][]*waiter{}
	}
	line := ws.lanes[w.id.lane()]
	i, _ := slices.BinarySearchFunc(line, w.id, func(w *waiter, id waiterID) int { return cmp.Compare(w.id, id) })
	ws.lanes[w.id.lane()] = slices.Insert(line, i, w)
}

func (ws *waiters) remove(w *waiter) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	lane := w.id.lane()
	ws.lanes[lane] = slices.DeleteFunc(ws.lanes[lane], func(other *waiter) bool { return other == w })
	if len(ws.lanes[lane]) == 0 {
		delete(ws.lanes, lane)
	}
}

// wake rouses the head of each lane. If that one is admitted, it wakes the next
// as it leaves.
func (ws *waiters) wake() {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for _, line := range ws.lanes {
		select {
		case line[0].wake <- struct{}{}:
		default:
		}
	}
}
