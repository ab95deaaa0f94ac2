package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"

	"sluice/internal/aws/rotation"
	"sluice/internal/aws/secret"
	"sluice/internal/config"
	"sluice/internal/config/load"
)

func deploy(ctx context.Context, out io.Writer, sources load.Sources, cdk string, args []string) error {
	// A mistake in the configuration should not wait for CloudFormation.
	local, err := load.Export(sources)
	if errors.Is(err, load.ErrNoProvider) {
		local = nil
	} else if err != nil {
		return err
	}

	stack, err := runCDK(ctx, out, cdk, args)
	if err != nil {
		return err
	}
	// The stack's region, not the shell's: the CLI may have been told another.
	cloud, err := awsconfig.LoadDefaultConfig(ctx, awsconfig.WithRegion(stack.region), awsconfig.WithSharedConfigProfile(profile(args)))
	if err != nil {
		return err
	}
	pushed, err := push(ctx, cloud, stack.ConfigSecret, local)
	if err != nil {
		return fmt.Errorf("the stack is deployed, but the configuration was not pushed: %w", err)
	}
	// Read as the functions do, so that the credentials shown are those in force.
	live, err := secret.Loader(cloud, []string{"SLUICE_SECRET_ID=" + stack.ConfigSecret, "SLUICE_ACCESS_SECRET_ID=" + stack.AccessSecret})(ctx)
	if err != nil {
		return fmt.Errorf("the stack is deployed, but its secrets could not be read: %w", err)
	}
	if live.KeyCount() == 0 {
		pushed += "\nCallers get a 503 until there is one: see `sluice config init`, then run `make deploy` again."
	}
	greet(out, stack, live.Auth, pushed)
	return nil
}

func runCDK(ctx context.Context, out io.Writer, cdk string, args []string) (outputs, error) {
	dir, err := os.MkdirTemp("", "sluice-deploy-")
	if err != nil {
		return outputs{}, err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "outputs.json")
	cmd := exec.CommandContext(ctx, cdk, append([]string{"deploy", "--outputs-file", file}, args...)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, out, os.Stderr // it asks before it changes permissions
	if err := cmd.Run(); err != nil {
		return outputs{}, fmt.Errorf("cdk deploy: %w", err)
	}
	return readOutputs(file)
}

// profile returns the AWS profile that the CLI's arguments name, or "".
func profile(args []string) string {
	for i, arg := range args {
		if name, ok := strings.CutPrefix(arg, "--profile="); ok {
			return name
		}
		if arg == "--profile" && i+1 < len(args) {
			return args[i+1]
		}
	}
	return ""
}

// push writes the local configuration unless that would do harm, and says which.
func push(ctx context.Context, cloud aws.Config, secretID string, local *load.Exported) (string, error) {
	if local == nil {
		return "No provider key is configured here, so nothing was pushed.", nil
	}
	retired, err := rotation.Open(cloud, secretID).Retired(ctx, local.Config)
	if err != nil {
		return "", err
	}
	if len(retired) > 0 {
		return "", fmt.Errorf("it still has %s, which a rotation replaced; put the new key in it, or use `sluice config push` to go back",
			strings.Join(retired, " and "))
	}
	changed, err := secret.Push(ctx, cloud, secretID, local.Document)
	if !changed {
		return "The configuration is unchanged.", err
	}
	return "The configuration is pushed.", err
}

func greet(out io.Writer, stack outputs, auth config.Auth, pushed string) {
	base := strings.TrimSuffix(stack.ProxyURL, "/")
	fmt.Fprintf(out, `
Sluice is deployed. %s

  Base URL   %s
  Dashboard  %s#token=%s

Point Claude Code at it:

  export ANTHROPIC_BASE_URL=%[2]s
  export ANTHROPIC_AUTH_TOKEN=%[5]s

Then check it with: sluice doctor %[2]s

For sluice config push and sluice keys:

  export SLUICE_SECRET_ID=%[6]s
`, pushed, base, stack.DashboardURL, url.QueryEscape(auth.AdminToken.Reveal()), auth.AccessKey.Reveal(), stack.ConfigSecret)
}
