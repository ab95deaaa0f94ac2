package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"sluice/internal/cli/demo"
	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/gateway/local"
	"sluice/internal/logging"
)

// DemoCmd is `sluice demo`.
type DemoCmd struct {
	Lambda  bool `help:"Run the real function binaries under a simulated Lambda host. Needs a checkout, Go, Java and 'make tools'."`
	Traffic bool `help:"Send sample traffic from a few client keys." default:"true" negatable:""`
	Logs    bool `help:"Print the gateway's log."`
}

// Help is the command's long description.
func (*DemoCmd) Help() string {
	return "The demo reads none of your keys or configuration, calls no real provider, and keeps nothing when it stops. " +
		"GLM_HOST, GLM_PORT and PORT change its address."
}

// Run serves until ctx ends.
func (c *DemoCmd) Run(ctx context.Context, env *Env) error {
	providers := demo.StartProviders()
	defer providers.Close()

	// Any other variable could bring in a real key.
	var address []string
	for _, name := range []string{"GLM_HOST", "GLM_PORT", "PORT"} {
		if value := env.Getenv(name); value != "" {
			address = append(address, name+"="+value)
		}
	}
	loaded, err := load.Parse("the demo's configuration", []byte(providers.Document()), address)
	if err != nil {
		return err
	}
	log := io.Discard
	if c.Logs {
		log = env.Stderr
	}
	if !c.Lambda {
		return c.serveLocally(ctx, env, loaded.Config, log)
	}

	_, _ = fmt.Fprintln(env.Stdout, "Starting DynamoDB Local and building the functions.")
	stack, err := demo.StartLambda(ctx, providers.Document(), loaded.Server.Listen, log)
	if err != nil {
		return err
	}
	defer stack.Close()
	return c.host(ctx, env, demo.Gateway{URL: stack.ProxyURL, AdminURL: stack.AdminURL, AdminToken: stack.AdminToken, ProxyKey: stack.ProxyKey})
}

func (c *DemoCmd) serveLocally(ctx context.Context, env *Env, cfg *config.Config, logTo io.Writer) error {
	dir, err := os.MkdirTemp("", "sluice-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	live, log := load.Fixed(cfg), logging.New(logTo)
	live.Govern(log)

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	ready, served := make(chan local.Address, 1), make(chan error, 1)
	go func() {
		defer stop()
		served <- local.Serve(ctx, local.Options{Config: live, Log: log, DataDir: dir, Ready: func(a local.Address) { ready <- a }})
	}()
	select {
	case a := <-ready:
		err = c.host(ctx, env, demo.Gateway{URL: a.URL, AdminURL: a.URL, AdminToken: a.GeneratedToken.Reveal()})
		stop()
	case <-ctx.Done():
	}
	return errors.Join(err, <-served)
}

// host welcomes the visitor to a running gateway, and keeps it busy until ctx ends.
func (c *DemoCmd) host(ctx context.Context, env *Env, g demo.Gateway) error {
	team, err := demo.Hire(ctx, g)
	if err != nil {
		return err
	}
	_, _ = io.WriteString(env.Stdout, g.Welcome())
	if c.Traffic {
		team.Work(ctx)
	}
	<-ctx.Done()
	return nil
}
