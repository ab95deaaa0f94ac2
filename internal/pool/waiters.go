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
	lines map[string][]*waiter // one for each caller in each lane, in the order of arrival
}

func (w *waiter) line() string { return w.id.lane() + w.id.caller() }

func (ws *waiters) add(w *waiter) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.lines == nil {
		ws.lines = map[string][]*waiter{}
	}
	line := ws.lines[w.line()]
	i, _ := slices.BinarySearchFunc(line, w.id, func(w *waiter, id waiterID) int { return cmp.Compare(w.id, id) })
	ws.lines[w.line()] = slices.Insert(line, i, w)
}

func (ws *waiters) remove(w *waiter) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	name := w.line()
	ws.lines[name] = slices.DeleteFunc(ws.lines[name], func(other *waiter) bool { return other == w })
	if len(ws.lines[name]) == 0 {
		delete(ws.lines, name)
	}
}

// wake rouses the head of each line. If that one is admitted, it wakes the next
// as it leaves.
func (ws *waiters) wake() { ws.rouse(func(line []*waiter) *waiter { return line[0] }) }

// wakeLast rouses the end of each line, where one may have lost its place.
func (ws *waiters) wakeLast() { ws.rouse(func(line []*waiter) *waiter { return line[len(line)-1] }) }

func (ws *waiters) rouse(which func(line []*waiter) *waiter) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for _, line := range ws.lines {
		select {
		case which(line).wake <- struct{}{}:
		default:
		}
	}
}
