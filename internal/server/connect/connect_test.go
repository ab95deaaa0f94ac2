package connect_test

import (
	"crypto/sha256"
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/server/connect"
)

func fetch(t *testing.T, cfg *config.Config, host, proto string) (status int, policy, page string) {
	t.Helper()
	server := httptest.NewServer(connect.Handler(load.Fixed(cfg)))
	defer server.Close()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	if err != nil {
		t.Fatal(err)
	}
	req.Host = host
	req.Header.Set("X-Forwarded-Proto", proto)
	resp, err := server.Client().Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, resp.Header.Get("Content-Security-Policy"), string(body)
}

func TestThePageShowsTheAddressThatItWasAskedAt(t *testing.T) {
	for _, c := range []struct{ host, proto, url string }{
		{"localhost:18765", "", "http://localhost:18765"},
		{"[::1]:80", "javascript", "http://[::1]:80"},
		{"gateway.example", "https", "https://gateway.example"},
	} {
		_, _, page := fetch(t, config.Default(), c.host, c.proto)
		for _, want := range []string{`ANTHROPIC_BASE_URL="` + c.url + `"`, `base_url="` + c.url + `/v1"`, c.url + "/stats"} {
			if !strings.Contains(page, want) {
				t.Errorf("the page lacks %s", want)
			}
		}
	}
}

func TestNothingThatAShellWouldRunReachesTheExamples(t *testing.T) {
	if status, _, page := fetch(t, config.Default(), "a$(id)b", ""); status != http.StatusBadRequest || strings.Contains(page, "$(id)") {
		t.Errorf("%d %s", status, page)
	}
	cfg := config.Default()
	cfg.Routing.DefaultModel = "a<b>'$(id)'c"
	cfg.Providers = []config.Provider{{Models: []string{"GLM-4.7"}}}
	if _, _, page := fetch(t, cfg, "localhost", ""); strings.Contains(page, "$(id)") || !strings.Contains(page, `model="GLM-4.7"`) {
		t.Errorf("want the provider's model:\n%s", page)
	}
}

func TestThePolicyAllowsOnlyThePagesOwnStyle(t *testing.T) {
	_, policy, page := fetch(t, config.Default(), "localhost", "")
	_, style, _ := strings.Cut(page, "<style>")
	style, _, _ = strings.Cut(style, "</style>")
	sum := sha256.Sum256([]byte(style))
	if want := "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "';"; !strings.HasPrefix(policy, want) {
		t.Errorf("policy %q, want it to start %q", policy, want)
	}
}
