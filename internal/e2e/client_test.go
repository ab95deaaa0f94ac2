package e2e_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/sim/testbed"
)

const (
	messagesPath  = "/v1/messages"
	countPath     = "/v1/messages/count_tokens"
	chatPath      = "/v1/chat/completions"
	responsesPath = "/v1/responses"
)

const (
	model       = "test-model"
	sonnetModel = "claude-sonnet-4-5"
	opusModel   = "claude-opus-4-5"
)

// question is a streamed Messages request.
func question(text string) string {
	return fmt.Sprintf(`{"model":%q,"max_tokens":100,"stream":true,"messages":[{"role":"user","content":%q}]}`, model, text)
}

// greeting is a short first turn, which both formats accept.
func greeting(model string) string {
	return fmt.Sprintf(`{"model":%q,"max_tokens":1000,"messages":[{"role":"user","content":"Hello"}]}`, model)
}

// promptFor returns a body that both the Messages and the Chat route accept.
func promptFor(model, text string, maxTokens int, stream bool) string {
	return fmt.Sprintf(`{"model":%q,"max_tokens":%d,"stream":%t,"messages":[{"role":"user","content":%q}]}`, model, maxTokens, stream, text)
}

// client sends a test's requests. By default it adds no header but its key, and
// sets no time limit: one of a thousand requests can wait long for the rest.
//
// Methods that end the test say so. The others may be called from any goroutine.
type client struct {
	t       *testing.T
	url     string
	key     string   // sent as a bearer token, unless empty
	headers []string // names and values in turn
	sdk     bool     // see likeSDK
}

func newClient(t *testing.T, url, key string) client { return client{t: t, url: url, key: key} }

// likeSDK returns a client that sends Content-Type and Anthropic-Version and has
// a time limit, as Anthropic's SDK does.
func (c client) likeSDK() client {
	c.sdk = true
	return c
}

func (c client) withKey(key string) client {
	c.key = key
	return c
}

// with returns a client that also sends the headers, given as names and values in turn.
func (c client) with(headers ...string) client {
	c.headers = append(headers, c.headers...)
	return c
}

func (c client) asAdmin() client          { return c.with("X-Admin-Token", testbed.AdminToken) }
func (c client) session(id string) client { return c.with("X-Claude-Code-Session-Id", id) }

// send returns once the response's header has come.
func (c client) send(method, path, body string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.url+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	var sender http.Client
	if c.sdk {
		sender.Timeout = patience
		req.Header.Set("Content-Type", "application/json")
		req.Header.Set("Anthropic-Version", "2023-06-01")
	}
	if c.key != "" {
		req.Header.Set("Authorization", "Bearer "+c.key)
	}
	for i := 0; i < len(c.headers); i += 2 {
		req.Header.Add(c.headers[i], c.headers[i+1])
	}
	return sender.Do(req)
}

// do sends a request and reads the whole response.
func (c client) do(method, path, body string) (response, error) {
	return readResponse(c.send(method, path, body))
}

// call is do, but an error fails the test.
func (c client) call(method, path, body string) response {
	c.t.Helper()
	resp, err := c.do(method, path, body)
	if err != nil {
		c.t.Error(err)
	}
	return resp
}

// expect fails the test unless the response has the status.
func (c client) expect(status int, method, path, body string) response {
	c.t.Helper()
	resp := c.call(method, path, body)
	if resp.status != status {
		c.t.Errorf("%s %s: status %d, want %d: %.500s", method, path, resp.status, status, resp.body)
	}
	return resp
}

// require is expect, but a failure ends the test.
func (c client) require(status int, method, path, body string) response {
	c.t.Helper()
	resp, err := c.do(method, path, body)
	must(c.t, err)
	if resp.status != status {
		c.t.Fatalf("%s %s: status %d, want %d: %s", method, path, resp.status, status, resp.body)
	}
	return resp
}

// get ends the test unless the path answers 200.
func (c client) get(path string) response {
	c.t.Helper()
	return c.require(http.StatusOK, http.MethodGet, path, "")
}

