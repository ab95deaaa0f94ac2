package e2e_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

func TestAClientKeysLifeInEachDeployment(t *testing.T) {
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			d := start(t, document, "DEFAULT_MODEL=fallback-model")
			ada := d.createClientKey(`"tokenLimitPerDay":100000`, `"expiryDate":"2999-12-31"`)

			// It arrives in any of three ways, and goes no further.
			ada.ask(http.StatusOK)
			for _, way := range []struct{ query, header string }{{"?beta=true&api_key=" + ada.key, ""}, {"", ada.key}} {
				ada.withKey("").with("X-Api-Key", way.header).require(http.StatusOK, http.MethodPost, "/v1/messages"+way.query, question("Hello"))
			}
			if seen := fmt.Sprint(provider.Requests()); strings.Contains(seen, ada.key) || strings.Contains(seen, "api_key") {
				t.Error("the client key reached the provider")
			}

			// The default model fills a gap, and the key's own model replaces any.
			ada.require(http.StatusOK, http.MethodPost, "/v1/chat/completions", `{"messages":[{"role":"user","content":"Hi"}]}`)
			asked := []string{provider.LastRequest().Prompt.Model}
			d.admin.require(http.StatusOK, http.MethodPut, ada.path, `{"model":"her-model"}`)
			ada.ask(http.StatusOK)
			if asked = append(asked, provider.LastRequest().Prompt.Model); fmt.Sprint(asked) != "[fallback-model her-model]" {
				t.Errorf("the provider was asked for %v", asked)
			}

			// Its usage outlasts a regeneration.
			old := ada
			ada.key = d.admin.require(http.StatusOK, http.MethodPost, ada.path+"/regenerate", "").at("key").Str
			old.ask(http.StatusUnauthorized)
			ada.ask(http.StatusOK)
			used := chargeable(provider.Ledger(keyA).Tokens)
			stats := ada.get("/stats")
			if stats.at("total_lifetime_tokens").Int() != used || stats.at("current_usage.remaining_tokens").Int() != 100_000-used {
				t.Errorf("%s, want %d used", stats.body, used)
			}

			// Once the quota is spent it can still count tokens.
			d.admin.require(http.StatusOK, http.MethodPut, ada.path, fmt.Sprintf(`{"tokenLimitPerDay":%d}`, used))
			refused := ada.ask(http.StatusTooManyRequests)
			seconds, _ := strconv.Atoi(refused.header.Get("Retry-After"))
			off := time.Until(stats.at("current_usage.window_ends_at").Time()) - time.Duration(seconds)*time.Second
			if off.Abs() > 30*time.Second || refused.header.Get("X-Should-Retry") != "false" || refused.at("error.type").Str != "rate_limit_error" {
				t.Errorf("the refusal is %+v; its wait is off by %v", refused, off)
			}
			ada.require(http.StatusOK, http.MethodPost, "/v1/messages/count_tokens", question("Hello"))

			d.expire(ada)
			d.admin.require(http.StatusNoContent, http.MethodDelete, ada.path, "")
			ada.ask(http.StatusUnauthorized)

			if page := ada.withKey("").with("Authorization", "Bearer ").get("/docs").body; !strings.Contains(page, "//"+strings.TrimPrefix(ada.url, "http://")+`"`) {
				t.Errorf("/docs does not show %s", ada.url)
			}
		})
	}
}

// expire has a key run out, which takes real time.
func (d *deployment) expire(user clientKey) {
	eventually(d.t, "an expiry a second ahead is accepted", func() bool {
		resp, err := d.admin.do(http.MethodPut, user.path, fmt.Sprintf(`{"expiryDate":%q}`, time.Now().Add(time.Second).Format(time.RFC3339Nano)))
		return err == nil && resp.status == http.StatusOK
	})
	eventually(d.t, "the key expires", func() bool { return d.record(user).IsExpired })
	user.ask(http.StatusForbidden)
}

