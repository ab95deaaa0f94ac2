package e2e_test

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/secretsmanager"

	"sluice/internal/sim"
	"sluice/internal/sim/secrets"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
)

func TestEverySampleEventIsServedByItsFunction(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{Strict: true}, oneKey)
	s := testbed.Fleet(t, stack.Options{Document: document})
	answers := func(t *testing.T, invoke secrets.Invoker, event []byte, wanted ...string) {
		answer, err := invoke(t.Context(), event)
		must(t, err)
		for _, want := range wanted {
			if !strings.Contains(string(answer), want) {
				t.Errorf("%s is not in %s", want, answer)
			}
		}
	}
	replays := map[string]func(*testing.T, []byte){
		"proxy-stream.json": func(t *testing.T, event []byte) {
			answers(t, s.Proxy.Invoke, event, `{"statusCode":200`, "\x00\x00\x00\x00\x00\x00\x00\x00event: message_start", "message_stop")
		},
		"proxy-gzip.json": func(t *testing.T, event []byte) {
			answers(t, s.Proxy.Invoke, event, `{"statusCode":200`, `"chat.completion"`, sim.Text(12))
		},
		"admin.json": func(t *testing.T, event []byte) {
			answers(t, s.Admin.Invoke, event, `{"statusCode":201`, "pk_", "Ada")
		},
		"tick.json": func(t *testing.T, event []byte) {
			answers(t, s.Tick.Invoke, event)
			eventually(t, "the tick's metrics are logged", func() bool { return strings.Contains(s.Tick.Logs(), "CloudWatchMetrics") })
		},
		"rotate.json": func(t *testing.T, event []byte) { replayRotation(t, s, event) },
	}

	paths, err := filepath.Glob(filepath.Join(testbed.Root(t), "events", "*.json"))
	if err != nil || len(paths) != len(replays) {
		t.Fatalf("there are %d replays for the samples %v: %v", len(replays), paths, err)
	}
	credentials := strings.NewReplacer("PROXY_KEY", s.ProxyKey, "ADMIN_TOKEN", s.AdminToken)
	for name, replay := range replays {
		t.Run(name, func(t *testing.T) {
			sample, err := os.ReadFile(filepath.Join(testbed.Root(t), "events", name))
			must(t, err)
			replay(t, []byte(credentials.Replace(string(sample))))
		})
	}
}

// replayRotation starts the rotation that the sample belongs to, and sends the
// sample for each of its steps.
func replayRotation(t *testing.T, s *stack.Stack, sample []byte) {
	type event struct{ Step, SecretID, ClientRequestToken string }
	var first event
	must(t, json.Unmarshal(sample, &first))
	s.Secrets.SetRotation(stack.ConfigSecret, func(ctx context.Context, due []byte) ([]byte, error) {
		var next event
		if err := json.Unmarshal(due, &next); err != nil {
			return nil, err
		}
		return s.Rotate.Invoke(ctx, []byte(strings.Replace(string(sample), first.Step, next.Step, 1)))
	})
	before, _ := s.Secrets.Value(stack.ConfigSecret, secrets.Current)
	_, err := secretsmanager.NewFromConfig(s.Secrets.Config()).RotateSecret(t.Context(),
		&secretsmanager.RotateSecretInput{SecretId: &first.SecretID, ClientRequestToken: &first.ClientRequestToken})
	must(t, err)
	must(t, s.Secrets.AwaitRotation(t.Context(), stack.ConfigSecret))
	if after, _ := s.Secrets.Value(stack.ConfigSecret, secrets.Current); after != before {
		t.Error("with nothing staged, the rotation changed the configuration")
	}
}
