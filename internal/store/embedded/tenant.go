package embedded

import (
	"context"
	"slices"
	"sync"
	"time"

	"sluice/internal/tenant"
)

// Tenants implements tenant.Store. Every record is in memory, where requests
// read and change it. An operator's change is on disk before it is
// acknowledged, and usage follows within flushDelay and one commit.
type Tenants struct {
	store *Store

	// writing orders the commits. It is taken before mu, and mu is never held
	// across one, so requests do not wait for the disk.
	writing sync.Mutex

	mu      sync.Mutex
	byID    map[string]*clientRow
	byHash  map[tenant.Hash]*clientRow
	ordered []*clientRow // oldest first
	ever    bool
	dirty   map[*clientRow]struct{}
	timer   *time.Timer // set while a flush is planned
	closed  bool
}

type clientRow struct {
	seq uint64 // its key in the file, counted up from 1
	tenant.Record
}

// Create implements tenant.Store.
func (t *Tenants) Create(_ context.Context, c tenant.Client) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	row := &clientRow{Record: tenant.Record{Client: c}}
	if err := t.save(row); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.add(row)
	return nil
}

func (t *Tenants) add(row *clientRow) {
	t.byID[row.ID], t.byHash[row.Hash] = row, row
	t.ordered = append(t.ordered, row)
	t.ever = true
}

// Swap implements tenant.Store.
func (t *Tenants) Swap(_ context.Context, old, next tenant.Client) (tenant.Record, bool, error) {
	t.writing.Lock()
	defer t.writing.Unlock()
	row, copied := t.snapshot(old.ID)
	if row == nil {
		return tenant.Record{}, false, tenant.ErrUnknown
	}
	if copied.Rev != old.Rev {
		return copied.Record, false, nil
	}
	copied.Client = next
	if err := t.save(&copied); err != nil {
		return tenant.Record{}, false, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byHash, row.Hash)
	row.Client, t.byHash[next.Hash] = next, row
	return row.Record, true, nil
}

// Delete implements tenant.Store.
func (t *Tenants) Delete(_ context.Context, id string) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	row, _ := t.snapshot(id)
	if row == nil {
		return tenant.ErrUnknown
	}
	if err := t.erase(row); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byID, id)
	delete(t.byHash, row.Hash)
	delete(t.dirty, row)
	t.ordered = slices.DeleteFunc(t.ordered, func(other *clientRow) bool { return other == row })
	return nil
}

// snapshot returns a client's row and a copy of it, or nil.
func (t *Tenants) snapshot(id string) (*clientRow, clientRow) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if row := t.byID[id]; row != nil {
		return row, *row
	}
	return nil, clientRow{}
}

// Get implements tenant.Store.
func (t *Tenants) Get(_ context.Context, id string) (tenant.Record, error) {
	if row, copied := t.snapshot(id); row != nil {
		return copied.Record, nil
	}
	return tenant.Record{}, tenant.ErrUnknown
}

// Find implements tenant.Store.
func (t *Tenants) Find(_ context.Context, hash tenant.Hash) (tenant.Record, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if row := t.byHash[hash]; row != nil {
		return row.Record, nil
	}
	return tenant.Record{}, tenant.ErrUnknown
}

// List implements tenant.Store.
func (t *Tenants) List(_ context.Context, offset, limit int) ([]tenant.Record, int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var page []tenant.Record
	for i := len(t.ordered) - 1 - offset; i >= 0 && len(page) < limit; i-- {
		page = append(page, t.ordered[i].Record)
	}
	return page, len(t.ordered), nil
}

// EverCreated implements tenant.Store.
func (t *Tenants) EverCreated(context.Context) (bool, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.ever, nil
}

// Post implements tenant.Store.
func (t *Tenants) Post(_ context.Context, id string, p tenant.Posting) (tenant.Record, bool, error) {
	a, applied, err := t.post(id, p)
	if applied && p.LastUsed != nil && p.Charge == nil {
		err = t.flush() // no request does this: it is an operator's change
	}
	return a, applied, err
}

func (t *Tenants) post(id string, p tenant.Posting) (tenant.Record, bool, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	row := t.byID[id]
	if row == nil {
		return tenant.Record{}, false, tenant.ErrUnknown
	}
	if !row.Allows(p) {
		return row.Record, false, nil
	}
	row.Ledger = row.Ledger.With(p)
	if p.Charge != nil || p.LastUsed != nil {
		t.markDirty(row, flushDelay)
	}
	return row.Record, true, nil
}
