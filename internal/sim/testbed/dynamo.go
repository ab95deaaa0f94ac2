// Package testbed gives tests the real things that Sluice runs on: DynamoDB
// Local, the built binaries, and a fleet of them under the simulated Lambda
// host. It imports no product package, so any package's tests can use it.
package testbed

import (
	"context"
	"crypto/rand"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"sluice/internal/sim/checkout"
	"sluice/internal/sim/dynamolocal"
	"sluice/internal/sim/localaws"
)

// DynamoVariable names a DynamoDB Local that is already running. Without it,
// each test binary starts its own.
const DynamoVariable = "SLUICE_TEST_DYNAMO"

// Table is a name in DynamoDB Local that no other test uses.
type Table struct {
	Name     string
	Endpoint string
	Config   aws.Config // dummy credentials, and every call goes to Endpoint
}

// Dynamo returns a fresh table name. The test creates the table, and it is
// deleted when the test ends. The test fails if DynamoDB Local cannot run,
// and is skipped under -short.
func Dynamo(t testing.TB) Table {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out the tests that need DynamoDB Local")
	}
	endpoint, err := dynamoEndpoint()
	if err != nil {
		t.Fatal(err)
	}
	table := Table{Name: "test-" + rand.Text(), Endpoint: endpoint, Config: localaws.Config(endpoint)}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		// It fails if the test never created the table, which is as good.
		_, _ = dynamodb.NewFromConfig(table.Config).DeleteTable(ctx, &dynamodb.DeleteTableInput{TableName: &table.Name})
	})
	return table
}

var dynamoEndpoint = sync.OnceValues(func() (string, error) {
	if endpoint := os.Getenv(DynamoVariable); endpoint != "" {
		return endpoint, nil
	}
	root, err := checkout.Root()
	if err != nil {
		return "", err
	}
	server, err := dynamolocal.Start(context.Background(), root)
	if err != nil {
		return "", err
	}
	return server.URL, nil
})

// Root returns the top of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	root, err := checkout.Root()
	if err != nil {
		t.Fatal(err)
	}
	return root
}