// post sends a Messages request, and expects a 200.
func (c client) post(body string) response {
	c.t.Helper()
	return c.expect(http.StatusOK, http.MethodPost, messagesPath, body)
}

// ask sends a question, and ends the test unless the response has the status.
func (c client) ask(status int) response {
	c.t.Helper()
	return c.require(status, http.MethodPost, messagesPath, question("Hello"))
}

// inBackground sends a question. A failure to get any response has the status 0.
func (c client) inBackground(text string) <-chan response {
	done := make(chan response, 1)
	go func() {
		resp, err := c.do(http.MethodPost, messagesPath, question(text))
		if err != nil {
			resp = response{body: err.Error()}
		}
		done <- resp
	}()
	return done
}

// openStream sends a question as the SDK would, and returns once the response's
// header has come. An error ends the test.
func (c client) openStream() *http.Response {
	c.t.Helper()
	stream, err := c.likeSDK().send(http.MethodPost, messagesPath, question("Hello"))
	must(c.t, err)
	c.t.Cleanup(func() { stream.Body.Close() })
	return stream
}

// stream sends a question as the SDK would, and returns an error unless the answer is whole.
func (c client) stream(text string) error {
	stream, err := c.likeSDK().send(http.MethodPost, messagesPath, question(text))
	if err != nil {
		return err
	}
	return whole(stream)
}

// mustStream is stream, but an error ends the test.
func (c client) mustStream(when string) {
	c.t.Helper()
	if err := c.stream("Hello"); err != nil {
		c.t.Fatalf("%s: %v", when, err)
	}
}

// lands checks where a greeting is answered, written as "provider/model".
func (c client) lands(model, want string) response {
	c.t.Helper()
	resp := c.post(greeting(model))
	if got := resp.provider() + "/" + resp.at("model").String(); got != want {
		c.t.Errorf("%s went to %s, want %s", model, got, want)
	}
	return resp
}

// traceOf waits for a response's trace, and ends the test if none comes.
func (c client) traceOf(resp response) (trace response) {
	c.t.Helper()
	eventually(c.t, "the trace is stored", func() bool {
		trace = c.asAdmin().call(http.MethodGet, "/traces/"+resp.header.Get("X-Sluice-Request-Id"), "")
		return trace.status == http.StatusOK
	})
	return trace
}

// response is an HTTP response that has been read to its end.
type response struct {
	status int
	header http.Header
	body   string
}

func readResponse(raw *http.Response, err error) (response, error) {
	if err != nil {
		return response{}, err
	}
	defer raw.Body.Close()
	body, err := io.ReadAll(raw.Body)
	return response{raw.StatusCode, raw.Header, string(body)}, err
}

func (r response) at(path string) gjson.Result { return gjson.Get(r.body, path) }
func (r response) provider() string            { return r.header.Get("X-CC-Relay-Provider") }
func (r response) keyID() string               { return r.header.Get("X-CC-Relay-Key-ID") }

// finished reports whether a stream ends as a complete one does, with no error on the way.
func (r response) finished() bool {
	return strings.Contains(r.body, "event: message_stop") && !strings.Contains(r.body, "event: error")
}

// brokeOff reports whether a stream has content, and then an error for an ending.
func (r response) brokeOff() bool {
	content, ending, failed := strings.Cut(r.body, "event: error")
	return failed && strings.Contains(content, "text_delta") && !strings.Contains(content+ending, "message_stop")
}

func (r response) mustFinish(t *testing.T) {
	t.Helper()
	if !r.finished() || strings.Count(r.body, "event: message_start") != 1 {
		t.Fatalf("want one whole answer, got %d: %.500s", r.status, r.body)
	}
}

// whole reads a streamed answer, and returns an error unless it ends as a complete one does.
func whole(stream *http.Response) error {
	defer stream.Body.Close()
	body, err := io.ReadAll(stream.Body)
	if err != nil || !strings.HasSuffix(string(body), `data: {"type":"message_stop"}`+"\n\n") {
		return fmt.Errorf("%s, read error %v: %s", stream.Status, err, body) //nolint:errorlint // err may be nil
	}
	return nil
}
