package dynamo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"sluice/internal/stats"
)

// rollupsPerCommit keeps a transaction within DynamoDB's 4 MB, at
// stats.MaxRollupSize each, and with two writes for each late record within its
// 100 items. An ordinary minute needs 14.
const rollupsPerCommit = 24

// errOvertaken means that another commit came first, and this one did nothing.
var errOvertaken = errors.New("another process is rolling up statistics")

func rollupPartition(r stats.Resolution) string { return "stats#" + r.String() }

// rollupSortKey is offset by one so that there is a key before the lifetime's.
func rollupSortKey(start int64) string { return fmt.Sprintf("%011d", start+1) }

func rollupKey(p stats.Period) item {
	return key(rollupPartition(p.Resolution), rollupSortKey(p.Start))
}

// decodeRollup returns an empty rollup for a missing item.
func decodeRollup(it item, r stats.Resolution) (*stats.Rollup, error) {
	if it == nil {
		return &stats.Rollup{Resolution: r}, nil
	}
	rollup, err := stats.DecodeRollup(it.bin("data"))
	if err != nil {
		return nil, fmt.Errorf("read %s %s: %w", it.str("pk"), it.str("sk"), err)
	}
	return rollup, nil
}

// fold commits the backlog, a transaction at a time while allowed says so.
// Whatever it does not commit stays in the backlog.
func (b *backlog) fold(ctx context.Context, allowed func() bool) error {
	for (b.settled > 0 || len(b.late) > 0 || b.sample != nil) && allowed() {
		c := b.plan()
		if err := c.send(ctx, b.stats.store); err != nil {
			return err
		}
		b.rev, b.cursor = b.rev+1, c.cursor
		b.records, b.settled = b.records[len(c.records):], b.settled-len(c.records)
		b.late, b.sample = b.late[len(c.late):], nil
	}
	return nil
}

// statsCommit is one transaction.
type statsCommit struct {
	rev     int64 // of the head, before
	cursor  stats.Position
	records []*stats.Record
	late    []lateRecord
	added   map[stats.Period]*stats.Rollup
}

// plan takes as much from the front of the backlog as one transaction holds.
func (b *backlog) plan() *statsCommit {
	c := &statsCommit{rev: b.rev, cursor: b.cursor, added: map[stats.Period]*stats.Rollup{}}
	if b.sample != nil {
		for _, p := range stats.SampledAt(b.now) {
			c.addedTo(p).Merge(b.sample)
		}
	}
	for _, l := range b.late {
		if l.missed && !c.count(l.Record, b.now) {
			break
		}
		c.late = append(c.late, l)
	}
	for _, r := range b.records[:b.settled] {
		if !c.count(r, b.now) {
			break
		}
		c.records = append(c.records, r)
	}
	if n := len(c.records); n > 0 {
		c.cursor = c.records[n-1].Position()
	}
	return c
}

// count adds a record to all its periods, or reports that they do not fit.
func (c *statsCommit) count(r *stats.Record, now time.Time) bool {
	periods, needed := stats.Periods(r.End(), now), len(c.added)
	for p := range periods {
		if c.added[p] == nil {
			needed++
		}
	}
	if needed > rollupsPerCommit {
		return false
	}
	for p := range periods {
		c.addedTo(p).Add(r)
	}
	return true
}

func (c *statsCommit) addedTo(p stats.Period) *stats.Rollup {
	if c.added[p] == nil {
		c.added[p] = &stats.Rollup{Resolution: p.Resolution}
	}
	return c.added[p]
}

func (c *statsCommit) send(ctx context.Context, s *Store) error {
	writes, err := c.rollupWrites(ctx, s)
	if err != nil {
		return err
	}
	head := statsHeadKey()
	head["v"] = num(format)
	writes = append(writes, c.replace(s, head, c.rev))
	if n := len(c.records); n > 0 {
		until := c.records[n-1].End().Add(stats.RecordRetention + time.Hour) // it must outlast every use
		receipt := expiring(receiptKey(c.cursor), receiptFor(c.records), until)
		writes = append(writes, types.TransactWriteItem{Put: &types.Put{TableName: s.table, Item: receipt}})
	}
	for _, l := range c.late {
		writes = append(writes, types.TransactWriteItem{Delete: &types.Delete{TableName: s.table, Key: key(latePartition, string(l.Position()))}})
		if l.missed {
			mark := expiring(countedKey(l.Record), []byte{1}, l.End().Add(stats.RecordRetention+time.Hour))
			writes = append(writes, c.replace(s, mark, 0))
		}
	}

	err = s.transact(ctx, writes)
	if canceled, ok := errors.AsType[*types.TransactionCanceledException](err); ok &&
		slices.ContainsFunc(canceled.CancellationReasons, func(r types.CancellationReason) bool {
			return aws.ToString(r.Code) == "ConditionalCheckFailed" || aws.ToString(r.Code) == "TransactionConflict"
		}) {
		return errOvertaken
	}
	if err != nil {
		return fmt.Errorf("roll up statistics: %w", err)
	}
	return nil
}

func (c *statsCommit) rollupWrites(ctx context.Context, s *Store) ([]types.TransactWriteItem, error) {
	keys := make([]item, 0, len(c.added))
	for p := range c.added {
		keys = append(keys, rollupKey(p))
	}
	found, err := s.getAll(ctx, keys)
	if err != nil {
		return nil, err
	}
	var writes []types.TransactWriteItem
	for p, added := range c.added {
		k := rollupKey(p)
		var old item
		if i := slices.IndexFunc(found, func(it item) bool { return it.str("pk") == k.str("pk") && it.str("sk") == k.str("sk") }); i >= 0 {
			old = found[i]
		}
		rollup, err := decodeRollup(old, p.Resolution)
		if err != nil {
			return nil, err
		}
		rollup.Merge(added)
		it := expiring(k, rollup.Compact(), p.Expiry())
		it["start"] = num(p.Start)
		writes = append(writes, c.replace(s, it, old.num("rev")))
	}
	return writes, nil
}

// replace writes an item if it still has the revision that was read. The head's
// condition alone would not do: a read of several items can see part of a
// transaction that is landing.
func (c *statsCommit) replace(s *Store, it item, rev int64) types.TransactWriteItem {
	it["rev"], it["cursor"] = num(c.rev+1), str(string(c.cursor))
	put := &types.Put{TableName: s.table, Item: it, ConditionExpression: new("attribute_not_exists(pk)")}
	if rev > 0 {
		put.ConditionExpression, put.ExpressionAttributeValues = new("rev = :rev"), item{":rev": num(rev)}
	}
	return types.TransactWriteItem{Put: put}
}
