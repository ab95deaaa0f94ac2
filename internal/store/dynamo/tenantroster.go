package dynamo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"sluice/internal/calls/backoff"
	"sluice/internal/tenant"
)

// DynamoDB can neither count items nor skip them without reading them. So
// clients are numbered as they are created, and one item, the roster, has a bit
// for each number that is still in use. It gives the total, and the number at
// which any page starts, for one read unit up to 30,000 clients. In format 1:
//
//	clients / roster   rev: counts changes; next: the next client's number;
//	                   live: a big-endian integer, with bit n set while client n exists

const rosterPartition = "clients"

type roster struct {
	rev  int64 // 0 until the first client is created
	next int   // the number of the next client
	live big.Int
}

func rosterKey() item { return key(rosterPartition, "roster") }

func rosterEntryKey(seq int) item { return key(rosterPartition, fmt.Sprintf("%010d", seq)) }

func (t *Tenants) roster(ctx context.Context) (*roster, error) {
	it, err := t.store.get(ctx, rosterKey())
	r := &roster{rev: it.num("rev"), next: int(it.num("next"))}
	r.live.SetBytes(it.bin("live"))
	return r, err
}

func (r *roster) item() item {
	it := rosterKey()
	it["v"], it["rev"], it["next"], it["live"] = num(format), num(r.rev), num(int64(r.next)), bin(r.live.Bytes())
	return it
}

// locate returns the number of the client with offset newer ones, if there is
// such a client, and how many clients there are.
func (r *roster) locate(offset int) (seq, total int) {
	for n := r.next - 1; n >= 0; n-- {
		if r.live.Bit(n) == 1 {
			if total == offset {
				seq = n
			}
			total++
		}
	}
	return seq, total
}

// EverCreated implements tenant.Store.
func (t *Tenants) EverCreated(ctx context.Context) (bool, error) {
	r, err := t.roster(ctx)
	return r.rev > 0, err
}

// List implements tenant.Store, with two reads and one more for every hundred
// records on the page.
func (t *Tenants) List(ctx context.Context, offset, limit int) ([]tenant.Record, int, error) {
	r, err := t.roster(ctx)
	if err != nil {
		return nil, 0, err
	}
	first, total := r.locate(offset)
	if offset >= total {
		return nil, total, nil
	}
	entries, err := t.store.query(ctx, dynamodb.QueryInput{
		KeyConditionExpression:    new("pk = :pk AND sk <= :first"),
		ExpressionAttributeValues: item{":pk": str(rosterPartition), ":first": rosterEntryKey(first)["sk"]},
		ScanIndexForward:          new(false),
		Limit:                     new(int32(min(limit, total-offset))),
	})
	if err != nil {
		return nil, 0, fmt.Errorf("list clients: %w", err)
	}
	keys := make([]item, len(entries.Items))
	for i, entry := range entries.Items {
		keys[i] = clientKey(item(entry).str("id"))
	}
	items, err := t.store.getAll(ctx, keys)
	if err != nil {
		return nil, 0, err
	}
	slices.SortFunc(items, func(a, b item) int { return cmp.Compare(b.num("seq"), a.num("seq")) })
	page := make([]tenant.Record, len(items))
	for i, it := range items {
		if page[i], err = decodeRecord(it); err != nil {
			return nil, 0, err
		}
	}
	return page, total, nil
}

// Create implements tenant.Store.
func (t *Tenants) Create(ctx context.Context, c tenant.Client) error {
	return t.changeRoster(ctx, func(r *roster, again bool) ([]types.TransactWriteItem, error) {
		if again { // the transaction that was cancelled may have been a repeat of one that was not
			if it, err := t.store.get(ctx, clientKey(c.ID)); it != nil || err != nil {
				return nil, err
			}
		}
		var writes []types.TransactWriteItem
		for _, it := range r.enrol(c) {
			writes = append(writes, types.TransactWriteItem{Put: &types.Put{TableName: t.store.table, Item: it}})
		}
		return writes, nil
	})
}

// enrol gives a client the next number, and returns its items.
func (r *roster) enrol(c tenant.Client) []item {
	seq := r.next
	r.next++
	r.live.SetBit(&r.live, seq, 1)
	return []item{newClientItem(c, seq), clientPointer(clientHashKey(c.Hash), c.ID), clientPointer(rosterEntryKey(seq), c.ID)}
}

// Delete implements tenant.Store. The key is revoked by a plain write first,
// because a flood of requests with it could keep cancelling the transaction.
func (t *Tenants) Delete(ctx context.Context, id string) error {
	it, err := t.store.get(ctx, clientKey(id))
	if err != nil {
		return err
	}
	if it == nil {
		return tenant.ErrUnknown
	}
	if err := t.revoke(ctx, id); err != nil {
		return err
	}
	seq := int(it.num("seq"))
	return t.changeRoster(ctx, func(r *roster, _ bool) ([]types.TransactWriteItem, error) {
		r.live.SetBit(&r.live, seq, 0)
		var writes []types.TransactWriteItem
		for _, k := range []item{clientKey(id), clientHashKey(decodeClient(it).Hash), rosterEntryKey(seq)} {
			writes = append(writes, types.TransactWriteItem{Delete: &types.Delete{TableName: t.store.table, Key: k}})
		}
		return writes, nil
	})
}

// changeRoster commits plan's change to the roster together with the writes
// that it returns. No writes means that there is nothing left to do.
func (t *Tenants) changeRoster(ctx context.Context, plan func(r *roster, again bool) ([]types.TransactWriteItem, error)) error {
	const attempts = 40
	t.changing.Lock()
	defer t.changing.Unlock()
	for attempt := 1; ; attempt++ {
		r, err := t.roster(ctx)
		if err != nil {
			return err
		}
		writes, err := plan(r, attempt > 1)
		if err != nil || writes == nil {
			return err
		}
		r.rev++
		writes = append(writes, types.TransactWriteItem{Put: &types.Put{
			TableName:                 t.store.table,
			Item:                      r.item(),
			ConditionExpression:       new("attribute_not_exists(rev) OR rev = :rev"),
			ExpressionAttributeValues: item{":rev": num(r.rev - 1)},
		}})
		if err = t.store.transact(ctx, writes); err == nil {
			return nil
		}
		if _, collided := errors.AsType[*types.TransactionCanceledException](err); !collided || attempt == attempts {
			return fmt.Errorf("change the list of clients: %w", err)
		}
		if err := backoff.Sleep(ctx, rand.N(time.Duration(attempt)*10*time.Millisecond)); err != nil {
			return fmt.Errorf("change the list of clients: %w", err)
		}
	}
}
