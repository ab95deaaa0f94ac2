// Package controls holds what operators change while Sluice runs, as opposed to
// its configuration. Controls are stored, and the whole fleet follows them.
package controls

import (
	"context"
	"encoding/json"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
)

// MaxAge is how long a process goes by the controls that it last read.
const MaxAge = 2 * time.Second

// Controls is the stored document.
type Controls struct {
	Paused       bool            `json:"paused,omitempty"`
	DisabledKeys []string        `json:"disabledKeys,omitempty"`
	ReloadedAt   time.Time       `json:"reloadedAt,omitzero"`    // a configuration read before then is due again
	ModelRouting json.RawMessage `json:"modelRouting,omitempty"` // the saved policy, which package route reads
}

// Shared is one process's copy of the controls.
type Shared struct {
	document Document[Controls]

	mu      sync.Mutex // orders writers of current and rev
	current atomic.Pointer[Controls]
	rev     int64
	readAt  atomic.Int64 // Unix nanoseconds; 0 until the first read
	reading singleflight.Group
}

// New returns the controls in store. It reads nothing yet.
func New(store Store) *Shared {
	s := &Shared{document: Document[Controls]{store, "settings"}}
	s.current.Store(&Controls{})
	return s
}

// Current returns the last known controls, which must not be changed. The
// pointer stays the same for as long as they do. Until Known, they are empty.
func (s *Shared) Current() *Controls { return s.current.Load() }

// Known reports whether the controls have ever been read.
func (s *Shared) Known() bool { return s.readAt.Load() != 0 }

// Due reports whether the last read that succeeded is over MaxAge old.
func (s *Shared) Due() bool { return time.Since(time.Unix(0, s.readAt.Load())).Abs() > MaxAge }

// Refresh is Load for a request's path: requests that come together share one read.
func (s *Shared) Refresh(ctx context.Context) error {
	select {
	case read := <-s.reading.DoChan("", func() (any, error) { return s.Load(context.WithoutCancel(ctx)) }):
		return read.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Load reads the controls afresh.
func (s *Shared) Load(ctx context.Context) (*Controls, error) {
	return s.adopt(s.document.Load(ctx))
}

// Update changes the stored controls without losing a concurrent update.
// It may call change more than once.
func (s *Shared) Update(ctx context.Context, change func(*Controls) error) (*Controls, error) {
	return s.adopt(s.document.Update(ctx, change))
}

func (s *Shared) adopt(value *Controls, rev int64, err error) (*Controls, error) {
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if rev > s.rev {
		s.rev = rev
		s.current.Store(value)
	}
	s.readAt.Store(time.Now().UnixNano())
	return value, nil
}
