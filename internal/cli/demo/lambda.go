package demo

import (
	"context"
	"io"
	"sync"
	"time"

	"sluice/internal/sim/checkout"
	"sluice/internal/sim/dynamolocal"
	"sluice/internal/sim/stack"
)

// Lambda is the real function binaries under the simulated Lambda host.
type Lambda struct {
	*stack.Stack

	dynamo   *dynamolocal.Server
	stop     context.CancelFunc
	schedule sync.WaitGroup
}

// StartLambda builds the functions from the checkout and deploys them, with
// the proxy's URL at listen. Their logs go to log.
func StartLambda(ctx context.Context, document, listen string, log io.Writer) (*Lambda, error) {
	root, err := checkout.Root()
	if err != nil {
		return nil, err
	}
	dynamo, err := dynamolocal.Start(ctx, root)
	if err != nil {
		return nil, err
	}
	o := stack.Options{Dynamo: dynamo.URL, Table: "sluice-demo", Document: document, Listen: listen, Log: log}
	l := &Lambda{dynamo: dynamo}
	if o.Binaries, err = checkout.Build(ctx, root, "./functions/..."); err == nil {
		l.Stack, err = stack.Start(ctx, o)
	}
	if err != nil {
		dynamo.Close()
		return nil, err
	}
	ctx, l.stop = context.WithCancel(ctx)
	l.schedule.Go(func() { l.tickEveryMinute(ctx) })
	return l, nil
}

// Close stops the functions and their table.
func (l *Lambda) Close() {
	l.stop()
	l.Stack.Close()
	l.schedule.Wait()
	l.dynamo.Close()
}

func (l *Lambda) tickEveryMinute(ctx context.Context) {
	minutes := time.Tick(time.Minute)
	for {
		_ = l.RunTick(ctx) // The function logs its own failures, and the dashboard shows them.
		select {
		case <-minutes:
		case <-ctx.Done():
			return
		}
	}
}
