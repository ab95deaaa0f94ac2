package dynamo_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/model/usage"
	"sluice/internal/pool/gate"
	"sluice/internal/sim/dynamomodel"
	"sluice/internal/store/dynamo"
	"sluice/internal/tenant"
)

// scripted is a table whose updates a test steps in around.
type scripted struct {
	*dynamomodel.Client
	around func(in *dynamodb.UpdateItemInput, apply func()) error
}

func (s scripted) UpdateItem(ctx context.Context, in *dynamodb.UpdateItemInput, _ ...option) (out *dynamodb.UpdateItemOutput, err error) {
	if failure := s.around(in, func() { out, err = s.Client.UpdateItem(ctx, in) }); failure != nil {
		return nil, failure
	}
	return out, err
}

func scriptedTable(around func(*dynamodb.UpdateItemInput, func()) error) *dynamo.Store {
	return dynamo.On(scripted{dynamomodel.New(dynamomodel.Options{Instant: true}).Connect(nil), around}, "table")
}

// The first attempt at a reservation is overtaken by the second, and lands between two
// attempts at the charge, or after both.
func TestAReservationThatLandsLateIsNeitherChargedAgainNorLeftHolding(t *testing.T) {
	for _, late := range []time.Duration{1500 * time.Millisecond, 4 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			var updates, charges atomic.Int32
			store := scriptedTable(func(in *dynamodb.UpdateItemInput, apply func()) error {
				if updates.Add(1) == 1 {
					time.Sleep(late)
				}
				apply()
				if strings.Contains(*in.UpdateExpression, "used = ") && charges.Add(1) == 1 {
					time.Sleep(4 * time.Second)
				}
				return nil
			})
			check := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			registry := tenant.New(store.Tenants(), load.Fixed(config.Default()), time.Now)
			a, key, err := registry.Create(t.Context(), tenant.Client{Name: "Ada"})
			check(err)
			// After a first charge, the next no longer depends on the count of requests.
			updates.Store(-2)
			charges.Store(-1)
			for range 2 {
				client, err := registry.Authenticate(t.Context(), key.Reveal())
				check(err)
				res, err := registry.Reserve(t.Context(), client, tenant.Estimate{InputTokens: 1})
				check(err)
				check(res.Settle(t.Context(), usage.Tokens{Output: 10}, usage.Cost{}))
			}
			time.Sleep(10 * time.Second)
			a, err = registry.Get(t.Context(), a.ID)
			if check(err); a.LifetimeTokens() != 20 || len(a.Ledger.Holds) != 0 {
				t.Errorf("%v late: %+v", late, a.Ledger)
			}
		})
	}
}

func TestWhichErrorsARefundIsSentAgainAfter(t *testing.T) {
	replied := func(status int, code, message string) error {
		return &smithyhttp.ResponseError{
			Response: &smithyhttp.Response{Response: &http.Response{StatusCode: status}},
			Err:      &smithy.GenericAPIError{Code: code, Message: message},
		}
	}
	for _, c := range []struct {
		err  error
		want storepolicy.Kind // "" if it is sent again
	}{
		{replied(400, "ThrottlingException", ""), ""},
		{replied(400, "ProvisionedThroughputExceededException", ""), ""},
		{replied(400, "RequestLimitExceeded", ""), ""},
		{replied(400, "TransactionConflictException", ""), ""},
		{replied(400, "InvalidSignatureException", "Signature expired"), ""},
		{replied(503, "ServiceUnavailable", ""), ""},
		{&net.OpError{Op: "dial", Err: errors.New("connection refused")}, ""},
		{&net.OpError{Op: "read", Err: errors.New("connection reset")}, storepolicy.Busy},
		{replied(500, "InternalServerError", ""), storepolicy.Busy},
		{replied(400, "InvalidSignatureException", "The signature does not match"), storepolicy.Misconfigured},
		{replied(400, "AccessDeniedException", ""), storepolicy.Misconfigured},
		{replied(400, "ResourceNotFoundException", ""), storepolicy.Misconfigured},
		{replied(400, "ValidationException", ""), storepolicy.Misconfigured},
	} {
		t.Run(fmt.Sprint(c.err), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var attempts atomic.Int32
				store := scriptedTable(func(_ *dynamodb.UpdateItemInput, apply func()) error {
					if attempts.Add(1) == 1 {
						return c.err
					}
					apply()
					return nil
				})
				_, err := store.Gates().Release(t.Context(), gate.Release{Gate: "key", Tokens: -time.Second}, &gate.State{}, gate.At(time.Now()))
				if again := attempts.Load() == 2; again != (c.want == "") || (err == nil) != again || err != nil && storepolicy.KindOf(err) != c.want {
					t.Errorf("got %v after %d attempts", err, attempts.Load())
				}
			})
		})
	}
}
