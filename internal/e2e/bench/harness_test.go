package bench_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/sim/testbed"
)

const benchModel = "claude-sonnet-5-5"

var source, _ = json.Marshal(strings.Repeat("\tif err := step(ctx, \"name\", 42); err != nil {\n\t\treturn fmt.Errorf(\"step: %w\", err)\n\t}\n\n// The next step depends on what this one has stored.\n", 24))

// codingTurn is one exchange of a coding agent: a tool call, and source code in its result.
func codingTurn(n int) string {
	return fmt.Sprintf(`{"role":"assistant","content":[{"type":"text","text":"I will read the next file."},`+
		`{"type":"tool_use","id":"toolu_%06d","name":"Read","input":{"path":"internal/file%[1]d.go"}}]},`+
		`{"role":"user","content":[{"type":"tool_result","tool_use_id":"toolu_%06[1]d","content":%s}]}`, n, source)
}

// codingTurnInChat and codingTurnInResponses are the same exchange in the other formats.
func codingTurnInChat(n int) string {
	return fmt.Sprintf(`{"role":"assistant","content":"I will read the next file.","tool_calls":[{"id":"call_%06d","type":"function",`+
		`"function":{"name":"Read","arguments":"{\"path\":\"internal/file%[1]d.go\"}"}}]},{"role":"tool","tool_call_id":"call_%06[1]d","content":%s}`, n, source)
}

func codingTurnInResponses(n int) string {
	return fmt.Sprintf(`{"type":"message","role":"assistant","content":[{"type":"output_text","text":"I will read the next file."}]},`+
		`{"type":"function_call","call_id":"call_%06d","name":"Read","arguments":"{\"path\":\"internal/file%[1]d.go\"}"},`+
		`{"type":"function_call_output","call_id":"call_%06[1]d","output":%s}`, n, source)
}

// format is how a caller writes a request. Its opening takes the model, whether to stream,
// the system prompt and the first question.
type format struct {
	path, opening string
	turn          func(n int) string
}

var (
	messages  = format{"/v1/messages", `{"model":%q,"max_tokens":1024,"stream":%v,"system":%q,"messages":[{"role":"user","content":%q}`, codingTurn}
	chat      = format{"/v1/chat/completions", `{"model":%q,"max_tokens":1024,"stream":%v,"messages":[{"role":"system","content":%q},{"role":"user","content":%q}`, codingTurnInChat}
	responses = format{"/v1/responses", `{"model":%q,"store":false,"stream":%v,"instructions":%q,"input":[{"role":"user","content":%q}`, codingTurnInResponses}
)

// conversation returns a Messages request of about size bytes.
func conversation(size int, stream bool) []byte { return messages.conversation(size, stream) }

func (f format) conversation(size int, stream bool) []byte {
	body := fmt.Appendf(nil, f.opening, benchModel, stream, strings.Repeat("Be brief. ", 40), strings.Repeat("Please fix the bug. ", 25))
	for n := 0; len(body)+2000 < size; n++ {
		body = append(append(body, ','), f.turn(n)...)
	}
	return append(body, "]}"...)
}

// caller sends requests as an SDK would.
type caller struct {
	url, key string
	path     string // that it asks on
	client   *http.Client
}

func newCaller(b *testing.B, url, key string) caller {
	transport := &http.Transport{MaxIdleConnsPerHost: 4096}
	b.Cleanup(transport.CloseIdleConnections)
	return caller{url, key, messages.path, &http.Client{Transport: transport}}
}

func (c caller) open(ctx context.Context, method, path string, body []byte) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.url+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Authorization", "Bearer "+c.key)
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Anthropic-Version", "2023-06-01")
	if bytes.HasPrefix(body, []byte("\x1f\x8b")) {
		req.Header.Set("Content-Encoding", "gzip")
	}
	return c.client.Do(req)
}

// ask sends a request, and reads its answer to the end.
func (c caller) ask(ctx context.Context, body []byte) error {
	resp, err := c.open(ctx, http.MethodPost, c.path, body)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(resp.Body)
		return fmt.Errorf("%s: %s", resp.Status, text)
	}
	_, err = io.Copy(io.Discard, resp.Body)
	return err
}

func (c caller) json(b *testing.B, method, path, body string) gjson.Result {
	b.Helper()
	resp, err := c.open(b.Context(), method, path, []byte(body))
	noError(b, err)
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if noError(b, err); resp.StatusCode/100 != 2 {
		b.Fatalf("%s %s: %s", method, path, text)
	}
	return gjson.ParseBytes(text)
}

// newClientKey creates a key with a quota, so that requests are metered in full.
func (c caller) newClientKey(b *testing.B) string {
	return c.json(b, http.MethodPost, "/admin/api-keys", `{"name":"bench","tokenLimitPerDay":1000000000000}`).Get("key").String()
}

func noError(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// process is a server under measurement.
type process struct {
	url string
	pid int
}

// launch runs a program until the benchmark ends, and takes its URL from the
// first line that it prints. Its log goes to a file, as a service's would.
func launch(b *testing.B, dir, pkg string, args ...string) process {
	b.Helper()
	cmd := exec.CommandContext(b.Context(), filepath.Join(testbed.Build(b, pkg), filepath.Base(pkg)), args...)
	log, err := os.Create(filepath.Join(dir, "log"))
	noError(b, err)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, []string{"HOME=" + dir, "GLM_PORT=0", "ADMIN_API_KEY=" + testbed.AdminToken}, log
	stdout, err := cmd.StdoutPipe()
	noError(b, err)
	noError(b, cmd.Start())
	b.Cleanup(func() {
		_ = cmd.Wait() // it was killed
		_ = log.Close()
	})
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		text, _ := os.ReadFile(log.Name())
		b.Fatalf("%s did not start: %s", pkg, text)
	}
	_, address, _ := strings.Cut(line, "http://")
	return process{"http://" + strings.TrimSpace(address), cmd.Process.Pid}
}

// serve runs `sluice serve`, and returns a caller with a client key.
func serve(b *testing.B, document string) (process, caller) {
	b.Helper()
	dir := b.TempDir()
	noError(b, os.WriteFile(filepath.Join(dir, "config.yaml"), []byte(document), 0o600))
	p := launch(b, dir, "./cmd/sluice", "serve")
	return p, newCaller(b, p.url, newCaller(b, p.url, testbed.AdminToken).newClientKey(b))
}

// cpu returns the processor time that the process has used. It needs Linux.
func (p process) cpu(b *testing.B) time.Duration {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.pid))
	noError(b, err)
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')'):]))
	user, _ := strconv.Atoi(fields[12])
	system, _ := strconv.Atoi(fields[13])
	return time.Duration(user+system) * 10 * time.Millisecond
}

// megabytes returns VmRSS or VmHWM, its peak. It needs Linux.
func (p process) megabytes(b *testing.B, field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid))
	noError(b, err)
	_, rest, _ := strings.Cut(string(status), field+":")
	kilobytes, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
	noError(b, err)
	return kilobytes / 1024
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// figures reports pairs of unit and value, without the meaningless time of the whole run.
func figures(b *testing.B, values map[string]float64) {
	b.ReportMetric(0, "ns/op")
	for unit, value := range values {
		b.ReportMetric(value, unit)
	}
}
