package dynamomodel

import (
	"context"
	"errors"
	"maps"
	"math"
	"net"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// Faults say how the table misbehaves. The zero value is a healthy table.
type Faults struct {
	Delay       time.Duration // added to every call, before or after it is applied
	Down        bool          // no connection can be made
	Throttle    float64       // the chance that a call is refused unseen
	LoseCalls   float64       // the chance that it vanishes without a word
	LoseReplies float64       // the chance that it is applied, and its reply then cut or lost
}

// SetFaults replaces the faults from the next call on.
func (t *Table) SetFaults(f Faults) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.faults = f
}

// A healthy call's round trip is log-normal, with a median of 6 ms and one in a
// hundred over 19 ms. One in a thousand takes up to 300 ms more.
const (
	medianLatency = 6 * time.Millisecond
	latencySigma  = 0.5
	tailChance    = 0.001
	tailLatency   = 300 * time.Millisecond
	handshake     = 40 * time.Millisecond // before a client's first reply

	forever = time.Duration(math.MaxInt64)
)

var (
	errThrottled = &types.ProvisionedThroughputExceededException{Message: new("The level of provisioned throughput was exceeded")}
	errRefused   = &net.OpError{Op: "dial", Net: "tcp", Err: errors.New("connection refused")}
	errCut       = &net.OpError{Op: "read", Net: "tcp", Err: errors.New("connection reset")}
)

// Client is one process's connection. It makes one attempt at each call.
type Client struct {
	table *Table
	awake func() error

	calls, roundTrips int // guarded by the table's lock
}

// Connect returns a client. Unless awake is nil, it is called before a call leaves
// and before its reply is handed over. It can block, as a frozen process does, or
// fail, as a dead one does.
func (t *Table) Connect(awake func() error) *Client {
	if awake == nil {
		awake = func() error { return nil }
	}
	return &Client{table: t, awake: awake}
}

// Count returns the client's calls so far, and the length of their longest chain
// in which each began after the one before had ended.
func (c *Client) Count() (calls, roundTrips int) {
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	return c.calls, c.roundTrips
}

// course is what is to become of one call.
type course struct {
	there, back time.Duration
	refusal     error // in place of applying it
	cut         bool
	roundTrip   int
}

func (c *Client) draw() course {
	t := c.table
	t.mu.Lock()
	defer t.mu.Unlock()
	c.calls++
	t.usage.Calls++
	d, f, chance := course{roundTrip: c.roundTrips + 1}, t.faults, t.random.Float64
	if t.options.Instant {
		return d
	}
	total := f.Delay + time.Duration(float64(medianLatency)*math.Exp(latencySigma*t.random.NormFloat64()))
	if chance() < tailChance {
		total += time.Duration(chance() * float64(tailLatency))
	}
	d.there = time.Duration(chance() * float64(total))
	if d.back = total - d.there; c.roundTrips == 0 {
		d.there += handshake
	}
	switch {
	case f.Down:
		d.refusal = errRefused
	case chance() < f.Throttle:
		d.refusal = errThrottled
	case chance() < f.LoseCalls:
		d.refusal, d.back = errCut, forever
	case chance() < f.LoseReplies:
		if d.cut = true; chance() < 0.5 {
			d.back = forever
		}
	}
	return d
}

// exchange carries a call to the table and its reply back. A call that its sender
// gives up on still arrives.
func exchange[T any](ctx context.Context, c *Client, apply func() (*T, error)) (*T, error) {
	if err := c.awake(); err != nil {
		return nil, err
	}
	d := c.draw()
	arrive := func() (*T, error) {
		if d.refusal != nil {
			return nil, d.refusal
		}
		c.table.mu.Lock()
		defer c.table.mu.Unlock()
		return apply()
	}
	if arrival := time.Now().Add(d.there); !sleep(ctx, d.there) {
		time.AfterFunc(time.Until(arrival), func() { _, _ = arrive() })
		return nil, ctx.Err()
	}
	out, err := arrive()
	if !sleep(ctx, d.back) {
		return nil, ctx.Err()
	}
	if err := c.awake(); err != nil {
		return nil, err
	}
	if d.cut {
		return nil, errCut
	}
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	c.roundTrips = max(c.roundTrips, d.roundTrip)
	return out, err
}

func sleep(ctx context.Context, d time.Duration) bool {
	if d == 0 {
		return true
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}

type option = func(*dynamodb.Options)

// GetItem is the SDK's call of that name.
func (c *Client) GetItem(ctx context.Context, in *dynamodb.GetItemInput, _ ...option) (*dynamodb.GetItemOutput, error) {
	return exchange(ctx, c, func() (*dynamodb.GetItemOutput, error) {
		it, err := c.table.read(in.Key)
		return &dynamodb.GetItemOutput{Item: it}, err
	})
}

// BatchGetItem is the SDK's call of that name.
func (c *Client) BatchGetItem(ctx context.Context, in *dynamodb.BatchGetItemInput, _ ...option) (*dynamodb.BatchGetItemOutput, error) {
	return exchange(ctx, c, func() (*dynamodb.BatchGetItemOutput, error) { return c.table.batchGet(in) })
}

// Query is the SDK's call of that name.
func (c *Client) Query(ctx context.Context, in *dynamodb.QueryInput, _ ...option) (*dynamodb.QueryOutput, error) {
	return exchange(ctx, c, func() (*dynamodb.QueryOutput, error) { return c.table.query(in) })
}

// PutItem is the SDK's call of that name, without conditions.
func (c *Client) PutItem(ctx context.Context, in *dynamodb.PutItemInput, _ ...option) (*dynamodb.PutItemOutput, error) {
	return exchange(ctx, c, func() (*dynamodb.PutItemOutput, error) {
		return &dynamodb.PutItemOutput{}, c.table.write(in.Item, maps.Clone(in.Item))
	})
}

// UpdateItem is the SDK's call of that name. It returns the whole item, whether or
// not the condition held.
func (c *Client) UpdateItem(ctx context.Context, in *dynamodb.UpdateItemInput, _ ...option) (*dynamodb.UpdateItemOutput, error) {
	return exchange(ctx, c, func() (*dynamodb.UpdateItemOutput, error) { return c.table.update(in) })
}

// DeleteItem is the SDK's call of that name, without conditions.
func (c *Client) DeleteItem(ctx context.Context, in *dynamodb.DeleteItemInput, _ ...option) (*dynamodb.DeleteItemOutput, error) {
	return exchange(ctx, c, func() (*dynamodb.DeleteItemOutput, error) {
		return &dynamodb.DeleteItemOutput{}, c.table.write(in.Key, nil)
	})
}

// TransactWriteItems is the SDK's call of that name.
func (c *Client) TransactWriteItems(ctx context.Context, in *dynamodb.TransactWriteItemsInput, _ ...option) (*dynamodb.TransactWriteItemsOutput, error) {
	return exchange(ctx, c, func() (*dynamodb.TransactWriteItemsOutput, error) {
		return &dynamodb.TransactWriteItemsOutput{}, c.table.transact(in)
	})
}
