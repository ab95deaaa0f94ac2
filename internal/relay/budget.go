package relay

import (
	"context"
	"net/http"
	"runtime"
	"slices"
	"sync"
	"time"

	"sluice/internal/provider"
	"sluice/internal/wire"
)

var errNoMemory = &wire.Error{
	Status:     http.StatusServiceUnavailable,
	Message:    "the requests in progress take up all the memory that server.body_memory_mb allows for their bodies",
	RetryAfter: time.Second,
}

const (
	// A body up to this size always fits. Its connection takes about as much.
	smallBody = 64 << 10

	// mayWaitHolding is the most memory that a request may hold while it waits for more.
	// Large holders that waited for each other would all time out.
	mayWaitHolding = 256 << 10

	// A body beyond this size counts twice. Translating it or counting its tokens makes
	// copies, which for the usual sizes are gone before they add up.
	largeBody = 4 << 20
)

// bodyBudget bounds the bytes of request bodies in one process.
type bodyBudget struct {
	mu       sync.Mutex
	total    int64
	byCaller map[string]int64
	freed    chan struct{} // closed when bytes come back; nil while nobody waits
}

// take charges a caller n bytes, or else returns a channel that tells when to ask again.
// A caller must leave free a third of what it holds, so none can take all. A request
// that holds all there is, as own says, may go on: nothing that it could wait for would help.
func (b *bodyBudget) take(caller string, n, own, limit int64) (again <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if limit > 0 && own+n > smallBody && b.total > own && limit-b.total-n < (b.byCaller[caller]+n)/3 {
		if b.freed == nil {
			b.freed = make(chan struct{})
		}
		return b.freed
	}
	if b.byCaller == nil {
		b.byCaller = map[string]int64{}
	}
	b.total += n
	b.byCaller[caller] += n
	return nil
}

func (b *bodyBudget) give(caller string, n int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.total -= n
	if b.byCaller[caller] -= n; b.byCaller[caller] == 0 {
		delete(b.byCaller, caller)
	}
	if b.freed != nil {
		close(b.freed)
		b.freed = nil
	}
}

// chargeMemory waits for n more bytes for the body, for as long as it would wait for a key.
func (x *exchange) chargeMemory(ctx context.Context, n int64) error {
	if n > largeBody {
		n *= 2
	}
	for {
		again := x.relay.bodies.take(x.callerID(), n, x.charged, x.cfg.Server.BodyMemory)
		if again == nil {
			x.charged += n
			return nil
		}
		if x.charged > mayWaitHolding {
			return errNoMemory
		}
		_ = http.NewResponseController(x.out.w).SetReadDeadline(time.Time{}) // this silence is not the caller's
		select {
		case <-again:
		case <-time.After(x.cfg.Pool.QueueTimeout - time.Since(x.record.Start)):
			return errNoMemory
		case <-ctx.Done():
			return errNoMemory
		}
	}
}

func (x *exchange) refund(n int64) {
	if n > 0 {
		x.charged -= n
		x.relay.bodies.give(x.callerID(), n)
	}
}

// dropBody gives back the body's memory. After a large one it runs the collector first,
// which left to itself would let the heap double.
func (x *exchange) dropBody() {
	if !slices.ContainsFunc(x.sent, (*provider.Body).InUse) {
		x.body.free()
	}
	x.body, x.sent, x.request, x.routing.Request = nil, nil, nil, nil
	if x.record.RequestBytes > largeBody {
		runtime.GC()
	}
	x.refund(x.charged)
}
