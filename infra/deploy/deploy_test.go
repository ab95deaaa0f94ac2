package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"

	"sluice/internal/aws/secret"
	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/sim/localaws"
	"sluice/internal/sim/secrets"
)

const (
	seed     = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ01"
	document = "providers:\n  - {name: main, type: zai, keys: [{key: provider-marker}]}\n"
)

// account is a stack's secrets, and a CDK CLI that only reports the sample outputs.
type account struct {
	*testing.T
	secrets *secrets.Server
	dir     string
}

func newAccount(t *testing.T) *account {
	a := &account{t, secrets.Start(), t.TempDir()}
	t.Cleanup(a.secrets.Close)
	a.secrets.Create("ConfigSecret")
	a.secrets.Put("AccessSecret", seed)
	for _, variable := range append(localaws.Environ("operator"), "AWS_ENDPOINT_URL_SECRETS_MANAGER="+a.secrets.URL,
		"HOME="+a.dir, "AWS_PROFILE=", "AWS_CONFIG_FILE="+filepath.Join(a.dir, "none")) {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
	a.write("cdk", "#!/bin/sh\necho \"cdk $1 $4 $5\"\ncp testdata/outputs.json \"$3\"\n")
	return a
}

func (a *account) write(name, text string) {
	if err := os.WriteFile(filepath.Join(a.dir, name), []byte(text), 0o700); err != nil {
		a.Fatal(err)
	}
}

func (a *account) deploy() (string, error) {
	var out strings.Builder
	err := deploy(a.Context(), &out, load.Sources{Dir: a.dir, Home: a.dir}, filepath.Join(a.dir, "cdk"), []string{"-c", "memory=256"})
	return out.String(), err
}

func (a *account) live() string {
	value, _ := a.secrets.Value("ConfigSecret", secrets.Current)
	return value
}

func TestDeployPushesTheConfigurationAndSaysHowToUseIt(t *testing.T) {
	a := newAccount(t)
	a.write("config.yaml", document)
	access, _ := secret.ParseAccess(seed)
	out, err := a.deploy()
	for _, want := range []string{
		"cdk deploy -c memory=256\n",
		"The configuration is pushed.",
		"Base URL   https://proxyexample.lambda-url.us-east-1.on.aws\n",
		"Dashboard  https://adminexample.lambda-url.us-east-1.on.aws/dashboard#token=" + access.AdminToken.Reveal() + "\n",
		"export ANTHROPIC_BASE_URL=https://proxyexample.lambda-url.us-east-1.on.aws\n",
		"export ANTHROPIC_AUTH_TOKEN=" + access.ProxyKey.Reveal() + "\n",
		"export SLUICE_SECRET_ID=" + a.secrets.Create("ConfigSecret") + "\n",
	} {
		if err != nil || !strings.Contains(out, want) {
			t.Fatalf("%v: no %q in\n%s", err, want, out)
		}
	}
	if !strings.Contains(a.live(), "provider-marker") || strings.Contains(out, "provider-marker") {
		t.Errorf("the provider key belongs in the secret alone:\n%s\n%s", a.live(), out)
	}
	if out, err := a.deploy(); !strings.Contains(out, "unchanged") {
		t.Errorf("a second run: %v\n%s", err, out)
	}
}

func TestDeployWithoutLocalKeysLeavesTheSecretAlone(t *testing.T) {
	a := newAccount(t)
	if out, err := a.deploy(); err != nil || !strings.Contains(out, "503") || a.live() != "" {
		t.Errorf("a first deployment: %v\n%s", err, out)
	}
	a.secrets.Put("ConfigSecret", document)
	if out, err := a.deploy(); err != nil || strings.Contains(out, "503") || a.live() != document {
		t.Errorf("an upgrade: %v\n%s", err, out)
	}
}

func TestDeployDoesNotBringBackARotatedKey(t *testing.T) {
	a := newAccount(t)
	a.write("config.yaml", document)
	rotated, id := strings.Replace(document, "provider-marker", "new-key", 1), config.NewKey("main", "provider-marker").ID
	a.secrets.Put("ConfigSecret", rotated)
	report, _ := json.Marshal(map[string][]string{"retired": {id}})
	_, err := secretsmanager.NewFromConfig(a.secrets.Config()).PutSecretValue(t.Context(), &secretsmanager.PutSecretValueInput{
		SecretId: new("ConfigSecret"), SecretString: new(string(report)), VersionStages: []string{"SLUICE_REPORT"},
	})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := a.deploy(); err == nil || !strings.Contains(err.Error(), id) || a.live() != rotated {
		t.Errorf("got %v, and the secret holds %s", err, a.live())
	}
}

func TestDeployStopsAtTheFirstThingThatFails(t *testing.T) {
	a := newAccount(t)
	a.write("config.yaml", "providers: [")
	if out, err := a.deploy(); err == nil || out != "" {
		t.Errorf("a bad document reached the CLI: %v, %q", err, out)
	}
	a.write("config.yaml", document)
	for script, says := range map[string]string{"exit 1": "cdk deploy", `echo {} > "$3"`: "ConfigSecretArn"} {
		a.write("cdk", "#!/bin/sh\n"+script+"\n")
		if _, err := a.deploy(); err == nil || !strings.Contains(err.Error(), says) || a.live() != "" {
			t.Errorf("%s: got %v", script, err)
		}
	}
}

func TestPushUsesTheProfileThatTheCLIWasGiven(t *testing.T) {
	for args, want := range map[string]string{"-c a=b --profile prod": "prod", "--profile=prod": "prod", "--profile": "", "": ""} {
		if got := profile(strings.Fields(args)); got != want {
			t.Errorf("%q: got %q", args, got)
		}
	}
}
