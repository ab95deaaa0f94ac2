package dynamo

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/stats"
)

const (
	latePartition    = "stats#late"
	receiptPartition = "stats#receipt"

	// The most that one backlog holds.
	recordsPerShard = 512
	latePerBacklog  = 32
)

func statsHeadKey() item { return key("stats#head", "head") }

func receiptKey(last stats.Position) item { return key(receiptPartition, string(last)+"#") }

func countedKey(r *stats.Record) item { return key("stats#counted#"+r.ID, "counted") }

// backlog is the front of what waits to be rolled up, as of one revision of the head.
type backlog struct {
	stats  *Stats
	now    time.Time
	rev    int64
	cursor stats.Position

	records []*stats.Record // after the cursor, in order
	settled int             // how many of them the cursor may pass
	more    bool

	late     []lateRecord // at or before the cursor
	moreLate bool

	sample *stats.Rollup
}

type lateRecord struct {
	*stats.Record
	missed bool // no commit has counted it
}

func (s *Stats) readBacklog(ctx context.Context, now time.Time) (*backlog, error) {
	out, err := s.store.getItem(ctx, statsHeadKey())
	if err != nil {
		return nil, fmt.Errorf("read the statistics' cursor: %w", err)
	}
	head := item(out.Item)
	b := &backlog{stats: s, now: now, rev: head.num("rev"), cursor: stats.Position(head.str("cursor"))}
	// Taken before the log is read, so whatever was punctual by then is in it.
	clock := tableTime(out.ResultMetadata)

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		b.records, b.more, err = s.readLog(ctx, stretch{from: string(b.cursor), to: lastSortKey, limit: recordsPerShard})
		return err
	})
	group.Go(func() error { return b.readLate(ctx, clock) })
	if err := group.Wait(); err != nil {
		return nil, err
	}
	horizon := clock.Add(-settleTime).Truncate(time.Millisecond)
	for b.settled < len(b.records) && b.records[b.settled].End().Before(horizon) {
		b.settled++
	}
	return b, nil
}

// lastRecord returns the end of the last record that is counted or in hand.
func (b *backlog) lastRecord() time.Time {
	if n := len(b.records); n > 0 {
		return b.records[n-1].End()
	}
	t, _ := b.cursor.Time() // the zero time before the first commit
	return t
}

// readLate finds which of the late records the cursor did miss. Those still
// ahead of it are left alone, for it may yet find them in the log.
func (b *backlog) readLate(ctx context.Context, clock time.Time) error {
	store := b.stats.store
	items, more, err := store.readStretch(ctx, stretch{partition: latePartition, to: string(b.cursor), limit: latePerBacklog})
	if err != nil {
		return err
	}
	records, err := decodeRecords(items)
	if err != nil {
		return err
	}
	var receipt item
	for _, r := range records {
		if clock.Sub(r.End()) >= stats.RecordRetention {
			b.late = append(b.late, lateRecord{Record: r}) // its receipt may be gone, and a guess could count it twice
			continue
		}
		if position := string(r.Position()); position >= receipt.str("sk") {
			// A receipt is filed just after its last record, so the next one covers this position.
			found, _, err := store.readStretch(ctx, stretch{partition: receiptPartition, from: position, to: lastSortKey, limit: 1})
			if err != nil || len(found) == 0 {
				return err // with no error, the commit that moved the cursor is still landing
			}
			receipt = found[0]
		}
		missed := !receiptHolds(receipt.bin("data"), r)
		if missed {
			mark, err := store.get(ctx, countedKey(r))
			if err != nil {
				return err
			}
			missed = mark == nil
		}
		b.late = append(b.late, lateRecord{r, missed})
	}
	b.moreLate = more
	return nil
}

const digestSize = 8

func receiptFor(records []*stats.Record) []byte {
	receipt := make([]byte, 0, digestSize*len(records))
	for _, r := range records {
		receipt = binary.BigEndian.AppendUint64(receipt, digest(r.ID))
	}
	return receipt
}

func receiptHolds(receipt []byte, r *stats.Record) bool {
	want := receiptFor([]*stats.Record{r})
	for have := range slices.Chunk(receipt, digestSize) {
		if slices.Equal(have, want) {
			return true
		}
	}
	return false
}
