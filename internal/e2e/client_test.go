// Package e2e_test runs the real binaries, as a user or Lambda would.
package e2e_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
)

// patience bounds a wait for something that takes milliseconds on an idle machine.
const patience = time.Minute

const model = "test-model"

// gateway is where a caller finds Sluice, and what it needs to get in.
type gateway struct{ url, key string }

func functionURL(s *stack.Stack) gateway { return gateway{s.ProxyURL, s.ProxyKey} }

// homes start Sluice on a configuration document, in each place where it runs.
var homes = map[string]func(t *testing.T, document string) gateway{
	"serve": func(t *testing.T, document string) gateway {
		return gateway{testbed.Serve(t, document).URL, "dummy"}
	},
	"lambda": func(t *testing.T, document string) gateway {
		return functionURL(testbed.Fleet(t, stack.Options{Document: document}))
	},
}

// startProvider serves a provider with the given keys, and returns the
// configuration document that pools them.
func startProvider(t *testing.T, o sim.Options, secrets []string, keyFields ...string) (*sim.Server, string) {
	for _, secret := range secrets {
		o.Keys = append(o.Keys, sim.Key{Secret: secret})
	}
	provider := sim.Start(o)
	t.Cleanup(provider.Close)
	return provider, "providers:\n" + provider.Entry("main", keyFields...)
}

const (
	keyA = "provider-key-aaaaaaaa"
	keyB = "provider-key-bbbbbbbb"
)

var oneKey, twoKeys = []string{keyA}, []string{keyA, keyB}

func question(text string) string {
	return fmt.Sprintf(`{"model":%q,"max_tokens":100,"stream":true,"messages":[{"role":"user","content":%q}]}`, model, text)
}

func (g gateway) send(ctx context.Context, method, path, body string) (*http.Response, error) {
	r, err := http.NewRequestWithContext(ctx, method, g.url+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Authorization", "Bearer "+g.key)
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Anthropic-Version", "2023-06-01")
	return (&http.Client{Timeout: patience}).Do(r)
}

// heard is a whole response.
type heard struct {
	status int
	header http.Header
	body   string
}

func (h heard) at(path string) gjson.Result { return gjson.Get(h.body, path) }

// hear sets no time limit: one of a thousand requests can wait long for the rest.
func (g gateway) hear(ctx context.Context, method, path, body string) (heard, error) {
	r, err := http.NewRequestWithContext(ctx, method, g.url+path, strings.NewReader(body))
	if err != nil {
		return heard{}, err
	}
	r.Header.Set("Authorization", "Bearer "+g.key)
	return hearAll(http.DefaultClient.Do(r))
}

func hearAll(response *http.Response, err error) (heard, error) {
	if err != nil {
		return heard{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return heard{response.StatusCode, response.Header, string(body)}, err
}

// open starts a streamed answer, and returns once its header has come.
func (g gateway) open(t *testing.T) *http.Response {
	t.Helper()
	response, err := g.send(t.Context(), http.MethodPost, "/v1/messages", question("Hello"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { response.Body.Close() })
	return response
}

// ask streams an answer, and returns an error unless it is whole.
func (g gateway) ask(ctx context.Context, text string) error {
	response, err := g.send(ctx, http.MethodPost, "/v1/messages", question(text))
	if err != nil {
		return err
	}
	return whole(response)
}

func (g gateway) mustAsk(t *testing.T, when string) {
	t.Helper()
	if err := g.ask(t.Context(), "Hello"); err != nil {
		t.Fatalf("%s: %v", when, err)
	}
}

// whole reads a streamed answer, and returns an error unless it ends as a complete one does.
func whole(response *http.Response) error {
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || !strings.HasSuffix(string(body), `data: {"type":"message_stop"}`+"\n\n") {
		return fmt.Errorf("%s, read error %v: %s", response.Status, err, body) //nolint:errorlint // err may be nil
	}
	return nil
}

// eventually waits for something that no event announces.
func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	within(t, patience, what, happened)
}

// within is eventually for something that must not take long.
func within(t *testing.T, limit time.Duration, what string, happened func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(limit); !happened(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(giveUp) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
