package dynamo_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"sluice/internal/gate"
	"sluice/internal/sim/storeproxy"
	"sluice/internal/store/dynamo"
	"sluice/internal/store/storetest"
	"sluice/internal/testbed"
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

// During an upgrade, the tick of a release that knows no groups can sweep a gate.
func TestAGroupRecoversFromASweepThatLeftItsMembers(t *testing.T) {
	table := testbed.Dynamo(t)
	store := dynamo.New(table.Config, table.Name)
	if _, err := store.CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	gates, now := store.Gates(), gate.At(time.Now())
	c := gate.Claim{Gate: "account", Lease: "dead", Expires: now + 1, Shares: []gate.Share{{Group: "total", Slots: 1}}}
	strand := func(lease string) {
		t.Helper()
		c.Lease = lease
		if s, admitted, err := gates.Claim(t.Context(), c, &gate.State{}, now); err != nil || !admitted || len(s.Leases) != 1 {
			t.Fatalf("admitted = %v, %+v, %v", admitted, s, err)
		}
		_, err := dynamodb.NewFromConfig(table.Config).UpdateItem(t.Context(), &dynamodb.UpdateItemInput{
			TableName: &table.Name, UpdateExpression: new("REMOVE leases." + lease),
			Key: map[string]types.AttributeValue{"pk": &types.AttributeValueMemberS{Value: "gate#account"}, "sk": &types.AttributeValueMemberS{Value: "gate"}},
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	strand("dead")
	strand("thawed")
	if s, err := gates.Release(t.Context(), gate.Release{Gate: c.Gate, Lease: c.Lease, Shares: c.Shares}, &gate.State{}, now); err != nil || len(s.Leases) != 0 {
		t.Errorf("after a release: %+v, %v", s, err)
	}
}

func TestAFullAccountGateCostsOneUnitToWrite(t *testing.T) {
	store, proxy := watchedTable(t)
	gates, now := store.Gates(), gate.At(time.Now())
	rate := gate.Rate{PerSecond: 12.345678, Increases: 1000, Decreases: 100, Since: now, Admitted: 1e6, Limited: 1e4}
	seen, _, err := gates.Swap(t.Context(), "account/zai", 0, gate.Control{Rate: rate, Models: []string{"glm-4.5-air", "glm-4.7", "glm-5.1"}}, now)
	proxy.Meter()
	for i := 0; i < 16 && err == nil; i++ {
		proxy.Reset()
		seen, _, err = gates.Claim(t.Context(), gate.Claim{
			Gate: "account/zai", Lease: fmt.Sprintf("lease%05d", i), Expires: now + 1, Requests: gate.PerMinute(1, 600),
			Shares: []gate.Share{{Group: "total"}, {Group: "model/zai/" + seen.Control.Models[i%3]}},
		}, seen, now)
	}
	if _, units := proxy.Calls().Units(); err != nil || len(seen.Leases) != 16 || units != 1 {
		t.Errorf("the last claim cost %v units: %+v, %v", units, seen, err)
	}
}
