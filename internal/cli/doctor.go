package cli

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"sluice/internal/cli/doctor"
	"sluice/internal/config"
)

// DoctorCmd is `sluice doctor`.
type DoctorCmd struct {
	URL     string        `arg:"" help:"The base URL that clients use."`
	Key     string        `help:"The proxy key or a client key. Default: ANTHROPIC_AUTH_TOKEN." placeholder:"KEY"`
	Model   string        `help:"The model for three short requests. Default: the first that the gateway lists." placeholder:"NAME"`
	Silence time.Duration `help:"Also check that a stream survives this much silence, such as 5m." placeholder:"DURATION"`
}

// Run prints each check as it ends.
func (c *DoctorCmd) Run(ctx context.Context, env *Env) error {
	key := config.Secret(cmp.Or(c.Key, env.Getenv("ANTHROPIC_AUTH_TOKEN")))
	return doctor.Run(ctx, doctor.Options{URL: c.URL, Key: key, Model: c.Model, Silence: c.Silence}, func(f doctor.Finding) {
		_, _ = fmt.Fprintf(env.Stdout, "%-4s  %-14s  %s\n", f.Verdict, f.Check, f.Detail)
		if f.Advice != "" {
			_, _ = fmt.Fprintf(env.Stdout, "%22s%s\n", "", f.Advice)
		}
	})
}
