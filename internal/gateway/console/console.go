// Package console assembles the admin API on a gateway. It is a package of its
// own so that the proxy function does not link it.
package console

import (
	"context"
	"errors"
	"slices"
	"time"

	"sluice/internal/admin"
	"sluice/internal/admin/dashboard"
	"sluice/internal/gateway"
	"sluice/internal/pool"
	"sluice/internal/server"
	"sluice/internal/stats/metrics"
	"sluice/internal/tenant"
)

// Mount adds the admin API and the dashboard to a server's options.
func Mount(g *gateway.Gateway, o server.Options) server.Options {
	o.Admin, o.Dashboard = admin.Handler(Routes(g)), dashboard.Handler()
	return o
}

// Routes returns every route of the admin API.
//
//go:generate go test -run TestTheServerKnowsEveryAdminPath -update
func Routes(g *gateway.Gateway) []admin.Route {
	status := func(ctx context.Context) (pool.Status, error) { return g.Status(ctx, 0), nil }
	clientModel := func(ctx context.Context, id string) (string, bool, error) {
		record, err := g.Tenants.Get(ctx, id)
		if errors.Is(err, tenant.ErrUnknown) {
			return "", false, nil
		}
		return record.Model, err == nil, err
	}
	storeKind := "embedded"
	if g.Relay.Remote {
		storeKind = "dynamodb"
	}
	return slices.Concat(
		admin.Stats{
			Store: g.Stores.Stats, StoreKind: storeKind, Config: g.Config, Controls: g.Controls,
			Documents: g.Stores.Documents, Pool: status, Started: time.Now(),
			Metrics: metrics.Handler{Store: g.Stores.Stats, Config: g.Config, Documents: g.Stores.Documents, Pool: status},
		}.Routes(),
		admin.Replay{Queue: g.Replays, Send: resend(g)}.Routes(),
		admin.Controls{Config: g.Config, Controls: g.Controls, Pool: g.Pool}.Routes(),
		admin.Clients{Registry: g.Tenants}.Routes(),
		admin.Routing{
			Config: g.Config, Controls: g.Controls, Affinity: g.Affinity,
			Pool: status, Load: g.Relay, ClientModel: clientModel,
		}.Routes(),
	)
}