func TestARevokedKeyStopsOnEveryWarmSandbox(t *testing.T) {
	t.Parallel()
	const sandboxes = 4
	provider, document := startProvider(t, sim.Options{}, oneKey)
	d := startLambda(t, document)
	deleted, replaced, browsing := d.createClientKey(), d.createClientKey(), d.createClientKey()
	for _, user := range []clientKey{deleted, replaced, browsing} { // held together, they take a sandbox each
		hold := provider.Hold(keyA, sim.BeforeAnswer)
		var requests errgroup.Group
		for range sandboxes {
			requests.Go(func() error { return user.stream("Hello") })
		}
		must(t, hold.Await(t.Context(), sandboxes))
		hold.Release()
		must(t, requests.Wait())
		d.awaitIdle()
	}

	d.admin.require(http.StatusNoContent, http.MethodDelete, browsing.path, "")
	revoked := time.Now()
	d.admin.require(http.StatusNoContent, http.MethodDelete, deleted.path, "")
	d.admin.require(http.StatusOK, http.MethodPost, replaced.path+"/regenerate", "")
	everywhere := func(user clientKey, method, path string) {
		var requests errgroup.Group
		for range 2 * sandboxes {
			requests.Go(func() error {
				if resp, err := user.do(method, path, question("Hello")); err != nil || resp.status != http.StatusUnauthorized {
					return fmt.Errorf("%s with a revoked key: %+v, %v", path, resp, err) //nolint:errorlint // err may be nil
				}
				return nil
			})
		}
		must(t, requests.Wait())
	}
	everywhere(deleted, http.MethodPost, "/v1/messages")
	everywhere(replaced, http.MethodPost, "/v1/messages")
	time.Sleep(time.Until(revoked.Add(5 * time.Second))) // the promise for routes that reserve nothing
	everywhere(browsing, http.MethodPost, "/v1/messages/count_tokens")
	if n := provider.Ledger(keyA).Requests; n != 3*sandboxes {
		t.Errorf("the provider saw %d requests, want only the first %d", n, 3*sandboxes)
	}
}

func TestNoRefusalShowsAClientKeyAnywhere(t *testing.T) {
	for name, start := range starters {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			d := start(t, document, "GLM_LOG_LEVEL=debug", "SLUICE_CAPTURE=true", "GLM_MAX_RETRIES=0")
			var keys []string
			var shown strings.Builder
			refuse := func(user clientKey, status int, path string) {
				keys = append(keys, user.key)
				fmt.Fprint(&shown, user.require(status, http.MethodPost, path+"?api_key="+user.key, question("Hello")))
			}

			for _, limit := range []string{`"tokenLimitPerDay":1`, `"tokenLimitPer5h":1`, `"requestsPerMinute":1`, `"monthlyBudgetUsd":0.000001`} {
				user := d.createClientKey(limit)
				user.ask(http.StatusOK)
				refuse(user, http.StatusTooManyRequests, "/v1/messages")
			}
			user := d.createClientKey(`"maxConcurrent":1`)
			hold := provider.Hold(keyA, sim.MidStream)
			stream := user.openStream()
			refuse(user, http.StatusTooManyRequests, "/v1/chat/completions")
			hold.Release()
			must(t, whole(stream))

			refuse(user, http.StatusForbidden, "/v1/files")
			provider.FailNext(keyA, 1, sim.ServerError) // and so it is captured
			refuse(user, http.StatusInternalServerError, "/v1/messages")
			d.admin.get("/admin/api-keys/key/" + user.key)
			d.expire(user)
			refuse(user, http.StatusForbidden, "/v1/messages")
			d.admin.require(http.StatusNoContent, http.MethodDelete, user.path, "")
			refuse(user, http.StatusUnauthorized, "/v1/messages")
			refuse(clientKey{client: user.withKey("pk_a-marker-that-was-never-issued")}, http.StatusUnauthorized, "/v1/messages")

			eventually(t, "the refusals are traced", func() bool {
				return strings.Contains(d.admin.likeSDK().get("/traces").body, `"failure":"expired"`)
			})
			shown.WriteString(d.logs())
			for _, path := range []string{"/traces", "/stats", "/cost-stats", "/metrics", "/replay-queue", "/admin/api-keys"} {
				shown.WriteString(d.admin.likeSDK().get(path).body)
			}
			for _, want := range []string{"client_quota", "client_rate", "client_budget", "client_concurrency", strings.TrimPrefix(user.path, "/admin/api-keys/")} {
				if !strings.Contains(shown.String(), want) {
					t.Errorf("%s is shown nowhere", want)
				}
			}
			for _, key := range keys {
				if at := strings.Index(shown.String(), key); at >= 0 {
					t.Errorf("a key is shown after %q", shown.String()[max(0, at-200):at])
				}
			}
		})
	}
}

