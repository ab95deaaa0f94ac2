package dynamo

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// item is a DynamoDB item or map. A missing attribute reads as its zero value.
type item map[string]types.AttributeValue

func key(pk, sk string) item { return item{"pk": str(pk), "sk": str(sk)} }

func str(s string) types.AttributeValue    { return &types.AttributeValueMemberS{Value: s} }
func bin(b []byte) types.AttributeValue    { return &types.AttributeValueMemberB{Value: b} }
func strs(s []string) types.AttributeValue { return &types.AttributeValueMemberSS{Value: s} }
func sub(m item) types.AttributeValue      { return &types.AttributeValueMemberM{Value: m} }
func num(n int64) types.AttributeValue {
	return &types.AttributeValueMemberN{Value: strconv.FormatInt(n, 10)}
}

func (it item) str(name string) string {
	if v, ok := it[name].(*types.AttributeValueMemberS); ok {
		return v.Value
	}
	return ""
}

func (it item) strs(name string) []string {
	if v, ok := it[name].(*types.AttributeValueMemberSS); ok {
		return v.Value
	}
	return nil
}

func (it item) bin(name string) []byte {
	if v, ok := it[name].(*types.AttributeValueMemberB); ok {
		return v.Value
	}
	return nil
}

func (it item) sub(name string) item {
	if v, ok := it[name].(*types.AttributeValueMemberM); ok {
		return v.Value
	}
	return nil
}

func (it item) num(name string) int64 {
	if v, ok := it[name].(*types.AttributeValueMemberN); ok {
		n, _ := strconv.ParseInt(v.Value, 10, 64) // only whole numbers are ever written
		return n
	}
	return 0
}

// get reads one item, consistently. A missing item is nil.
func (s *Store) get(ctx context.Context, k item) (item, error) {
	out, err := s.db.GetItem(ctx, &dynamodb.GetItemInput{TableName: s.table, Key: k, ConsistentRead: new(true)})
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", k.str("pk"), err)
	}
	return out.Item, checkFormat(out.Item)
}

// getAll reads the items that exist among distinct keys, consistently and in
// no particular order.
func (s *Store) getAll(ctx context.Context, keys []item) ([]item, error) {
	const batchLimit = 100
	var found []item
	for batch := range slices.Chunk(keys, batchLimit) {
		want := types.KeysAndAttributes{ConsistentRead: new(true)}
		for _, k := range batch {
			want.Keys = append(want.Keys, k)
		}
		pending := map[string]types.KeysAndAttributes{*s.table: want}
		for pause := time.Duration(0); len(pending) > 0; pause = min(2*pause+10*time.Millisecond, time.Second) {
			time.Sleep(pause) // keys come back unprocessed when the table is throttled
			out, err := s.db.BatchGetItem(ctx, &dynamodb.BatchGetItemInput{RequestItems: pending})
			if err != nil {
				return nil, fmt.Errorf("read %d items: %w", len(batch), err)
			}
			for _, it := range out.Responses[*s.table] {
				if err := checkFormat(it); err != nil {
					return nil, err
				}
				found = append(found, it)
			}
			pending = out.UnprocessedKeys
		}
	}
	return found, nil
}
