package storepolicy

import (
	"context"
	"slices"
	"sync"
)

// Doubt collects the writes that had an attempt with no reply. Such an attempt may
// have been applied, or may yet be: a claim could put its lease back after it has
// been released. So whoever must undo a write does that again once none is pending.
//
// The zero Doubt has none. It is safe for concurrent use.
type Doubt struct {
	mu       sync.Mutex
	count    int
	attempts []<-chan struct{}
}

type doubtKey struct{}

// Watch returns a context whose writes d collects.
func (d *Doubt) Watch(ctx context.Context) context.Context {
	return context.WithValue(ctx, doubtKey{}, d)
}

// Count returns how many writes have been in doubt.
func (d *Doubt) Count() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.count
}

// Pending reports whether an attempt is still on its way. Each is given up
// store.patience_ms after it was sent.
func (d *Doubt) Pending() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.attempts = slices.DeleteFunc(d.attempts, func(done <-chan struct{}) bool {
		select {
		case <-done:
			return true
		default:
			return false
		}
	})
	return len(d.attempts) > 0
}

func (d *Doubt) add(attempts []<-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.count++
	d.attempts = append(d.attempts, attempts...)
}
