package gate

import (
	"context"
	"maps"
	"sync"
	"time"
)

// Memory is a Store in one process. On the embedded store it holds the gates
// themselves. In a fleet it holds the process's view of them, and stands in
// for the table while that is unreachable. It never returns an error.
type Memory struct {
	mu    sync.RWMutex
	gates map[ID]*State
	limit int // the number of gates at which idle ones are next dropped
}

var empty = &State{}

// NewMemory returns a store with every gate open and empty.
func NewMemory() *Memory { return &Memory{gates: map[ID]*State{}} }

// View returns a gate's state.
func (m *Memory) View(id ID) *State {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.get(id)
}

// Absorb takes over a state that another store reported, unless that reply was
// overtaken by a later one.
func (m *Memory) Absorb(id ID, s *State) {
	m.write(id, s.AsOf, func(have *State) (*State, bool) {
		// A lower Seq long afterwards is no race: the gate expired and began again.
		if have.Seq > s.Seq && s.AsOf.Sub(have.AsOf) < time.Second {
			return have, false
		}
		return s, true
	})
}

// Retain drops all of a gate's leases but the wanted ones.
func (m *Memory) Retain(id ID, wanted func(Lease) bool, now Time) {
	m.write(id, now, func(s *State) (*State, bool) { return s.keep(wanted), true })
}

// Read implements Store.
func (m *Memory) Read(_ context.Context, ids []ID, _ Time) ([]*State, error) {
	states := make([]*State, len(ids))
	for i, id := range ids {
		states[i] = m.View(id)
	}
	return states, nil
}

// Claim implements Store.
func (m *Memory) Claim(_ context.Context, c Claim, _ *State, now Time) (*State, bool, error) {
	s, ok := m.write(c.Gate, now, func(s *State) (*State, bool) { return s.claim(c, now) })
	return s, ok, nil
}

// Renew implements Store.
func (m *Memory) Renew(_ context.Context, c Claim, now Time) (*State, bool, error) {
	s, ok := m.write(c.Gate, now, func(s *State) (*State, bool) { return s.renew(c) })
	return s, ok, nil
}

// Release implements Store.
func (m *Memory) Release(_ context.Context, r Release, _ *State, now Time) (*State, error) {
	s, _ := m.write(r.Gate, now, func(s *State) (*State, bool) { return s.release(r, now), true })
	return s, nil
}

// Sweep implements Store.
func (m *Memory) Sweep(_ context.Context, id ID, _ *State, now Time) (*State, error) {
	m.Retain(id, func(l Lease) bool { return l.Expires > now }, now)
	return m.View(id), nil
}

// Swap implements Store.
func (m *Memory) Swap(_ context.Context, id ID, rev int64, control Control, now Time) (*State, bool, error) {
	s, ok := m.write(id, now, func(s *State) (*State, bool) {
		if s.Rev != rev {
			return s, false
		}
		next := *s
		next.Control, next.Rev, next.Seq = control, rev+1, s.Seq+1
		return &next, true
	})
	return s, ok, nil
}

func (m *Memory) get(id ID) *State {
	if s, ok := m.gates[id]; ok {
		return s
	}
	return empty
}

func (m *Memory) write(id ID, now Time, change func(*State) (*State, bool)) (*State, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	next, ok := change(m.get(id))
	if ok {
		m.prune(now)
		m.gates[id] = next
	}
	return next, ok
}

// prune bounds the map. Callers choose model names, and so can name any number
// of gates.
func (m *Memory) prune(now Time) {
	const spare = 4096
	if len(m.gates) < m.limit {
		return
	}
	maps.DeleteFunc(m.gates, func(_ ID, s *State) bool {
		c := &s.Control
		busyUntil := max(Time(s.Requests), Time(s.Tokens), c.ShutUntil(), c.Limit.Changed.Add(forgetLimit))
		return s.InFlight(now) == 0 && busyUntil <= now && !c.OnTrial() && len(c.Models) == 0 && c.Rate == Rate{}
	})
	m.limit = 2*len(m.gates) + spare
}
