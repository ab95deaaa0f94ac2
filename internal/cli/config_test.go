package cli

import (
	"os"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/sim/localaws"
	"sluice/internal/sim/secrets"
)

// sluiceConfig runs `sluice config ...` and checks its status and its output.
func sluiceConfig(t *testing.T, args string, status int, says ...string) {
	t.Helper()
	var out strings.Builder
	env := &Env{Stdout: &out, Stderr: &out, Getenv: func(string) string { return "" }}
	if got := Run(t.Context(), strings.Fields("config "+args), env); got != status {
		t.Fatalf("%s: status %d, want %d:\n%s", args, got, status, &out)
	}
	for _, part := range says {
		if !strings.Contains(out.String(), part) {
			t.Errorf("%s: %q is missing from:\n%s", args, part, &out)
		}
	}
	if strings.Contains(out.String(), "MARKER") {
		t.Errorf("%s showed a key:\n%s", args, &out)
	}
}

func saveConfigFile(t *testing.T, name, text string) {
	t.Helper()
	if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestConfigInitWritesAValidPrivateFileAndReplacesNone(t *testing.T) {
	t.Chdir(t.TempDir())
	sluiceConfig(t, "validate", 1, "no enabled provider")
	sluiceConfig(t, "init", 0, "Wrote config.yaml")
	sluiceConfig(t, "validate", 0, "has no provider yet")
	if info, err := os.Stat("config.yaml"); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}

	saveConfigFile(t, "config.yaml", "keys: [MARKER]\ngrpc: {}")
	sluiceConfig(t, "init", 1, "--force")
	sluiceConfig(t, "validate", 0, config.NewKey("zai", "MARKER").ID+": concurrent 5, rpm 60", "Note: config.yaml:2: grpc", "is valid.")
	sluiceConfig(t, "init --force", 0)
	sluiceConfig(t, "validate", 0, "has no provider yet")

	sluiceConfig(t, "init etc/sluice.toml", 0)
	sluiceConfig(t, "validate --config etc/sluice.toml", 0, "etc/sluice.toml")
	sluiceConfig(t, "init notes.txt", 1, "must end in")
}

func TestConfigPushWritesOnlyAValidSelfContainedDocument(t *testing.T) {
	server := secrets.Start()
	defer server.Close()
	server.Create("doc")
	t.Chdir(t.TempDir())
	for _, pair := range append(localaws.Environ("operator"),
		"AWS_ENDPOINT_URL_SECRETS_MANAGER="+server.URL, "AWS_CONFIG_FILE=none", "AWS_SHARED_CREDENTIALS_FILE=none", "AWS_PROFILE=") {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, value)
	}

	saveConfigFile(t, "config.yaml", "providers: [{type: openai, keys: ['${OPENAI_KEY}']}]")
	sluiceConfig(t, "push --secret-id doc", 1, "OPENAI_KEY is not set")
	saveConfigFile(t, ".env", "OPENAI_KEY=MARKER")
	sluiceConfig(t, "push", 1, "SLUICE_SECRET_ID")
	if calls := server.Calls(); len(calls) > 0 {
		t.Fatalf("a refused push called %v", calls)
	}

	sluiceConfig(t, "push --secret-id typo", 1, "write the secret typo")
	saveConfigFile(t, ".env", "OPENAI_KEY=MARKER\nSLUICE_SECRET_ID=doc")
	sluiceConfig(t, "push", 0, "Pushed to doc")
	sluiceConfig(t, "push", 0, "already holds")
	stored, _ := server.Value("doc", secrets.Current)
	if loaded, err := load.Parse("doc", []byte(stored), nil); err != nil || loaded.Providers[0].Keys[0].Secret != "MARKER" {
		t.Errorf("the secret holds %q: %v", stored, err)
	}

	// A rotation has since replaced the key, and reported so.
	keyID := config.NewKey("openai", "MARKER").ID
	server.Put("doc", "providers: [{type: openai, keys: [rotated]}]")
	if _, err := secretsmanager.NewFromConfig(server.Config()).PutSecretValue(t.Context(), &secretsmanager.PutSecretValueInput{
		SecretId: new("doc"), SecretString: new(`{"retired": ["` + keyID + `"]}`), VersionStages: []string{"SLUICE_REPORT"},
	}); err != nil {
		t.Fatal(err)
	}
	sluiceConfig(t, "push", 0, "brings back the key "+keyID)
}
