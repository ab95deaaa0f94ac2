package dynamo_test

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"sluice/internal/pool/gate"
	"sluice/internal/sim/dynamomodel"
	"sluice/internal/sim/storeproxy"
	"sluice/internal/sim/testbed"
	"sluice/internal/store/dynamo"
	"sluice/internal/store/storetest"
	"sluice/internal/tenant"
)

// The fleets in virtual time are only as good as their table. So every call that the
// conformance suites make goes to both, and must get the same items for the same units.
func TestTheModelAgreesWithDynamoDBLocal(t *testing.T) {
	gates := twinTables(t).Gates()
	t.Run("gates", func(t *testing.T) { storetest.Gates(t, func() gate.Store { return gates }) })
	t.Run("gates through faults", func(t *testing.T) { storetest.GateLimitsHold(t, func() gate.Store { return gates }, 5) })
	t.Run("tenants", func(t *testing.T) {
		storetest.Tenants(t, func(t *testing.T) tenant.Store { return twinTables(t).Tenants() })
	})
}

type twins struct {
	t     *testing.T
	mu    sync.Mutex
	local *dynamodb.Client
	proxy *storeproxy.Proxy
	model *dynamomodel.Client
	table *dynamomodel.Table
}

func twinTables(t *testing.T) *dynamo.Store {
	table := testbed.Dynamo(t)
	if _, err := dynamo.New(table.Config, table.Name).CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	tw := &twins{t: t, proxy: storeproxy.Start(table.Endpoint), table: dynamomodel.New(dynamomodel.Options{Instant: true})}
	t.Cleanup(tw.proxy.Close)
	tw.proxy.Meter()
	tw.local, tw.model = dynamodb.NewFromConfig(tw.proxy.Config()), tw.table.Connect(nil)
	return dynamo.On(tw, table.Name)
}

type option = func(*dynamodb.Options)

// both makes a call on each table, and compares the items that come of it.
func both[In, Out any](ctx context.Context, tw *twins, in In, local, model func(context.Context, In, ...option) (Out, error), items func(Out) []dynamomodel.Item) (Out, error) {
	tw.mu.Lock()
	defer tw.mu.Unlock()
	shown := func(out Out, err error) (kind reflect.Type, found []dynamomodel.Item) {
		if refusal, ok := errors.AsType[*types.ConditionalCheckFailedException](err); ok {
			return reflect.TypeOf(refusal), []dynamomodel.Item{refusal.Item}
		} else if err != nil {
			return reflect.TypeFor[error](), nil
		}
		return nil, items(out)
	}
	tw.proxy.Reset()
	before := tw.table.Usage()
	out, err := local(context.WithoutCancel(ctx), in)
	wantErr, want := shown(out, err)
	gotErr, got := shown(model(ctx, in))
	if gotErr != wantErr || len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
		tw.t.Errorf("%T: the model gave %v, %v, and DynamoDB Local %v, %v", in, got, gotErr, want, err)
	}
	after := tw.table.Usage()
	if read, written := tw.proxy.Calls().Units(); wantErr != reflect.TypeFor[error]() &&
		(int(read) != after.ReadUnits-before.ReadUnits || int(written) != after.WriteUnits-before.WriteUnits) {
		tw.t.Errorf("%T: the model billed %+v after %+v, and the proxy %v and %v", in, after, before, read, written)
	}
	return out, err
}

func none[Out any](Out) []dynamomodel.Item { return nil }

func (tw *twins) GetItem(ctx context.Context, in *dynamodb.GetItemInput, _ ...option) (*dynamodb.GetItemOutput, error) {
	return both(ctx, tw, in, tw.local.GetItem, tw.model.GetItem, func(out *dynamodb.GetItemOutput) []dynamomodel.Item { return []dynamomodel.Item{out.Item} })
}

func (tw *twins) BatchGetItem(ctx context.Context, in *dynamodb.BatchGetItemInput, _ ...option) (*dynamodb.BatchGetItemOutput, error) {
	return both(ctx, tw, in, tw.local.BatchGetItem, tw.model.BatchGetItem, func(out *dynamodb.BatchGetItemOutput) (items []dynamomodel.Item) {
		for _, found := range out.Responses {
			items = append(items, found...)
		}
		pk := func(it dynamomodel.Item) string { return it["pk"].(*types.AttributeValueMemberS).Value }
		slices.SortFunc(items, func(a, b dynamomodel.Item) int { return strings.Compare(pk(a), pk(b)) })
		return items
	})
}

func (tw *twins) Query(ctx context.Context, in *dynamodb.QueryInput, _ ...option) (*dynamodb.QueryOutput, error) {
	return both(ctx, tw, in, tw.local.Query, tw.model.Query, func(out *dynamodb.QueryOutput) []dynamomodel.Item { return out.Items })
}

func (tw *twins) UpdateItem(ctx context.Context, in *dynamodb.UpdateItemInput, _ ...option) (*dynamodb.UpdateItemOutput, error) {
	return both(ctx, tw, in, tw.local.UpdateItem, tw.model.UpdateItem, func(out *dynamodb.UpdateItemOutput) []dynamomodel.Item { return []dynamomodel.Item{out.Attributes} })
}

func (tw *twins) PutItem(ctx context.Context, in *dynamodb.PutItemInput, _ ...option) (*dynamodb.PutItemOutput, error) {
	return both(ctx, tw, in, tw.local.PutItem, tw.model.PutItem, none)
}

func (tw *twins) DeleteItem(ctx context.Context, in *dynamodb.DeleteItemInput, _ ...option) (*dynamodb.DeleteItemOutput, error) {
	return both(ctx, tw, in, tw.local.DeleteItem, tw.model.DeleteItem, none)
}

func (tw *twins) TransactWriteItems(ctx context.Context, in *dynamodb.TransactWriteItemsInput, _ ...option) (*dynamodb.TransactWriteItemsOutput, error) {
	return both(ctx, tw, in, tw.local.TransactWriteItems, tw.model.TransactWriteItems, none)
}
