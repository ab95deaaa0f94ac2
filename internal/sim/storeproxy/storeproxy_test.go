package storeproxy_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"sluice/internal/sim/storeproxy"
	"sluice/internal/sim/testbed"
	"sluice/internal/store/dynamo"
)

type item = map[string]types.AttributeValue

func text(s string) types.AttributeValue { return &types.AttributeValueMemberS{Value: s} }

func key(sk string) item { return item{"pk": text("p"), "sk": text(sk)} }

// sized returns an item of exactly so many bytes, for a key of one letter.
func sized(sk string, bytes int) item {
	it := key(sk)
	it["v"] = text(strings.Repeat("x", bytes-len("pkp"+"sk"+sk+"v")))
	return it
}

func start(t *testing.T) (*storeproxy.Proxy, *dynamodb.Client, *string) {
	table := testbed.Dynamo(t)
	if _, err := dynamo.New(table.Config, table.Name).CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	p := storeproxy.Start(table.Endpoint)
	t.Cleanup(p.Close)
	return p, dynamodb.NewFromConfig(p.Config(), func(o *dynamodb.Options) { o.RetryMaxAttempts = 1 }), &table.Name
}

func TestUnitsFollowItemSizesAsDynamoDBBillsThem(t *testing.T) {
	p, db, table := start(t)
	p.Meter()
	ctx := t.Context()
	cost := func(what string, read, write float64) {
		t.Helper()
		if r, w := p.Calls().Units(); r != read || w != write {
			t.Errorf("%s cost %v read and %v write units, want %v and %v: %v", what, r, w, read, write, p.Calls())
		}
		p.Reset()
	}
	_, _ = db.PutItem(ctx, &dynamodb.PutItemInput{TableName: table, Item: sized("a", 1024)})
	cost("writing 1024 bytes", 0, 1)
	_, _ = db.PutItem(ctx, &dynamodb.PutItemInput{TableName: table, Item: sized("b", 4097)})
	cost("writing 4097 bytes", 0, 5)
	_, _ = db.UpdateItem(ctx, &dynamodb.UpdateItemInput{
		TableName: table, Key: key("b"), UpdateExpression: new("REMOVE v"), ConditionExpression: new("attribute_not_exists(v)"),
	})
	cost("a failed condition", 0, 5)
	_, _ = db.GetItem(ctx, &dynamodb.GetItemInput{TableName: table, Key: key("b"), ConsistentRead: new(true), ProjectionExpression: new("pk")})
	cost("a consistent read of one field", 2, 0)
	_, _ = db.BatchGetItem(ctx, &dynamodb.BatchGetItemInput{RequestItems: map[string]types.KeysAndAttributes{*table: {Keys: []item{key("a"), key("b")}}}})
	cost("a batch read", 1.5, 0)
	_, _ = db.Query(ctx, &dynamodb.QueryInput{TableName: table, KeyConditionExpression: new("pk = :p"), ExpressionAttributeValues: item{":p": text("p")}})
	cost("a query", 1, 0)
	_, _ = db.TransactWriteItems(ctx, &dynamodb.TransactWriteItemsInput{TransactItems: []types.TransactWriteItem{{Delete: &types.Delete{TableName: table, Key: key("a")}}}})
	cost("a transaction", 0, 2)
	_, _ = db.UpdateItem(ctx, &dynamodb.UpdateItemInput{TableName: table, Key: key("b"), UpdateExpression: new("REMOVE v")})
	cost("shrinking an item", 0, 5)
}

func TestOnlyALostReplyLeavesItsWriteBehind(t *testing.T) {
	p, db, table := start(t)
	for sk, faults := range map[string]storeproxy.Faults{"down": {Down: true}, "throttled": {Throttle: 1}, "lost": {LoseReplies: 1}} {
		p.SetFaults(faults)
		if _, err := db.PutItem(t.Context(), &dynamodb.PutItemInput{TableName: table, Item: key(sk)}); err == nil {
			t.Errorf("%s: the write succeeded", sk)
		}
		p.SetFaults(storeproxy.Faults{})
		got, err := db.GetItem(t.Context(), &dynamodb.GetItemInput{TableName: table, Key: key(sk), ConsistentRead: new(true)})
		if err != nil || (got.Item != nil) != (sk == "lost") {
			t.Errorf("%s: the table has %v, %v", sk, got, err)
		}
	}
}

func TestParallelCallsAreOneRoundTrip(t *testing.T) {
	p, db, table := start(t)
	p.SetFaults(storeproxy.Faults{Delay: 500 * time.Millisecond})
	get := func() { _, _ = db.GetItem(t.Context(), &dynamodb.GetItemInput{TableName: table, Key: key("a")}) }
	var parallel sync.WaitGroup
	for range 3 {
		parallel.Go(get)
	}
	parallel.Wait()
	get()
	calls := p.Calls()
	if len(calls) != 4 || calls.RoundTrips() != 2 || calls[0].Key != "p/a" || calls[0].Table != *table {
		t.Errorf("%d round trips in %v", calls.RoundTrips(), calls)
	}
}
