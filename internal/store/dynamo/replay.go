package dynamo

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"sluice/internal/stats/replay"
)

// Replays implements replay.Store. In format 1 its items are:
//
//	replay      ID     data: a replay.Stored, as JSON; rev: its revision; writer: see Swap
//	replay#ID   PART   data: a part of the request, as package replay packs it
//
// ID is the trace id, and every item has a ttl. The first kind share a partition,
// so that one query lists them. Parts count from 0, and fit DynamoDB's 400 KB.
type Replays struct{ store *Store }

// Replays returns the table's replay queue.
func (s *Store) Replays() *Replays { return &Replays{s} }

const (
	replayPartition = "replay"
	requestPartSize = 384 << 10 // part of the format: readers count the parts by it
)

func requestPartKeys(s replay.Stored) []item {
	keys := make([]item, (s.RequestSize+requestPartSize-1)/requestPartSize)
	for i := range keys {
		keys[i] = key(replayPartition+"#"+s.TraceID, strconv.Itoa(i))
	}
	return keys
}

// Put implements replay.Store. The item goes last, so what is listed is whole.
func (r *Replays) Put(ctx context.Context, s replay.Stored, request []byte) error {
	encoded, err := json.Marshal(s)
	if err != nil {
		return err
	}
	parts := slices.Collect(slices.Chunk(request, requestPartSize))
	items := requestPartKeys(s)
	for i := range items {
		items[i] = expiring(items[i], parts[i], s.ExpiresAt)
	}
	listing := expiring(key(replayPartition, s.TraceID), encoded, s.ExpiresAt)
	listing["rev"] = num(s.Rev)
	for _, it := range append(items, listing) {
		if _, err := r.store.put(ctx, it); err != nil {
			return fmt.Errorf("write %s: %w", it.str("pk"), err)
		}
	}
	return nil
}

// List implements replay.Store.
func (r *Replays) List(ctx context.Context) ([]replay.Stored, error) {
	items, _, err := r.store.readStretch(ctx, stretch{partition: replayPartition, to: lastSortKey})
	all := make([]replay.Stored, len(items))
	for i, it := range items {
		if err := json.Unmarshal(it.bin("data"), &all[i]); err != nil {
			return nil, fmt.Errorf("read the captured request %s: %w", it.str("sk"), err)
		}
	}
	return all, err
}

// Request implements replay.Store.
func (r *Replays) Request(ctx context.Context, s replay.Stored) ([]byte, error) {
	var request []byte
	for _, k := range requestPartKeys(s) {
		part, err := r.store.get(ctx, k)
		if err != nil || part == nil {
			return nil, err
		}
		request = append(request, part.bin("data")...)
	}
	return request, nil
}

// Swap implements replay.Store.
func (r *Replays) Swap(ctx context.Context, s replay.Stored) (bool, error) {
	encoded, err := json.Marshal(s)
	if err != nil {
		return false, err
	}
	// The writer's mark tells our own write, repeated after a lost reply, from
	// that of a rival who wanted the same.
	u, mark := &update{}, rand.Text()
	u.when("rev = %s", num(s.Rev-1))
	u.set("rev = %s, %s = %s, writer = %s", num(s.Rev), "data", bin(encoded), str(mark))
	found, applied, err := r.store.apply(ctx, key(replayPartition, s.TraceID), u)
	return applied || found.str("writer") == mark, err
}

// Delete implements replay.Store. The item goes last, so that a call cut short
// leaves no prompt that nothing lists.
func (r *Replays) Delete(ctx context.Context, items ...replay.Stored) error {
	for _, s := range items {
		for _, k := range append(requestPartKeys(s), key(replayPartition, s.TraceID)) {
			if err := r.store.delete(ctx, k); err != nil {
				return fmt.Errorf("delete %s: %w", k.str("pk"), err)
			}
		}
	}
	return nil
}
