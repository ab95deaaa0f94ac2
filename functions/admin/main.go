// The admin function serves the dashboard and the admin API, behind a buffered Function URL.
package main

import (
	"context"

	"github.com/aws/aws-lambda-go/lambda"

	"sluice/internal/aws/lambdahttp"
	"sluice/internal/gateway/cloud"
	"sluice/internal/gateway/console"
)

func main() {
	ctx := context.Background()
	lambda.Start(lambdahttp.Buffered(cloud.Start(ctx).Admin(ctx, console.Mount)))
}
