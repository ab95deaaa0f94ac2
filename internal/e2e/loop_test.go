package e2e_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

// providerAt returns a configuration with one provider, to which more can be appended.
func providerAt(baseURL string) string {
	return "providers:\n  - {name: first, type: anthropic, base_url: \"" + baseURL + "\", keys: [" + keyA + "]}\n"
}

func TestValidationRefusesAProviderAtTheGatewaysOwnAddress(t *testing.T) {
	t.Parallel()
	for _, baseURL := range []string{"http://127.0.0.1:18999", "http://localhost:18999/"} {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, "config.yaml"), []byte(providerAt(baseURL)+"server: {listen: \"127.0.0.1:18999\"}\n"), 0o600))
		cmd := exec.CommandContext(t.Context(), filepath.Join(testbed.Build(t, "./cmd/sluice"), "sluice"), "config", "validate")
		cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir}
		if said, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(said), "this gateway's own address") {
			t.Errorf("with %s, validate ended with %v: %s", baseURL, err, said)
		}
	}
}

// serveLoop starts a gateway whose first provider is a reverse proxy to that
// gateway. The proxy refuses to go round for ever.
func serveLoop(t *testing.T, otherProviders string) client {
	proxy := httptest.NewUnstartedServer(nil)
	t.Cleanup(proxy.Close)
	c := startServe(t, providerAt("http://"+proxy.Listener.Addr().String())+otherProviders).operator()
	target, err := url.Parse(c.url)
	must(t, err)
	var rounds atomic.Int32
	proxy.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if rounds.Add(1) > 4 {
			http.Error(w, "the request keeps coming back", http.StatusBadRequest)
			return
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	})
	proxy.Start()
	return c
}

func TestALoopThroughAProxyIsNamedAndNotWorthRetrying(t *testing.T) {
	t.Parallel()
	resp := serveLoop(t, "").call(http.MethodPost, messagesPath, question("Hello"))
	retry := resp.header.Get("X-Should-Retry")
	if resp.status != http.StatusLoopDetected || !strings.Contains(resp.at("error.message").Str, "loop") || retry != "false" {
		t.Errorf("got %d with x-should-retry %q: %s", resp.status, retry, resp.body)
	}
}

func TestAProviderThatLoopsIsLeftForTheNext(t *testing.T) {
	t.Parallel()
	spare := startVendor(t, "spare", sim.Options{})
	serveLoop(t, spare.entry).post(question("Hello")).mustFinish(t)
	wantCalls(t, spare.Server, 1)
}

func TestOneGatewayInFrontOfAnotherIsNoLoop(t *testing.T) {
	t.Parallel()
	_, document := startProvider(t, sim.Options{}, oneKey)
	inner := startServe(t, document).operator()
	startServe(t, providerAt(inner.url)).operator().post(question("Hello")).mustFinish(t)
}
