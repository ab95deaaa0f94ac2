// Package controls holds what operators change while Sluice runs, as opposed to
// its configuration. Settings are stored, and the whole fleet follows them.
package controls

import (
	"context"
	"encoding/json"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
)

// MaxAge is how long a process goes by the settings that it last read.
const MaxAge = 2 * time.Second

// Settings is the stored document.
type Settings struct {
	Paused       bool            `json:"paused,omitempty"`
	DisabledKeys []string        `json:"disabledKeys,omitempty"`
	ReloadedAt   time.Time       `json:"reloadedAt,omitzero"`    // a configuration read before then is due again
	ModelRouting json.RawMessage `json:"modelRouting,omitempty"` // the saved policy, which package route reads
}

// Shared is one process's copy of the settings.
type Shared struct {
	document Document[Settings]

	mu      sync.Mutex // orders writers of current and rev
	current atomic.Pointer[Settings]
	rev     int64
	readAt  atomic.Int64 // Unix nanoseconds; 0 until the first read
	reading singleflight.Group
}

// New returns the settings in store. It reads nothing yet.
func New(store Store) *Shared {
	s := &Shared{document: Document[Settings]{store, "settings"}}
	s.current.Store(&Settings{})
	return s
}

// Current returns the last known settings, which must not be changed. The
// pointer stays the same for as long as they do. Until Known, they are empty.
func (s *Shared) Current() *Settings { return s.current.Load() }

// Known reports whether the settings have ever been read.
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

// Load reads the settings afresh.
func (s *Shared) Load(ctx context.Context) (*Settings, error) {
	return s.adopt(s.document.Load(ctx))
}

// Update changes the stored settings without losing a concurrent update.
// It may call change more than once.
func (s *Shared) Update(ctx context.Context, change func(*Settings) error) (*Settings, error) {
	return s.adopt(s.document.Update(ctx, change))
}

func (s *Shared) adopt(value *Settings, rev int64, err error) (*Settings, error) {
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
