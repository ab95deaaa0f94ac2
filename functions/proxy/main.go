// The proxy function relays client traffic, behind a Function URL that streams.
package main

import (
	"context"

	"github.com/aws/aws-lambda-go/lambda"

	"sluice/internal/aws/lambdahttp"
	"sluice/internal/gateway/cloud"
)

func main() {
	ctx := context.Background()
	lambda.Start(lambdahttp.Streaming(cloud.Start(ctx).Proxy(ctx)))
}
