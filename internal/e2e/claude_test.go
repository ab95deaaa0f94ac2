package e2e_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

func TestClaudeCodeCompletesAToolTurnWhileAKeyFails(t *testing.T) {
	for name, start := range starters {
		for _, speaks := range speakers {
			t.Run(name+"/"+speaks.format, func(t *testing.T) {
				t.Parallel()
				dir, note := folderWithNote(t)
				provider, document := speaks.start(t, sim.Options{Reply: readThenTell(note)}, twoKeys)
				c := start(t, document+"    model_mapping: {claude-sonnet-5-5: "+speaks.model+"}\n").proxy
				breakKeys(provider)

				if said := runClaudeCode(t, c, dir, "Read the note."); !strings.Contains(said, "Ottilie") {
					t.Errorf("Claude Code said %q", said)
				}
				speaks.wantToolTurn(t, provider)
			})
		}
	}
}

func folderWithNote(t *testing.T) (dir, note string) {
	dir = t.TempDir()
	note = filepath.Join(dir, "note.txt")
	must(t, os.WriteFile(note, []byte("the lock keeper's name is Ottilie\n"), 0o600))
	return dir, note
}

// breakKeys has one key always break off, and the other overloaded at its first try.
func breakKeys(provider *sim.Server) {
	provider.FailNext(keyB, 1, sim.ErrorIn200)
	provider.FailAlways(keyA, sim.CutBeforeContent)
}

// wantToolTurn checks that an agent met a fault, and gave the provider its own reasoning back.
func (s speaker) wantToolTurn(t *testing.T, provider *sim.Server) {
	t.Helper()
	if l := provider.Ledger(sim.AnyKey); l.Faults == 0 || l.Served < 2 {
		t.Errorf("want a fault and two answers, got %+v", l)
	}
	for _, r := range provider.Requests() {
		if r.Path != s.path || r.Status == http.StatusBadRequest {
			t.Errorf("%s answered %d to %.2000s", r.Path, r.Status, r.Body)
		}
	}
	if last := provider.LastRequest(); !slices.ContainsFunc(last.Prompt.Turns, func(turn sim.Turn) bool { return len(turn.Thoughts) > 0 }) {
		t.Errorf("the reasoning did not come back: %+v", last.Prompt.Turns)
	}
}

// wrongKey is Anthropic's own answer. Claude Code takes the words "x-api-key" in
// an error to mean that its user has not logged in.
var wrongKey = sim.Respond("wrong key", sim.IsKeyRejected, http.StatusUnauthorized, nil,
	`{"type":"error","error":{"type":"authentication_error","message":"invalid x-api-key"}}`)

const wrongKeyCause = "does not accept the gateway's key"

func TestClaudeCodeNamesAWrongProviderKeyWithinSeconds(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	provider.FailAlways(keyA, wrongKey)
	said, err := tryClaudeCode(t, 20*time.Second, startServe(t, document).proxy, t.TempDir(), "Say hi.")
	if errors.Is(err, context.DeadlineExceeded) || !strings.Contains(said, wrongKeyCause) || strings.Contains(said, "/login") {
		t.Errorf("after %d calls to the provider, Claude Code ended with %v and said %q", provider.Ledger(keyA).Requests, err, said)
	}
}

func TestAWrongProviderKeyIsNamedAndNotWorthRetryingEvenOnceItsBreakerIsOpen(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	provider.FailAlways(keyA, wrongKey)
	c := startServe(t, document).operator()
	for i := range 10 {
		resp := c.call(http.MethodPost, messagesPath, question("Hello"))
		if retry := resp.header.Get("X-Should-Retry"); retry != "false" || !strings.Contains(resp.at("error.message").Str, wrongKeyCause) {
			t.Fatalf("request %d got %d with x-should-retry %q: %s", i+1, resp.status, retry, resp.body)
		}
	}
}

// readThenTell is a model that reads a file, and then repeats what it read.
func readThenTell(path string) func(*sim.Prompt) sim.Reply {
	return func(p *sim.Prompt) sim.Reply {
		if len(p.Results()) > 0 {
			return sim.DefaultReply(p, 0)
		}
		if !slices.ContainsFunc(p.Tools, func(tool sim.Tool) bool { return tool.Name == "Read" }) {
			return sim.Reply{Text: "I have no tool to read with."}
		}
		return sim.Reply{Thinking: "I should read it.", Calls: []sim.Call{{Name: "Read", Arguments: fmt.Sprintf(`{"file_path":%q}`, path)}}}
	}
}

// runClaudeCode runs one turn offline. Its own retries are off, so that it
// cannot make up for an error that reaches it.
func runClaudeCode(t *testing.T, c client, dir, prompt string) string {
	t.Helper()
	said, err := tryClaudeCode(t, 2*patience, c, dir, prompt, "CLAUDE_CODE_MAX_RETRIES=0", "CLAUDE_CODE_DISABLE_NONSTREAMING_FALLBACK=1")
	if err != nil {
		t.Fatalf("Claude Code failed: %v\n%s", err, said)
	}
	return said
}

// tryClaudeCode runs one turn offline, and kills it at the time limit.
func tryClaudeCode(t *testing.T, limit time.Duration, c client, dir, prompt string, env ...string) (string, error) {
	t.Helper()
	platform := runtime.GOOS + "-" + strings.Replace(runtime.GOARCH, "amd64", "x64", 1)
	binary := filepath.Join(testbed.Root(t), "testdata/tools/node_modules/@anthropic-ai/claude-code-"+platform, "claude")
	if _, err := os.Stat(binary); err != nil {
		t.Fatalf("Claude Code is not installed (run `make tools`): %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, binary, "--bare", "--model", "claude-sonnet-5-5", "-p", prompt)
	cmd.Dir, cmd.Env = dir, append([]string{
		"HOME=" + t.TempDir(), "ANTHROPIC_BASE_URL=" + c.url, "ANTHROPIC_AUTH_TOKEN=" + c.key,
		"CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1", "DISABLE_AUTOUPDATER=1", "DISABLE_TELEMETRY=1", "DISABLE_ERROR_REPORTING=1",
	}, env...)
	output, err := cmd.CombinedOutput()
	return string(output), cmp.Or(ctx.Err(), err)
}