func TestTheClientsCommandsFindTheLocalServerAndItsToken(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "config.yaml"), []byte(document), 0o600))
	server := testbed.Run(t, dir, []string{"HOME=" + dir, "SLUICE_DATA_DIR=" + dir}, "serve")
	env := []string{"HOME=" + dir, "SLUICE_DATA_DIR=" + dir, "GLM_PORT=" + server.URL[strings.LastIndex(server.URL, ":")+1:]}

	// clients checks that the command prints want: on standard error if it is to fail.
	clients := func(succeeds bool, want string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), filepath.Join(testbed.Build(t, "./cmd/sluice"), "sluice"), append([]string{"clients"}, args...)...)
		var stdout, stderr bytes.Buffer
		cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = dir, env, &stdout, &stderr
		err, said := cmd.Run(), &stdout
		if !succeeds {
			said = &stderr
		}
		if (err == nil) != succeeds || !strings.Contains(said.String(), want) {
			t.Fatalf("%v: %v, want %q in:\n%s%s", args, err, want, &stdout, &stderr)
		}
		return strings.TrimSpace(said.String())
	}

	clients(true, "no client keys", "list")
	ada := newClient(t, server.URL, clients(true, "pk_", "create", "Ada L", "--tokens-per-day", "5000", "--tokens-per-5h", "900",
		"--rpm", "60", "--max-concurrent", "2", "--monthly-budget", "12.5", "--expires", "2999-01-02", "--model", "claude-haiku-4-5"))
	ada.mustStream("with the new key")
	used := chargeable(provider.Ledger(keyA).Tokens)
	row := strings.Join(strings.Fields(clients(true, "Ada L", "list")), " ")
	if want := fmt.Sprintf("claude-haiku-4-5 %d of 5000 %[1]d of 900 0.00 of 12.50 2999-01-02", used); !strings.HasSuffix(row, want) {
		t.Errorf("%s\nwant it to end %s", row, want)
	}

	clients(false, "tokenLimitPerDay must be", "create", "Zero", "--tokens-per-day", "0")
	first := gjson.Parse(clients(true, `"name": "Twin"`, "create", "Twin", "--json", "--url", server.URL+"/"))
	second := clients(true, "pk_", "create", "Twin")
	clients(false, "2 client keys are named", "revoke", "Twin")
	clients(true, "Revoked", "revoke", first.Get("id").Str)
	clients(false, "not found", "revoke", first.Get("id").Str)
	clients(true, "Revoked", "revoke", second)
	clients(true, "Revoked", "revoke", "Ada L")
	clients(true, "[]", "list", "--json")
	if ada.stream("Hello") == nil {
		t.Error("the revoked key still works")
	}

	env = append(env, "ADMIN_API_KEY=not-the-admin-token-at-all")
	clients(false, "refused the admin token", "list")
	server.Signal(os.Kill)
	server.Wait()
	if said := clients(false, "cannot reach", "revoke", ada.key); strings.Contains(said, ada.key) {
		t.Errorf("the error shows the key: %s", said)
	}
}
