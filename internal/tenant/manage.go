package tenant

import (
	"context"
	"fmt"
	"time"

	"github.com/oklog/ulid/v2"

	"sluice/internal/config"
	"sluice/internal/pool/gate"
)

// Create stores a client with the settings of c and a new id and key. The key
// is returned here and can never be read again.
func (r *Registry) Create(ctx context.Context, c Client) (Record, config.Secret, error) {
	c.CreatedAt = r.now().UTC().Truncate(time.Millisecond)
	c.ID = ulid.MustNewDefault(c.CreatedAt).String()
	c.Rev = 1
	value := c.rekey()
	if err := r.store.Create(ctx, c); err != nil {
		return Record{}, "", fmt.Errorf("create the client key: %w", err)
	}
	r.exists.Store(true)
	return Record{Client: c}, value, nil
}

// Get reads a client's record from the store.
func (r *Registry) Get(ctx context.Context, id string) (Record, error) {
	parsed, err := ulid.ParseStrict(id)
	if err != nil {
		return Record{}, ErrUnknown // whatever it is, it goes no further: it may be a key
	}
	return r.store.Get(ctx, parsed.String()) // a ULID may be written in either case
}

// Find reads the record that owns a key, expired or not, from the store.
func (r *Registry) Find(ctx context.Context, value string) (Record, error) {
	hash, ok := hashKey(value)
	if !ok {
		return Record{}, ErrUnknown
	}
	return r.store.Find(ctx, hash)
}

// List returns a page of records, newest first, and how many there are.
func (r *Registry) List(ctx context.Context, offset, limit int) ([]Record, int, error) {
	return r.store.List(ctx, offset, limit)
}

// Update stores the changes that edit makes to a client; it may read the
// ledger, but changes to that are dropped. After a concurrent update or a lost
// reply, edit runs again on the current record, so no change is lost.
func (r *Registry) Update(ctx context.Context, id string, edit func(*Record) error) (Record, error) {
	current, err := r.Get(ctx, id)
	for err == nil {
		old, next := current.Client, current
		if err := edit(&next); err != nil {
			return Record{}, err
		}
		next.Rev++
		var swapped bool
		current, swapped, err = r.store.Swap(ctx, old, next.Client)
		r.known.Remove(old.Hash)
		if swapped {
			return current, nil
		}
	}
	return Record{}, err
}

// Regenerate replaces a client's key. Its id, settings and usage stay.
func (r *Registry) Regenerate(ctx context.Context, id string) (Record, config.Secret, error) {
	var fresh Client
	value := fresh.rekey()
	a, err := r.Update(ctx, id, func(a *Record) error {
		a.Hash, a.Hint = fresh.Hash, fresh.Hint
		return nil
	})
	if err != nil {
		return Record{}, "", err
	}
	return a, value, nil
}

// SetLastUsed overwrites the time of a client's last request. Zero clears it.
func (r *Registry) SetLastUsed(ctx context.Context, id string, t time.Time) (Record, error) {
	var at gate.Time
	if !t.IsZero() {
		at = gate.At(t)
	}
	a, _, err := r.store.Post(ctx, id, Posting{LastUsed: &at})
	return a, err
}

// Delete removes a client and its usage. Requests in flight finish.
func (r *Registry) Delete(ctx context.Context, id string) error {
	a, err := r.Get(ctx, id)
	if err != nil {
		return err
	}
	defer r.known.Remove(a.Hash)
	return r.store.Delete(ctx, a.ID)
}
