package embedded

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// A document is stored under its name, as an 8-byte revision and the body.
var documentsBucket = []byte("documents")

const revisionSize = 8

// LoadDocument implements controls.Store.
func (s *Store) LoadDocument(_ context.Context, name string) (body []byte, rev int64, err error) {
	err = s.db.View(func(tx *bolt.Tx) error {
		body, rev = readDocument(tx, name)
		body = slices.Clone(body)
		return nil
	})
	if err != nil {
		return nil, 0, fmt.Errorf("read the %s document: %w", name, err)
	}
	return body, rev, nil
}

// SwapDocument implements controls.Store.
func (s *Store) SwapDocument(_ context.Context, name string, rev int64, body []byte) (swapped bool, err error) {
	err = s.db.Update(func(tx *bolt.Tx) error {
		if _, have := readDocument(tx, name); have != rev {
			return nil
		}
		bucket, err := tx.CreateBucketIfNotExists(documentsBucket)
		if err != nil {
			return err
		}
		swapped = true
		return bucket.Put([]byte(name), append(binary.BigEndian.AppendUint64(nil, uint64(rev+1)), body...))
	})
	if err != nil {
		return false, fmt.Errorf("write the %s document: %w", name, err)
	}
	return swapped, nil
}

func readDocument(tx *bolt.Tx, name string) (body []byte, rev int64) {
	bucket := tx.Bucket(documentsBucket)
	if bucket == nil {
		return nil, 0
	}
	stored := bucket.Get([]byte(name))
	if len(stored) < revisionSize {
		return nil, 0
	}
	return stored[revisionSize:], int64(binary.BigEndian.Uint64(stored))
}
