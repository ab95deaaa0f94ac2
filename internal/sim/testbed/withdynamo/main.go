// Command withdynamo runs a command beside one DynamoDB Local, which every
// test binary under that command then shares.
//
//	go run ./internal/sim/testbed/withdynamo go test ./...
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"

	"sluice/internal/sim/checkout"
	"sluice/internal/sim/dynamolocal"
	"sluice/internal/sim/testbed"
)

func main() {
	if err := run(context.Background(), os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "withdynamo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string) error {
	if len(args) == 0 {
		return errors.New("give a command to run")
	}
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if os.Getenv(testbed.DynamoVariable) != "" {
		return cmd.Run()
	}
	root, err := checkout.Root()
	if err != nil {
		return err
	}
	server, err := dynamolocal.Start(ctx, root)
	if err != nil {
		return err
	}
	defer server.Close()
	cmd.Env = append(os.Environ(), testbed.DynamoVariable+"="+server.URL)
	return cmd.Run()
}
