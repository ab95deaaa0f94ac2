package embedded

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log/slog"
	"time"

	bolt "go.etcd.io/bbolt"

	"sluice/internal/tenant"
)

// Format 1 has one bucket, which exists once a client has been created:
//
//	clients   NUMBER   a tenant.Record, as JSON under Go's field names
//
// NUMBER is 8 bytes, big-endian, and counts clients from 1 as they are created.
// Renaming a field of a tenant.Record, or changing tenant.Resolution, changes the
// format. Holds are left out: they end with the process, as their requests do.
var clientsBucket = []byte("clients")

const (
	// A crash is to lose no usage older than 250 ms. flushDelay leaves 200 ms
	// of that for a commit, and for one that it may have to wait behind.
	flushDelay = 50 * time.Millisecond

	flushRetry = time.Second
)

// Tenants loads the client keys. Close the result before the store.
func (s *Store) Tenants() (*Tenants, error) {
	t := &Tenants{
		store:  s,
		byID:   map[string]*clientRow{},
		byHash: map[tenant.Hash]*clientRow{},
		dirty:  map[*clientRow]struct{}{},
	}
	err := s.db.View(func(tx *bolt.Tx) error {
		bucket := tx.Bucket(clientsBucket)
		if bucket == nil {
			return nil
		}
		t.ever = true
		return bucket.ForEach(func(k, stored []byte) error {
			row := &clientRow{seq: binary.BigEndian.Uint64(k)}
			if err := json.Unmarshal(stored, &row.Record); err != nil {
				return fmt.Errorf("number %d: %w", row.seq, err)
			}
			t.add(row)
			return nil
		})
	})
	if err != nil {
		return nil, fmt.Errorf("read the client keys: %w", err)
	}
	return t, nil
}

// Close writes out the usage that is still only in memory.
func (t *Tenants) Close() error {
	t.mu.Lock()
	t.closed = true
	if t.timer != nil {
		t.timer.Stop()
	}
	t.mu.Unlock()
	return t.flush()
}

// save commits rows that no request can reach, numbering any that is new.
func (t *Tenants) save(rows ...*clientRow) error {
	err := t.store.db.Update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists(clientsBucket)
		if err != nil {
			return err
		}
		for _, row := range rows {
			if row.seq == 0 {
				if row.seq, err = bucket.NextSequence(); err != nil {
					return err
				}
			}
			durable := row.Record
			durable.Ledger.Holds = nil
			stored, err := json.Marshal(durable)
			if err != nil {
				return err
			}
			if err := bucket.Put(binary.BigEndian.AppendUint64(nil, row.seq), stored); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("write client keys: %w", err)
	}
	return nil
}

func (t *Tenants) erase(row *clientRow) error {
	err := t.store.db.Update(func(tx *bolt.Tx) error {
		return tx.Bucket(clientsBucket).Delete(binary.BigEndian.AppendUint64(nil, row.seq))
	})
	if err != nil {
		return fmt.Errorf("delete client %s: %w", row.ID, err)
	}
	return nil
}

// markDirty plans a flush of the row. The caller holds mu.
func (t *Tenants) markDirty(row *clientRow, within time.Duration) {
	t.dirty[row] = struct{}{}
	if t.timer != nil || t.closed {
		return
	}
	t.timer = time.AfterFunc(within, func() {
		t.mu.Lock()
		t.timer = nil
		t.mu.Unlock()
		if err := t.flush(); err != nil {
			slog.Error("usage is kept in memory until it can be written", "error", err)
		}
	})
}

// flush commits every changed ledger at once.
func (t *Tenants) flush() error {
	t.writing.Lock()
	defer t.writing.Unlock()

	t.mu.Lock()
	copies := make([]*clientRow, 0, len(t.dirty))
	for row := range t.dirty {
		copies = append(copies, new(*row))
	}
	clear(t.dirty)
	t.mu.Unlock()
	if len(copies) == 0 {
		return nil
	}

	err := t.save(copies...)
	if err != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		for _, copied := range copies {
			t.markDirty(t.byID[copied.ID], flushRetry)
		}
	}
	return err
}
