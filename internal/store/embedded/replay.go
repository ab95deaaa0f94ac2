package embedded

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	bolt "go.etcd.io/bbolt"

	"sluice/internal/stats/replay"
)

// Format 1 has two buckets:
//
//	replay.items      TRACE ID   a replay.Stored, as JSON
//	replay.requests   TRACE ID   the request, as package replay packs it
var (
	replayItemsBucket    = []byte("replay.items")
	replayRequestsBucket = []byte("replay.requests")
)

// Replays implements replay.Store. It keeps nothing in memory, and needs no closing.
type Replays struct{ db *bolt.DB }

// Replays opens the store's replay queue.
func (s *Store) Replays() (*Replays, error) {
	err := s.db.Update(func(tx *bolt.Tx) error {
		_, itemsErr := tx.CreateBucketIfNotExists(replayItemsBucket)
		_, requestsErr := tx.CreateBucketIfNotExists(replayRequestsBucket)
		return errors.Join(itemsErr, requestsErr)
	})
	if err != nil {
		return nil, fmt.Errorf("open the replay queue: %w", err)
	}
	return &Replays{s.db}, nil
}

// Put implements replay.Store. Failures come in crowds, which share a commit.
func (r *Replays) Put(_ context.Context, s replay.Stored, request []byte) error {
	return r.db.Batch(func(tx *bolt.Tx) error {
		return errors.Join(putReplayItem(tx, s), tx.Bucket(replayRequestsBucket).Put([]byte(s.TraceID), request))
	})
}

func putReplayItem(tx *bolt.Tx, s replay.Stored) error {
	encoded, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return tx.Bucket(replayItemsBucket).Put([]byte(s.TraceID), encoded)
}

// List implements replay.Store.
func (r *Replays) List(context.Context) (all []replay.Stored, err error) {
	err = r.db.View(func(tx *bolt.Tx) error {
		return tx.Bucket(replayItemsBucket).ForEach(func(_, encoded []byte) error {
			all = append(all, replay.Stored{})
			return json.Unmarshal(encoded, &all[len(all)-1])
		})
	})
	if err != nil {
		return nil, fmt.Errorf("read the replay queue: %w", err)
	}
	return all, nil
}

// Request implements replay.Store.
func (r *Replays) Request(_ context.Context, s replay.Stored) (request []byte, err error) {
	err = r.db.View(func(tx *bolt.Tx) error {
		request = slices.Clone(tx.Bucket(replayRequestsBucket).Get([]byte(s.TraceID)))
		return nil
	})
	return request, err
}

// Swap implements replay.Store.
func (r *Replays) Swap(_ context.Context, s replay.Stored) (swapped bool, err error) {
	err = r.db.Update(func(tx *bolt.Tx) error {
		encoded := tx.Bucket(replayItemsBucket).Get([]byte(s.TraceID))
		if encoded == nil {
			return nil
		}
		var old replay.Stored
		if err := json.Unmarshal(encoded, &old); err != nil || old.Rev != s.Rev-1 {
			return err
		}
		swapped = true
		return putReplayItem(tx, s)
	})
	return swapped && err == nil, err
}

// Delete implements replay.Store.
func (r *Replays) Delete(_ context.Context, items ...replay.Stored) error {
	return r.db.Batch(func(tx *bolt.Tx) error {
		for _, s := range items {
			id := []byte(s.TraceID)
			if err := errors.Join(tx.Bucket(replayItemsBucket).Delete(id), tx.Bucket(replayRequestsBucket).Delete(id)); err != nil {
				return err
			}
		}
		return nil
	})
}
