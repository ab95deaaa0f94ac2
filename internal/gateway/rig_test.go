package gateway_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"
	"go.uber.org/goleak"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/gateway/local"
	"sluice/internal/logging"
	"sluice/internal/provider"
	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	keyA       = "sk-pooled-aaaaaaaaaaaaaaaaaaaaaaaa"
	keyB       = "sk-pooled-bbbbbbbbbbbbbbbbbbbbbbbb"
	adminToken = "admin-token-for-the-tests"

	messages = "/v1/messages"
	chat     = "/v1/chat/completions"
)

// ask returns a request body that both formats accept.
func ask(stream bool) string {
	body := `{"model":"m","max_tokens":64,"messages":[{"role":"user","content":"Hello"}]`
	if stream {
		body += `,"stream":true`
	}
	return body + "}"
}

// rig is `sluice serve` in this process, in front of a simulated provider.
type rig struct {
	t        *testing.T
	url      string
	provider *sim.Server
	cfg      *config.Config
	client   *http.Client
	log      *testbed.Output
	stop     func()
}

// start serves two keys of one provider, which take turns from keyA on.
func start(t *testing.T, o sim.Options, tune ...func(*config.Config)) *rig {
	t.Helper()
	r := &rig{t: t, provider: sim.Start(o), cfg: config.Default(), log: &testbed.Output{}}
	t.Cleanup(r.provider.Close)
	p := config.Provider{Name: "p", Type: provider.Type(r.provider.Kind()), Weight: 1}
	if p.Type != "openai" {
		p.MessagesURL = r.provider.URL
	}
	if p.Type != "anthropic" {
		p.ChatURL = r.provider.URL + "/v1"
	}
	p.Keys = []config.Key{config.NewKey("p", keyA), config.NewKey("p", keyB)}
	r.cfg.Providers = []config.Provider{p}
	r.cfg.Server.Listen, r.cfg.Auth.AdminToken = "127.0.0.1:0", adminToken
	r.cfg.Pool.Weighted, r.cfg.ModelRouting.Enabled, r.cfg.Logging.Level = false, false, slog.LevelDebug
	for _, f := range tune {
		f(r.cfg)
	}
	r.serve(load.Fixed(r.cfg))
	return r
}

func (r *rig) serve(live *load.Live) {
	// The log is told no secret, so that these tests do not pass on its scrubbing.
	log := logging.New(r.log)
	log.Apply((&config.Config{Logging: r.cfg.Logging}).Log())
	ctx, cancel := context.WithCancel(context.Background())
	ready, done := make(chan string), make(chan error, 1)
	go func() {
		done <- local.Serve(ctx, local.Options{Config: live, Log: log, DataDir: r.t.TempDir(), Ready: func(a local.Address) { ready <- a.URL }})
	}()
	select {
	case r.url = <-ready:
	case err := <-done:
		r.t.Fatal(err)
	}
	r.client = &http.Client{Transport: &http.Transport{}, Timeout: time.Minute}
	r.stop = sync.OnceFunc(func() {
		r.client.CloseIdleConnections()
		cancel()
		if err := <-done; err != nil {
			r.t.Error(err)
		}
	})
	r.t.Cleanup(r.stop)
}

func oneKey(slots int) func(*config.Config) {
	return func(c *config.Config) {
		c.Providers[0].Keys = c.Providers[0].Keys[:1]
		c.Providers[0].Keys[0].MaxConcurrent = slots
	}
}

// open sends a request, with headers as name and value in turn.
func (r *rig) open(method, path, body string, headers ...string) *http.Response {
	r.t.Helper()
	req, err := http.NewRequestWithContext(r.t.Context(), method, r.url+path, strings.NewReader(body))
	if err != nil {
		r.t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Add(headers[i], headers[i+1])
	}
	req.Host = req.Header.Get("Host")
	resp, err := r.client.Do(req)
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = resp.Body.Close() })
	return resp
}

type answer struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

func (r *rig) rest(resp *http.Response) answer {
	r.t.Helper()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		r.t.Fatal(err)
	}
	return answer{r.t, resp.StatusCode, resp.Header, string(body)}
}

func (r *rig) do(method, path, body string, headers ...string) answer {
	r.t.Helper()
	return r.rest(r.open(method, path, body, headers...))
}

func (r *rig) post(path, body string, headers ...string) answer {
	r.t.Helper()
	return r.do(http.MethodPost, path, body, headers...)
}

func (r *rig) admin(method, path, body string) answer {
	r.t.Helper()
	return r.do(method, path, body, "X-Admin-Token", adminToken)
}

// key returns the admin's view of the nth key.
func (r *rig) key(n int) gjson.Result {
	return r.admin(http.MethodGet, "/health", "").get("keys").Array()[n]
}

func (r *rig) attempts() int { return r.provider.Ledger(sim.AnyKey).Requests }

// eventually waits for something that follows a request by a moment.
func (r *rig) eventually(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(10 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("never: %s", what)
		}
	}
}

func (a answer) get(path string) gjson.Result { return gjson.Get(a.body, path) }

// is checks the status, and that the body has each of the parts.
func (a answer) is(status int, parts ...string) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("status %d, want %d: %.600s", a.status, status, a.body)
	}
	for _, part := range parts {
		if !strings.Contains(a.body, part) {
			a.t.Fatalf("the body lacks %q: %.2000s", part, a.body)
		}
	}
	return a
}

func (a answer) lacks(parts ...string) answer {
	a.t.Helper()
	for _, part := range parts {
		if strings.Contains(a.body, part) {
			a.t.Fatalf("the body has %q: %.2000s", part, a.body)
		}
	}
	return a
}

// text returns what the model said, in either format, streamed or not.
func (a answer) text() string {
	text := a.get("content.0.text").String() + a.get("choices.0.message.content").String()
	for line := range strings.Lines(a.body) {
		if data, ok := strings.CutPrefix(line, "data: "); ok {
			text += gjson.Get(data, "delta.text").String() + gjson.Get(data, "choices.0.delta.content").String()
		}
	}
	return text
}

// complete checks that it is the provider's whole default answer, once.
func (a answer) complete() answer {
	a.t.Helper()
	if got := a.is(http.StatusOK).lacks(`"error"`).text(); got != sim.Text(12) || strings.Count(a.body, "event: message_start") > 1 {
		a.t.Fatalf("the answer is %q: %s", got, a.body)
	}
	return a
}

// readUntil reads a stream up to and including a mark.
func readUntil(t *testing.T, body io.Reader, mark string) string {
	t.Helper()
	var seen []byte
	for one := make([]byte, 1); !bytes.HasSuffix(seen, []byte(mark)); seen = append(seen, one[0]) {
		if _, err := io.ReadFull(body, one); err != nil {
			t.Fatalf("%v before %q, after: %s", err, mark, seen)
		}
	}
	return string(seen)
}
