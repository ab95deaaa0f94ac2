package dynamo_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"sluice/internal/pool/gate"
	"sluice/internal/sim/storeproxy"
	"sluice/internal/sim/testbed"
	"sluice/internal/store/dynamo"
	"sluice/internal/store/storetest"
)

// clientsOfNewTable returns a way to connect, as a new process would, to a new table.
func clientsOfNewTable(t *testing.T) func() *dynamo.Store {
	t.Helper()
	table := testbed.Dynamo(t)
	connect := func() *dynamo.Store { return dynamo.New(table.Config, table.Name) }
	if _, err := connect().CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	return connect
}

// watchedTable returns a new table, and the proxy that records its calls.
func watchedTable(t *testing.T) (*dynamo.Store, *storeproxy.Proxy) {
	t.Helper()
	table := testbed.Dynamo(t)
	proxy := storeproxy.Start(table.Endpoint)
	t.Cleanup(proxy.Close)
	store := dynamo.New(proxy.Config(), table.Name)
	if _, err := store.CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	return store, proxy
}

func TestGatesConform(t *testing.T) {
	connect := clientsOfNewTable(t)
	storetest.Gates(t, func() gate.Store { return connect().Gates() })
}

func TestGateLimitsHoldThroughFaults(t *testing.T) {
	gates := clientsOfNewTable(t)().Gates()
	storetest.GateLimitsHold(t, func() gate.Store { return gates }, 30)
}

func TestAStaleViewOfAKeysBucketsCostsNoSecondWrite(t *testing.T) {
	store, proxy := watchedTable(t)
	// At about half of each limit, the buckets are as likely to be idle as not.
	const requests = 100
	random, now := rand.New(rand.NewPCG(1, 1)), gate.At(time.Now())
	proxy.Reset()
	for range requests {
		now = now.Add(time.Duration(random.ExpFloat64() * 2 * float64(time.Second)))
		c := gate.Claim{Gate: "key", Lease: "l", Expires: now + 1, Requests: gate.PerMinute(1, 60), Tokens: gate.PerMinute(2000, 60_000)}
		s, admitted, err := store.Gates().Claim(t.Context(), c, &gate.State{}, now)
		if err == nil {
			_, err = store.Gates().Release(t.Context(), gate.Release{Gate: "key", Lease: "l", Tokens: -c.Tokens.Cost / 2}, s, now)
		}
		if err != nil || !admitted {
			t.Fatal(admitted, err)
		}
	}
	if again := len(proxy.Calls()) - 2*requests; again > requests/10 {
		t.Errorf("%d of %d claims were sent again", again, requests)
	}
}

func TestDocumentsConform(t *testing.T) { storetest.Documents(t, clientsOfNewTable(t)()) }

func TestCreatingATableTwiceIsHarmless(t *testing.T) {
	if created, err := clientsOfNewTable(t)().CreateTable(t.Context()); created || err != nil {
		t.Errorf("created = %v, %v", created, err)
	}
}

// The release before this one keeps leases in an account's gate, in groups.
func TestAnAccountsGateWithGroupsStillOpens(t *testing.T) {
	table := testbed.Dynamo(t)
	store, now := dynamo.New(table.Config, table.Name), gate.At(time.Now())
	if _, err := store.CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	number := func(n gate.Time) types.AttributeValue { return &types.AttributeValueMemberN{Value: fmt.Sprint(n)} }
	_, err := dynamodb.NewFromConfig(table.Config).PutItem(t.Context(), &dynamodb.PutItemInput{TableName: &table.Name, Item: map[string]types.AttributeValue{
		"pk": &types.AttributeValueMemberS{Value: "gate#account/zai"}, "sk": &types.AttributeValueMemberS{Value: "gate"},
		"v": number(1), "seq": number(9), "adm": number(4), "req": number(now.Add(time.Second)),
		"leases":   &types.AttributeValueMemberM{Value: map[string]types.AttributeValue{"live": number(now.Add(time.Minute)), "dead": number(now - 1)}},
		"in:total": &types.AttributeValueMemberSS{Value: []string{"live", "dead"}},
	}})
	if err != nil {
		t.Fatal(err)
	}
	s, admitted, err := store.Gates().Claim(t.Context(), gate.Claim{Gate: "account/zai", Requests: gate.PerMinute(1, 600)}, &gate.State{}, now)
	if err != nil || !admitted || s.Admitted != 5 || s.Requests.Sub(now) < time.Second+100*time.Millisecond {
		t.Fatalf("admitted = %v, %+v, %v", admitted, s, err)
	}
	if s, err = store.Gates().Sweep(t.Context(), "account/zai", s, now); err != nil || len(s.Leases) != 1 || !s.Holds("live") {
		t.Errorf("after a sweep: %+v, %v", s, err)
	}
}

func TestAFullShardOfTheTotalCostsOneUnitToWrite(t *testing.T) {
	store, proxy := watchedTable(t)
	seen, now := &gate.State{}, gate.At(time.Now())
	proxy.Meter()
	var err error
	for i := 0; i < 30 && err == nil; i++ {
		proxy.Reset()
		c := gate.Claim{Gate: "total+6", Lease: fmt.Sprintf("lease%05d~model", i), Expires: now + 1, Slots: 30}
		seen, _, err = store.Gates().Claim(t.Context(), c, seen, now)
	}
	if _, units := proxy.Calls().Units(); err != nil || len(seen.Leases) != 30 || units != 1 {
		t.Errorf("the last claim cost %v units: %+v, %v", units, seen, err)
	}
}
