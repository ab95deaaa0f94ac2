// Package local runs a gateway as one long-lived process, with every route on
// one port.
package local

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/gateway"
	"sluice/internal/gateway/console"
	"sluice/internal/logging"
	"sluice/internal/relay"
	"sluice/internal/server"
	"sluice/internal/store/dynamo"
)

// Options say what to serve.
type Options struct {
	Config     *load.Live
	FromSecret bool // it is read again every minute; otherwise its files are watched
	Log        *logging.Logger
	DataDir    string
	Table      *dynamo.Store // nil means the embedded store

	// Ready is called once the port is open.
	Ready func(Address)
}

// Address says where a gateway can be reached.
type Address struct {
	URL  string
	Open bool // any local program may call, with any key
	// GeneratedToken is the admin token from the data folder, if none is configured.
	GeneratedToken config.Secret
}

// DashboardURL returns a link that signs in, if the token is a generated one. The
// token is in the fragment, which a browser sends to no server.
func (a Address) DashboardURL() string {
	if a.GeneratedToken == "" {
		return a.URL + "/dashboard"
	}
	return a.URL + "/dashboard#token=" + a.GeneratedToken.Reveal()
}

const (
	// What the requests that a shutdown cuts off get to say so, and then the
	// stores to take what is owed.
	farewell = 5 * time.Second

	idleTimeout = 2 * time.Minute
)

// Serve serves until ctx ends, and then lets open requests finish.
func Serve(ctx context.Context, o Options) (err error) {
	cfg, log := o.Config.Current(), o.Log.Logger
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Server.Listen)
	if err != nil {
		return fmt.Errorf("%w; set GLM_PORT or server.listen to use another address", err)
	}
	defer func() { _ = listener.Close() }()
	host, port, _ := net.SplitHostPort(listener.Addr().String())
	routes := server.Options{Clients: true, Loopback: server.IsLoopback(host)}
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}

	stores, closeStores, err := openStores(o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, closeStores()) }()
	if cfg.Auth.AdminToken == "" {
		if routes.AdminToken, err = AdminToken(o.DataDir); err != nil {
			return err
		}
		o.Log.Conceal(routes.AdminToken.Reveal())
	}

	g := gateway.New(gateway.Options{Config: o.Config, Stores: stores, Log: log, FromSecret: o.FromSecret, LongLived: true})
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
		defer cancel()
		err = errors.Join(err, g.Close(ctx))
	}()
	// Reading them now also shows a missing table, before any request does.
	if _, err := g.Controls.Load(ctx); err != nil {
		return fmt.Errorf("the store cannot be read (`sluice table create` makes a table): %w", err)
	}
	keyless := !hasCallerKeys(ctx, g)
	if !routes.Loopback {
		warnOfExposure(g, keyless)
	}

	upkeep, stopUpkeep := context.WithCancel(context.WithoutCancel(ctx))
	var background sync.WaitGroup
	defer background.Wait()
	defer stopUpkeep()
	background.Go(func() { g.Ticker().Run(upkeep) })
	background.Go(func() {
		if err := o.Config.Watch(upkeep); err != nil && upkeep.Err() == nil {
			log.Error("the configuration is not watched; use POST /reload", "error", err)
		}
	})

	o.Ready(Address{"http://" + net.JoinHostPort(host, port), keyless && routes.Loopback, routes.AdminToken})
	return listen(ctx, listener, g.Handler(console.Mount(g, routes)), o.Config, log)
}

func hasCallerKeys(ctx context.Context, g *gateway.Gateway) bool {
	clients, err := g.Tenants.Exists(ctx)
	return clients || err != nil || g.Config.Current().Auth.Guarded()
}

func warnOfExposure(g *gateway.Gateway, keyless bool) {
	if !g.Config.Current().Auth.AdminAuth {
		g.Log.Warn("admin authentication stays on: it can be turned off only on loopback")
	}
	if keyless {
		g.Log.Warn("no caller can use the pooled keys yet: beyond loopback that takes server.auth.api_key or a client key")
	}
}

func listen(ctx context.Context, listener net.Listener, h http.Handler, live *load.Live, log *slog.Logger) error {
	requests, cutOff := context.WithCancelCause(context.WithoutCancel(ctx))
	defer cutOff(nil)
	cfg := live.Current().Server
	srv := &http.Server{
		Handler:           h,
		BaseContext:       func(net.Listener) context.Context { return requests },
		ReadHeaderTimeout: cfg.UploadTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		Protocols:         new(http.Protocols),
	}
	srv.Protocols.SetHTTP1(true)
	srv.Protocols.SetUnencryptedHTTP2(cfg.HTTP2)

	failed := make(chan error, 1)
	go func() { failed <- srv.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	drain := live.Current().Server.DrainTimeout
	log.Info("shutting down once open requests end", "limit", drain)
	timer := time.AfterFunc(drain, func() { cutOff(relay.ErrShuttingDown) })
	defer timer.Stop()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drain+farewell)
	defer cancel()
	if srv.Shutdown(ctx) != nil {
		return srv.Close()
	}
	return nil
}
