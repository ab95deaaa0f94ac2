package dynamo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// CreateTable creates the table as the stack does, and waits until it is
// ready. It reports false if the table was there already.
func (s *Store) CreateTable(ctx context.Context) (bool, error) {
	db, table := dynamodb.NewFromConfig(s.aws), *s.table
	_, err := db.CreateTable(ctx, &dynamodb.CreateTableInput{
		TableName:   &table,
		BillingMode: types.BillingModePayPerRequest,
		AttributeDefinitions: []types.AttributeDefinition{
			{AttributeName: new("pk"), AttributeType: types.ScalarAttributeTypeS},
			{AttributeName: new("sk"), AttributeType: types.ScalarAttributeTypeS},
		},
		KeySchema: []types.KeySchemaElement{
			{AttributeName: new("pk"), KeyType: types.KeyTypeHash},
			{AttributeName: new("sk"), KeyType: types.KeyTypeRange},
		},
	})
	_, existed := errors.AsType[*types.ResourceInUseException](err)
	if err != nil && !existed {
		return false, fmt.Errorf("create table %s: %w", table, err)
	}
	ready := dynamodb.NewTableExistsWaiter(db, func(o *dynamodb.TableExistsWaiterOptions) { o.MinDelay = time.Second })
	if err := ready.Wait(ctx, &dynamodb.DescribeTableInput{TableName: &table}, 2*time.Minute); err != nil {
		return false, fmt.Errorf("wait for table %s: %w", table, err)
	}
	return !existed, enableTTL(ctx, db, table)
}

func enableTTL(ctx context.Context, db *dynamodb.Client, table string) error {
	now, err := db.DescribeTimeToLive(ctx, &dynamodb.DescribeTimeToLiveInput{TableName: &table})
	if err == nil && now.TimeToLiveDescription.TimeToLiveStatus == types.TimeToLiveStatusDisabled {
		_, err = db.UpdateTimeToLive(ctx, &dynamodb.UpdateTimeToLiveInput{
			TableName:               &table,
			TimeToLiveSpecification: &types.TimeToLiveSpecification{AttributeName: new("ttl"), Enabled: new(true)},
		})
	}
	if err != nil {
		return fmt.Errorf("turn on expiry for table %s: %w", table, err)
	}
	return nil
}
