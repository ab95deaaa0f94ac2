package console

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"sluice/internal/gateway"
	"sluice/internal/relay"
	"sluice/internal/stats/replay"
)

// resend relays a captured request again. It is the operator who asks for that
// and the answer is thrown away, so no client's quota pays for it.
func resend(g *gateway.Gateway) replay.Sender {
	return func(ctx context.Context, e replay.Entry) (int, string, error) {
		req, err := http.NewRequestWithContext(ctx, e.Method, e.Path, bytes.NewReader(e.Body))
		if err != nil {
			return 0, "", err
		}
		req.Header = e.Header
		i := slices.IndexFunc(relay.Endpoints, func(to relay.Endpoint) bool { return to.Name == req.URL.Path })
		if i < 0 {
			return 0, "", fmt.Errorf("%s is not a route that can be replayed", req.URL.Path)
		}
		caller := relay.Caller{Name: "replay", Pooled: true}
		if e.ClientID != "" {
			if record, err := g.Tenants.Get(ctx, e.ClientID); err == nil {
				caller.ModelOverride = record.Model
			}
		}
		rec := g.Relay.Serve(discard{}, req, relay.Endpoints[i], caller)
		if rec.Failure != "" {
			err = errors.New(rec.Error)
		}
		return rec.Status, rec.ID, err
	}
}

// discard is a response that nobody reads.
type discard http.Header

func (d discard) Header() http.Header       { return http.Header(d) }
func (discard) Write(p []byte) (int, error) { return len(p), nil }
func (discard) WriteHeader(int)             {}
func (discard) Flush()                      {}
