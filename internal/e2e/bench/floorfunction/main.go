// Floorfunction is the least that a Lambda function with a secret can do before
// its first poll for work: load the SDK and read the secret.
package main

import (
	"context"
	"log"
	"os"

	"github.com/aws/aws-lambda-go/lambda"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"
)

func main() {
	ctx := context.Background()
	cfg, err := config.LoadDefaultConfig(ctx)
	if err != nil {
		log.Fatal(err)
	}
	secret, err := secretsmanager.NewFromConfig(cfg).GetSecretValue(ctx, &secretsmanager.GetSecretValueInput{
		SecretId: new(os.Getenv("SLUICE_SECRET_ID")),
	})
	if err != nil {
		log.Fatal(err)
	}
	lambda.Start(func() (int, error) { return len(*secret.SecretString), nil })
}
