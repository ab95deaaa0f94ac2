package dashboard_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
)

// rig is what web/test/rig.ts reads from SLUICE_RIG.
type rig struct {
	Chromium string  `json:"chromium"`
	Provider string  `json:"provider"` // the URL of the simulated provider's switches
	Local    gateway `json:"local"`
	Open     gateway `json:"open"` // has admin authentication off, and gets no traffic
	Lambda   gateway `json:"lambda"`
}

type gateway struct {
	AdminURL   string `json:"adminUrl"`
	AdminToken string `json:"adminToken"`
	ProxyURL   string `json:"proxyUrl"`
	ProxyKey   string `json:"proxyKey"`
}

const proxyKey = "test-proxy-key-0123456789"

// TestInChromium sets up the real binaries and runs the tests in web/test against them.
func TestInChromium(t *testing.T) {
	if testing.Short() {
		t.Skip("-short leaves out the tests that need a browser")
	}
	web := filepath.Join(testbed.Root(t), "web")
	if _, err := os.Stat(filepath.Join(web, "node_modules")); err != nil {
		t.Fatal("the browser tests need their packages: run `make test`, or `npm ci` in web")
	}
	chromium := findChromium(t)

	provider := sim.Start(sim.Options{Kind: sim.ZAI, Keys: []sim.Key{{Secret: "test-provider-key.1"}}})
	defer provider.Close()
	switches := httptest.NewServer(switchesOf(provider))
	defer switches.Close()

	providers := "providers:\n" + provider.Entry("zai", "rpm_limit: 0")
	local := testbed.Serve(t, "server: {auth: {api_key: "+proxyKey+"}}\n"+providers,
		"SLUICE_CAPTURE=true", "GLM_CIRCUIT_THRESHOLD=2", "GLM_CIRCUIT_COOLDOWN=600000", "GLM_MAX_RETRIES=1")
	open := testbed.Serve(t, providers, "GLM_ADMIN_AUTH_ENABLED=false")
	fleet := testbed.Fleet(t, stack.Options{Document: providers})

	described, err := json.Marshal(rig{
		Chromium: chromium, Provider: switches.URL,
		Local:  gateway{local.URL, testbed.AdminToken, local.URL, proxyKey},
		Open:   gateway{AdminURL: open.URL},
		Lambda: gateway{fleet.AdminURL, fleet.AdminToken, fleet.ProxyURL, fleet.ProxyKey},
	})
	if err != nil {
		t.Fatal(err)
	}
	npm := exec.CommandContext(t.Context(), "npm", "--silent", "test")
	npm.Dir, npm.Env = web, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir(), "SLUICE_RIG=" + string(described)}
	npm.Stdout, npm.Stderr = t.Output(), t.Output()
	if err := npm.Run(); err != nil {
		t.Fatalf("npm test: %v", err)
	}
}

func findChromium(t *testing.T) string {
	t.Helper()
	names := []string{"chromium", "chromium-browser", "google-chrome"}
	if chosen := os.Getenv("CHROMIUM"); chosen != "" {
		names = []string{chosen}
	}
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Fatalf("the browser tests found none of %q: install Chromium, or set CHROMIUM to its path", names)
	return ""
}

// switchesOf lets a test in the browser's process make the provider misbehave.
func switchesOf(p *sim.Server) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /fail-once", func(http.ResponseWriter, *http.Request) { p.FailNext(sim.AnyKey, 1, sim.ServerError) })
	mux.HandleFunc("POST /fail", func(http.ResponseWriter, *http.Request) { p.FailAlways(sim.AnyKey, sim.ServerError) })
	mux.HandleFunc("POST /heal", func(http.ResponseWriter, *http.Request) { p.Heal(sim.AnyKey) })
	mux.HandleFunc("POST /reject", func(http.ResponseWriter, *http.Request) { p.FailAlways(sim.AnyKey, sim.Unauthorized) })
	mux.HandleFunc("POST /refuse-once", func(http.ResponseWriter, *http.Request) { p.FailNext(sim.AnyKey, 1, sim.BadRequest) })
	mux.HandleFunc("POST /fail-with", func(_ http.ResponseWriter, r *http.Request) {
		p.FailAlways(sim.AnyKey, sim.Respond("chosen words", sim.IsProvider, http.StatusInternalServerError, nil, r.FormValue("body")))
	})
	return mux
}
