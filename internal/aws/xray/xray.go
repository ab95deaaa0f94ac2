// Package xray adds subsegments to the trace that Lambda starts for a sampled
// invocation. Anywhere else it does nothing. It wraps no HTTP client, so no
// trace header can reach a provider.
//
// It is the only importer of the X-Ray SDK, which gets security fixes alone,
// and takes from it just the trace header and the daemon's address. The SDK's
// recorder links gRPC and fasthttp, whose start-up every cold start would pay
// for. A test holds the documents written here against that recorder's.
package xray

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/aws/aws-xray-sdk-go/v2/daemoncfg"
	"github.com/aws/aws-xray-sdk-go/v2/header"
)

const (
	// lambdaTraceKey is where aws-lambda-go puts the invocation's trace header.
	lambdaTraceKey = "x-amzn-trace-id"
	preamble       = `{"format": "json", "version": 1}` + "\n"
	maxAnnotation  = 250
)

// Start opens a subsegment inside the one that ctx holds, and returns the
// function that ends it. An error marks it as a fault. The error's text is not
// recorded, because a provider's can echo a key: use Annotate for the cause.
func Start(ctx context.Context, name string) (context.Context, func(error)) {
	ctx, s := open(ctx, name)
	if s == nil {
		return ctx, func(error) {}
	}
	return ctx, func(err error) { s.end(func(d *document) { d.Fault = err != nil }) }
}

// Annotate labels the subsegment that ctx holds. X-Ray can search traces by
// these labels; a key has only letters, digits and underscores.
func Annotate(ctx context.Context, key, value string) {
	s, ok := ctx.Value(spanKey{}).(*span)
	if !ok {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.doc.annotate(key, value)
}

// document is a subsegment as the daemon takes it.
type document struct {
	Type        string            `json:"type"`
	Name        string            `json:"name"`
	ID          string            `json:"id"`
	TraceID     string            `json:"trace_id"`
	ParentID    string            `json:"parent_id"`
	Start       float64           `json:"start_time"`
	End         float64           `json:"end_time"`
	Fault       bool              `json:"fault,omitempty"`
	Throttle    bool              `json:"throttle,omitempty"`
	Namespace   string            `json:"namespace,omitempty"`
	AWS         *awsCall          `json:"aws,omitempty"`
	Annotations map[string]string `json:"annotations,omitempty"`
}

func (d *document) annotate(key, value string) {
	if d.Annotations == nil {
		d.Annotations = map[string]string{}
	}
	d.Annotations[key] = value[:min(len(value), maxAnnotation)]
}

// span is an open subsegment.
type span struct {
	mu  sync.Mutex
	doc document // its ids never change, so they are read without the lock
}

type spanKey struct{}

// open returns a nil span if ctx is not being traced.
func open(ctx context.Context, name string) (context.Context, *span) {
	var traceID, parentID string
	if parent, ok := ctx.Value(spanKey{}).(*span); ok {
		traceID, parentID = parent.doc.TraceID, parent.doc.ID
	} else if text, _ := ctx.Value(lambdaTraceKey).(string); text != "" {
		if h := header.FromString(text); h.SamplingDecision == header.Sampled {
			traceID, parentID = h.TraceID, h.ParentID
		}
	}
	if traceID == "" || daemon() == nil {
		return ctx, nil
	}
	s := &span{doc: document{
		Type:     "subsegment",
		Name:     name,
		ID:       fmt.Sprintf("%016x", rand.Uint64()),
		TraceID:  traceID,
		ParentID: parentID,
		Start:    now(),
	}}
	return context.WithValue(ctx, spanKey{}, s), s
}

// end sends the subsegment on its own rather than with its parent, so that an
// invocation that Lambda cuts short still shows how far it got.
func (s *span) end(describe func(*document)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.doc.End != 0 {
		return
	}
	s.doc.End = now()
	describe(&s.doc)
	if body, err := json.Marshal(&s.doc); err == nil {
		_, _ = daemon().Write(append([]byte(preamble), body...)) // a lost subsegment must not fail a request
	}
}

func now() float64 { return float64(time.Now().UnixMicro()) / 1e6 }

// daemon is nil unless AWS_XRAY_DAEMON_ADDRESS, which Lambda sets, names one.
var daemon = sync.OnceValue(dialDaemon)

func dialDaemon() *net.UDPConn {
	endpoints, err := daemoncfg.GetDaemonEndpointsFromEnv()
	if err != nil || endpoints == nil {
		return nil
	}
	conn, _ := net.DialUDP("udp", nil, endpoints.UDPAddr) // nil on failure
	return conn
}
