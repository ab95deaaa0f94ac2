package provider_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/config/load"
	"sluice/internal/gateway/local"
	"sluice/internal/logging"
	"sluice/internal/outcome"
	"sluice/internal/provider"
	"sluice/internal/sim"
)

// serve runs a gateway with one provider of a type. It returns a way to post a request to it.
func serve(t *testing.T, kind string) func(path string) (status int) {
	document := "server: {port: 0}\nkeySelection: {useWeightedSelection: false}\nproviders: [{type: " + kind + ", keys: [first-key, second-key]}]"
	loaded, err := load.Parse("test", []byte(document), nil)
	if err != nil {
		t.Fatal(err)
	}
	ready, done := make(chan string, 1), make(chan error, 1)
	o := local.Options{Config: load.Fixed(loaded.Config), Log: logging.New(io.Discard), DataDir: t.TempDir(), Ready: func(a local.Address) { ready <- a.URL }}
	go func() {
		done <- local.Serve(t.Context(), o)
		close(ready)
	}()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	url := <-ready
	return func(path string) int {
		resp, err := http.Post(url+path, "application/json", strings.NewReader(`{"model":"acme-1","max_tokens":9,"input":"Hello","messages":[{"role":"user","content":"Hello"}]}`))
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		return resp.StatusCode
	}
}

func TestOneRowMakesAProviderThatIsRoutedCalledAndJudged(t *testing.T) {
	acme := sim.Start(sim.Options{Kind: sim.OpenAI})
	defer acme.Close()
	acme.FailAlways("first-key", sim.Respond("", sim.IsUnfunded, 400, nil, `{"error":{"code":"out_of_credit"}}`))
	provider.AddChatType(t, provider.Preset{Type: "acme", BaseURL: acme.BaseURL(), Codes: outcome.Codes{"out_of_credit": outcome.NoFunds}})

	post := serve(t, "acme")
	for range 2 {
		for path, want := range map[string]int{"/v1/chat/completions": 200, "/v1/messages": 200, "/v1/responses": 200} {
			if status := post(path); status != want {
				t.Errorf("%s: status %d, want %d", path, status, want)
			}
		}
	}
	if n := acme.Ledger("first-key").Requests; n != 1 {
		t.Errorf("the key without credit had %d calls", n)
	}
}

// signing adds a header to what another driver sends.
type signing struct{ provider.Driver }

func (s signing) Request(ctx context.Context, call *provider.Call) (*http.Request, error) {
	req, err := s.Driver.Request(ctx, call)
	if err == nil {
		req.Header.Set("Signature", fmt.Sprint(call.Body.Len()))
	}
	return req, err
}

func TestARowCanBringItsOwnDriver(t *testing.T) {
	acme := sim.Start(sim.Options{Kind: sim.OpenAI})
	defer acme.Close()
	provider.AddChatType(t, provider.Preset{Type: "acme", BaseURL: acme.BaseURL(), Driver: func(s provider.Server) provider.Driver {
		s.Type = provider.OpenAI
		return signing{s.Driver()}
	}})
	if status := serve(t, "acme")("/v1/messages"); status != http.StatusOK || acme.Requests()[0].Header.Get("Signature") == "" {
		t.Errorf("status %d, from %+v", status, acme.Requests())
	}
}
