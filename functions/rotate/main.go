// Command rotate is the Lambda function that Secrets Manager invokes to rotate
// provider keys.
package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/aws/aws-lambda-go/lambda"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"

	"sluice/internal/aws/rotation"
)

func main() {
	log := slog.New(slog.NewJSONHandler(os.Stderr, nil))
	cfg, err := awsconfig.LoadDefaultConfig(context.Background())
	if err != nil {
		log.Error("cannot configure the AWS SDK", "error", err)
		os.Exit(1)
	}
	lambda.Start(rotation.NewRotator(cfg, log).Handle)
}
