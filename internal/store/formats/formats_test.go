package formats

import (
	"bytes"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"

	"sluice/internal/aws/rotation"
	"sluice/internal/aws/secret"
	"sluice/internal/config"
	"sluice/internal/gateway"
	"sluice/internal/sim/localaws"
	"sluice/internal/sim/secrets"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
)

// homes opens a sample's stores, by the name of the file that describes them.
var homes = map[string]func(t *testing.T, folder string, f facts) gateway.Stores{
	"embedded.json": openFile,
	"dynamo.json":   openTable,
}

// secretSample is the content of secrets.json.
type secretSample struct {
	Config map[string]string // by label
	Access string

	// What those stood for when they were written.
	AdminToken, ProxyKey string
	KeyIDs               []string
	StagedFor, StagedKey string
	RetiredKey           string
}

func samples(t *testing.T) string { return filepath.Join(testbed.Root(t), "testdata", "formats") }

func eachFormat(t *testing.T, test func(t *testing.T, folder string)) {
	t.Helper()
	folders, err := filepath.Glob(filepath.Join(samples(t), "[0-9]*"))
	must(t, err)
	if len(folders) == 0 {
		t.Fatal("there is no sample")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) { test(t, folder) })
	}
}

func TestEveryStoredRecordReadsAsItDidWhenItWasWritten(t *testing.T) {
	eachFormat(t, func(t *testing.T, folder string) {
		for name, open := range homes {
			t.Run(name, func(t *testing.T) {
				s := decode[sample](t, readSample(t, folder, name))
				now := read(t, open(t, folder, s.Facts), s.Facts)
				for _, loss := range lost("Reading", decode[any](t, s.Reading), decode[any](t, encode(t, now))) {
					t.Error(loss)
				}
			})
		}
	})
}

// The server runs on today's clock, so this asks only for what never expires.
func TestAnUpgradedServerKeepsItsClientsTotalsAndSettings(t *testing.T) {
	eachFormat(t, func(t *testing.T, folder string) {
		document := decode[secretSample](t, readSample(t, folder, "secrets.json")).Config[secrets.Current]
		table := restore(t, folder)
		for name, env := range map[string][]string{
			"embedded.json": {"SLUICE_DATA_DIR=" + unpack(t, folder)},
			"dynamo.json":   append(localaws.Environ("serve"), "SLUICE_TABLE="+table.Name, "AWS_ENDPOINT_URL_DYNAMODB="+table.Endpoint),
		} {
			t.Run(name, func(t *testing.T) {
				f, url := decode[sample](t, readSample(t, folder, name)).Facts, testbed.Serve(t, document, env...).URL
				admin := func(path string) []byte {
					return call(t, http.StatusOK, "GET", url+path, "", "X-Admin-Token", testbed.AdminToken)
				}
				call(t, http.StatusOK, "GET", url+"/v1/models", "", "X-Api-Key", f.ClientKey)
				call(t, http.StatusUnauthorized, "GET", url+"/v1/models", "", "X-Api-Key", "dummy")

				client := decode[struct{ TotalLifetimeTokens int64 }](t, admin("/admin/api-keys/key/"+f.ClientKey))
				if client.TotalLifetimeTokens != f.Tokens {
					t.Errorf("the client has used %d tokens, want %d", client.TotalLifetimeTokens, f.Tokens)
				}
				if policy := admin("/model-routing"); !bytes.Contains(policy, []byte(overriddenModel)) {
					t.Errorf("the saved override is gone: %s", policy)
				}
				type key struct {
					ID       string
					Disabled bool
				}
				health := admin("/health")
				if !slices.Contains(decode[struct{ Keys []key }](t, health).Keys, key{f.DisabledKey, true}) {
					t.Errorf("%s is no longer disabled: %s", f.DisabledKey, health)
				}
			})
		}
	})
}

func TestStoredSecretsKeepTheirCredentialsKeyIDsAndStagedRotation(t *testing.T) {
	eachFormat(t, func(t *testing.T, folder string) {
		ctx, s := t.Context(), decode[secretSample](t, readSample(t, folder, "secrets.json"))
		manager := secrets.Start()
		defer manager.Close()
		manager.Put(stack.AccessSecret, s.Access)
		manager.Put(stack.ConfigSecret, s.Config[secrets.Current])
		for label, value := range s.Config {
			_, err := secretsmanager.NewFromConfig(manager.Config()).PutSecretValue(ctx, &secretsmanager.PutSecretValueInput{
				SecretId: new(stack.ConfigSecret), SecretString: &value, VersionStages: []string{label},
			})
			must(t, err)
		}

		loaded, err := secret.Loader(manager.Config(), []string{
			secret.ConfigVariable + "=" + stack.ConfigSecret, secret.AccessVariable + "=" + stack.AccessSecret,
		})(ctx)
		must(t, err)
		if loaded.Auth.AdminToken.Reveal() != s.AdminToken || loaded.Auth.AccessKey.Reveal() != s.ProxyKey {
			t.Error("the access secret gives other credentials than it did")
		}
		if ids := keyIDs(loaded.Config); !slices.Equal(ids, s.KeyIDs) {
			t.Errorf("the keys' ids are %q, and their state is stored under %q", ids, s.KeyIDs)
		}

		stored := rotation.Open(manager.Config(), stack.ConfigSecret)
		_, err = stored.Stage(ctx, s.KeyIDs[0], config.Secret(s.StagedKey))
		if err == nil || !strings.Contains(err.Error(), "staged already, to replace "+s.StagedFor) {
			t.Errorf("staging the staged key again: %v", err)
		}
		old := config.NewKey("main", config.Secret(s.RetiredKey))
		retired, err := stored.Retired(ctx, &config.Config{Providers: []config.Provider{{Keys: []config.Key{old}}}})
		if !slices.Equal(retired, []string{old.ID}) {
			t.Errorf("the last rotation retired %q, want %s: %v", retired, old.ID, err)
		}
	})
}

func keyIDs(cfg *config.Config) (ids []string) {
	for _, provider := range cfg.Providers {
		for _, key := range provider.Keys {
			ids = append(ids, key.ID)
		}
	}
	return ids
}
