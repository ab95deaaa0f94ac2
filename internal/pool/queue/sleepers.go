package queue

import (
	"cmp"
	"slices"
	"sync"
)

// Sleeper is a waiter in this process.
type Sleeper struct {
	ID   ID
	Wake chan struct{} // with room for one
}

// Sleepers are this process's requests in the queue. Waking them when one of its
// own requests frees a slot spares them the rest of a poll.
type Sleepers struct {
	mu    sync.Mutex
	lines map[string][]*Sleeper // one for each caller in each lane, in the order of arrival
}

func (w *Sleeper) line() string { return w.ID.Lane() + w.ID.Caller() }

// Add puts one in its line.
func (s *Sleepers) Add(w *Sleeper) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lines == nil {
		s.lines = map[string][]*Sleeper{}
	}
	line := s.lines[w.line()]
	i, _ := slices.BinarySearchFunc(line, w.ID, func(w *Sleeper, id ID) int { return cmp.Compare(w.ID, id) })
	s.lines[w.line()] = slices.Insert(line, i, w)
}

// Remove takes one out.
func (s *Sleepers) Remove(w *Sleeper) {
	s.mu.Lock()
	defer s.mu.Unlock()
	name := w.line()
	s.lines[name] = slices.DeleteFunc(s.lines[name], func(other *Sleeper) bool { return other == w })
	if len(s.lines[name]) == 0 {
		delete(s.lines, name)
	}
}

// Wake rouses the head of each line. If that one is admitted, it wakes the next
// as it leaves.
func (s *Sleepers) Wake() { s.rouse(func(line []*Sleeper) *Sleeper { return line[0] }) }

// WakeLast rouses the end of each line, where one may have lost its place.
func (s *Sleepers) WakeLast() { s.rouse(func(line []*Sleeper) *Sleeper { return line[len(line)-1] }) }

func (s *Sleepers) rouse(which func(line []*Sleeper) *Sleeper) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, line := range s.lines {
		select {
		case which(line).Wake <- struct{}{}:
		default:
		}
	}
}
