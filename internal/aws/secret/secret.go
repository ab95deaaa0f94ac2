// Package secret keeps the configuration document, and the generated admin
// token and proxy key, in AWS Secrets Manager.
package secret

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"sluice/internal/config/load"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"
	"github.com/aws/aws-sdk-go-v2/service/secretsmanager/types"
	"golang.org/x/sync/errgroup"
)

// The variables that name the two secrets.
const (
	ConfigVariable = "SLUICE_SECRET_ID"
	AccessVariable = "SLUICE_ACCESS_SECRET_ID"
)

// Loader returns a function that reads the configuration from the secrets that
// environ names, with environ's variables on top. Either secret may be unnamed.
// A configuration secret with no value yet is an empty document.
func Loader(cfg aws.Config, environ []string) func(context.Context) (*load.Loaded, error) {
	return loader(cfg, environ, lookup(environ, ConfigVariable))
}

// Fallback is Loader without the document. It gives the admin token, so that
// an operator can get in while the document is broken.
func Fallback(cfg aws.Config, environ []string) func(context.Context) (*load.Loaded, error) {
	return loader(cfg, environ, "")
}

func loader(cfg aws.Config, environ []string, configID string) func(context.Context) (*load.Loaded, error) {
	client := secretsmanager.NewFromConfig(cfg)
	accessID := lookup(environ, AccessVariable)
	return func(ctx context.Context) (*load.Loaded, error) {
		var (
			document string
			access   Access
			reads    errgroup.Group // in parallel, since a cold start waits for both
		)
		if configID != "" {
			reads.Go(func() (err error) {
				document, err = read(ctx, client, configID)
				return err
			})
		}
		if accessID != "" {
			reads.Go(func() (err error) {
				access, err = readAccess(ctx, client, accessID)
				return err
			})
		}
		if err := reads.Wait(); err != nil {
			return nil, err
		}

		loaded, err := load.Parse("secret "+configID, []byte(document), environ)
		if err != nil {
			return nil, err
		}
		loaded.Auth.AccessKey = access.ProxyKey
		if loaded.Auth.AdminToken == "" {
			loaded.Auth.AdminToken = access.AdminToken
		}
		return loaded, nil
	}
}

// Push makes document the secret's current value. It writes nothing, and says
// so, if that is the value already: every write uses up one of a secret's versions.
func Push(ctx context.Context, cfg aws.Config, id string, document []byte) (changed bool, err error) {
	client := secretsmanager.NewFromConfig(cfg)
	// Someone may be allowed to write the keys and not to read them.
	if current, err := read(ctx, client, id); err == nil && current == string(document) {
		return false, nil
	}
	_, err = client.PutSecretValue(ctx, &secretsmanager.PutSecretValueInput{SecretId: &id, SecretString: new(string(document))})
	if err != nil {
		return false, fmt.Errorf("write the secret %s: %w", id, err)
	}
	return true, nil
}

// read returns a secret's current value, which is empty if it has none yet.
func read(ctx context.Context, client *secretsmanager.Client, id string) (string, error) {
	out, err := client.GetSecretValue(ctx, &secretsmanager.GetSecretValueInput{SecretId: &id})
	// Only the wording tells a secret with no value from one that does not exist.
	if missing, ok := errors.AsType[*types.ResourceNotFoundException](err); ok && strings.Contains(missing.ErrorMessage(), "secret value") {
		return "", nil
	}
	if err != nil {
		return "", fmt.Errorf("read the secret %s: %w", id, err)
	}
	if out.SecretString == nil {
		return string(out.SecretBinary), nil
	}
	return *out.SecretString, nil
}

func readAccess(ctx context.Context, client *secretsmanager.Client, id string) (Access, error) {
	value, err := read(ctx, client, id)
	if err != nil {
		return Access{}, err
	}
	access, err := ParseAccess(value)
	if err != nil {
		return Access{}, fmt.Errorf("secret %s: %w", id, err)
	}
	return access, nil
}

// lookup returns a variable's last value, as os/exec would pass it on.
func lookup(environ []string, name string) (value string) {
	for _, pair := range environ {
		if rest, ok := strings.CutPrefix(pair, name+"="); ok {
			value = strings.TrimSpace(rest)
		}
	}
	return value
}
