// Package dynamomodel is a DynamoDB table in memory, for fleets that are too large
// for DynamoDB Local. It waits only on timers, so it runs in virtual time under
// testing/synctest.
//
// It evaluates the expressions that it is sent, bills each call by the size of its
// item, and throttles a partition past DynamoDB's published capacity. Its numbers
// are whole, and its keys are the strings pk and sk.
package dynamomodel

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// Item is an item or a map. One that the table has handed out never changes.
type Item = map[string]types.AttributeValue

// Options describe a table.
type Options struct {
	Seed    uint64 // fixes the draws of latencies and faults
	Instant bool   // calls take no time, and no partition fills

	// Discard names the partitions, by a prefix, whose puts are billed and not kept.
	Discard string
	// OnUpdate is shown every update that is applied. It must not call the table.
	OnUpdate func(before, after Item)
}

// Table is safe for concurrent use.
type Table struct {
	options Options

	mu          sync.Mutex
	partitions  map[string]*partition
	expressions map[string]*expression
	tokens      map[string]bool // of the transactions that were applied
	random      *rand.Rand
	faults      Faults
	usage       Usage
}

type partition struct {
	items         map[string]sized
	reads, writes capacity
}

type sized struct {
	Item
	size int
}

// New returns an empty table.
func New(o Options) *Table {
	return &Table{
		options: o, random: rand.New(rand.NewPCG(o.Seed, 0)),
		partitions: map[string]*partition{}, expressions: map[string]*expression{}, tokens: map[string]bool{},
	}
}

// Items returns the items whose pk has a prefix, without a call.
func (t *Table) Items(prefix string) (items []Item) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for pk, p := range t.partitions {
		for _, it := range p.items {
			if strings.HasPrefix(pk, prefix) {
				items = append(items, it.Item)
			}
		}
	}
	return items
}

func text(v types.AttributeValue) string {
	if s, ok := v.(*types.AttributeValueMemberS); ok {
		return s.Value
	}
	return ""
}

func (t *Table) partition(pk string) *partition {
	p := t.partitions[pk]
	if p == nil {
		p = &partition{items: map[string]sized{}}
		t.partitions[pk] = p
	}
	return p
}

func (t *Table) read(key Item) (Item, error) {
	p := t.partition(text(key["pk"]))
	found := p.items[text(key["sk"])]
	return found.Item, t.billRead(p, text(key["pk"]), found.size)
}

func (t *Table) batchGet(in *dynamodb.BatchGetItemInput) (*dynamodb.BatchGetItemOutput, error) {
	out := &dynamodb.BatchGetItemOutput{Responses: map[string][]Item{}, UnprocessedKeys: map[string]types.KeysAndAttributes{}}
	for name, want := range in.RequestItems {
		var left []Item
		for _, key := range want.Keys {
			switch it, err := t.read(key); {
			case err != nil:
				if left = append(left, key); len(left) == len(want.Keys) {
					return nil, err
				}
				out.UnprocessedKeys[name] = types.KeysAndAttributes{Keys: left}
			case it != nil:
				out.Responses[name] = append(out.Responses[name], it)
			}
		}
	}
	return out, nil
}

// query expects the partition's key in the value :pk.
func (t *Table) query(in *dynamodb.QueryInput) (*dynamodb.QueryOutput, error) {
	pk, out, size := text(in.ExpressionAttributeValues[":pk"]), &dynamodb.QueryOutput{}, 0
	p := t.partition(pk)
	order := slices.Sorted(maps.Keys(p.items))
	if in.ScanIndexForward != nil && !*in.ScanIndexForward {
		slices.Reverse(order)
	}
	if in.ExclusiveStartKey != nil {
		order = order[slices.Index(order, text(in.ExclusiveStartKey["sk"]))+1:]
	}
	for _, sk := range order {
		it := p.items[sk]
		if ok, err := t.holds(in.KeyConditionExpression, scope{it.Item, in.ExpressionAttributeNames, in.ExpressionAttributeValues}); err != nil {
			return nil, err
		} else if !ok {
			continue
		}
		if out.Items, size = append(out.Items, it.Item), size+it.size; len(out.Items) == int(aws.ToInt32(in.Limit)) {
			out.LastEvaluatedKey = Item{"pk": it.Item["pk"], "sk": it.Item["sk"]}
			break
		}
	}
	return out, t.billRead(p, pk, size)
}

func (t *Table) stored(key Item) sized { return t.partition(text(key["pk"])).items[text(key["sk"])] }

// write replaces an item, or deletes it if next is nil. A write costs the larger of
// the item's sizes before and after, even if it only puts back what was there.
func (t *Table) write(key, next Item) error {
	pk, sk, size := text(key["pk"]), text(key["sk"]), sizeOf(next)
	p := t.partition(pk)
	if size > maxItemSize {
		return invalid("the item has %d bytes", size)
	}
	if err := t.billWrite(p, pk, max(size, p.items[sk].size)); err != nil {
		return err
	}
	if next == nil || t.options.Discard != "" && strings.HasPrefix(pk, t.options.Discard) {
		delete(p.items, sk)
	} else {
		p.items[sk] = sized{next, size}
	}
	return nil
}

func (t *Table) update(in *dynamodb.UpdateItemInput) (*dynamodb.UpdateItemOutput, error) {
	before := t.stored(in.Key).Item
	s := scope{before, in.ExpressionAttributeNames, in.ExpressionAttributeValues}
	ok, err := t.holds(in.ConditionExpression, s)
	if err != nil {
		return nil, err
	}
	if !ok {
		if err := t.write(in.Key, before); err != nil {
			return nil, err
		}
		return nil, &types.ConditionalCheckFailedException{Message: new("The conditional request failed"), Item: before}
	}
	after, err := t.updated(*in.UpdateExpression, in.Key, s)
	if err == nil {
		err = t.write(in.Key, after)
	}
	if err != nil {
		return nil, err
	}
	if t.options.OnUpdate != nil {
		t.options.OnUpdate(before, after)
	}
	return &dynamodb.UpdateItemOutput{Attributes: after}, nil
}

// transact takes puts and deletes. It is billed double, and never throttled.
func (t *Table) transact(in *dynamodb.TransactWriteItemsInput) error {
	if t.tokens[aws.ToString(in.ClientRequestToken)] {
		return nil
	}
	for _, w := range in.TransactItems {
		if put := w.Put; put != nil {
			ok, err := t.holds(put.ConditionExpression, scope{t.stored(put.Item).Item, put.ExpressionAttributeNames, put.ExpressionAttributeValues})
			if err != nil {
				return err
			}
			if !ok {
				return &types.TransactionCanceledException{CancellationReasons: []types.CancellationReason{{Code: new("ConditionalCheckFailed")}}}
			}
		}
	}
	for _, w := range in.TransactItems {
		var key Item
		var next sized
		if w.Put != nil {
			key, next = w.Put.Item, sized{maps.Clone(w.Put.Item), sizeOf(w.Put.Item)}
		} else {
			key = w.Delete.Key
		}
		items, sk := t.partition(text(key["pk"])).items, text(key["sk"])
		t.usage.WriteUnits += 2 * units(max(next.size, items[sk].size), writeUnit)
		if items[sk] = next; next.Item == nil {
			delete(items, sk)
		}
	}
	if in.ClientRequestToken != nil {
		t.tokens[*in.ClientRequestToken] = true
	}
	return nil
}
