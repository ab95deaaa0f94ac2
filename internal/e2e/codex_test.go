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
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

// codex is how the real Codex is to be run.
type codex struct {
	model     string
	catalogue bool     // it fetches the gateway's
	settings  []string // of its provider
}

// Codex's own retries would make up for an error that reaches it.
var noRetries = []string{"request_max_retries = 0", "stream_max_retries = 0"}

// try runs one turn offline, and kills it at the time limit.
func (x codex) try(t *testing.T, limit time.Duration, c client, dir, prompt string) (string, error) {
	t.Helper()
	binaries, _ := filepath.Glob(filepath.Join(testbed.Root(t), "testdata/tools/node_modules/@openai/codex-*/vendor/*/bin/codex"))
	if len(binaries) == 0 {
		t.Fatal("Codex is not installed (run `make tools`)")
	}
	settings := append(slices.Clone(x.settings), fmt.Sprintf("base_url = %q", c.url+"/v1"))
	if x.catalogue {
		settings = append(settings, fmt.Sprintf("model_catalog_url = %q", c.url+"/v1/models"))
	}
	home := t.TempDir()
	must(t, os.WriteFile(filepath.Join(home, "config.toml"), fmt.Appendf(nil, `model = %q
model_provider = "sluice"
check_for_update_on_startup = false
sandbox_mode = "danger-full-access"
[analytics]
enabled = false
[features]
plugins = false
api_key_model_discovery = %t
[model_providers.sluice]
name = "Sluice"
env_key = "SLUICE_KEY"
%s
`, x.model, x.catalogue, strings.Join(settings, "\n")), 0o600))

	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, binaries[0], "exec", "--skip-git-repo-check", prompt)
	cmd.Dir, cmd.Env = dir, []string{"HOME=" + home, "CODEX_HOME=" + home, "SLUICE_KEY=" + c.key}
	output, err := cmd.CombinedOutput()
	return string(output), cmp.Or(ctx.Err(), err)
}

func (x codex) run(t *testing.T, c client, dir, prompt string) string {
	t.Helper()
	x.settings = append(x.settings, noRetries...)
	said, err := x.try(t, 2*patience, c, dir, prompt)
	if err != nil {
		t.Fatalf("Codex failed: %v\n%s", err, said)
	}
	return said
}

// calling is a model that makes one call, and then repeats its result. A custom tool gets
// its input as text where the format has such tools, and else as a function's argument.
func calling(choose func(p *sim.Prompt) (name, input string, custom bool)) func(*sim.Prompt) sim.Reply {
	return func(p *sim.Prompt) sim.Reply {
		if len(p.Results()) > 0 {
			return sim.DefaultReply(p, 0)
		}
		name, input, custom := choose(p)
		if custom && !slices.ContainsFunc(p.Tools, func(tool sim.Tool) bool { return tool.Custom }) {
			input = fmt.Sprintf(`{"input":%q}`, input)
		}
		return sim.Reply{Thinking: "I should use a tool.", Text: "Let me look.", Calls: []sim.Call{{Name: name, Arguments: input}}}
	}
}

// catNote reads the note with whichever of Codex's two shells it is offered.
var catNote = calling(func(p *sim.Prompt) (string, string, bool) {
	if slices.ContainsFunc(p.Tools, func(tool sim.Tool) bool { return tool.Name == "exec" }) {
		return "exec", `text(await tools.exec_command({cmd: "cat note.txt"}))`, true
	}
	return "exec_command", `{"cmd":"cat note.txt"}`, false
})

// Codex's requests have one shape for gpt-5.5, and another for later models.
func TestCodexCompletesAToolTurnInBothItsShapesWhileAKeyFails(t *testing.T) {
	for name, start := range starters {
		for _, speaks := range speakers {
			t.Run(name+"/"+speaks.format, func(t *testing.T) {
				t.Parallel()
				dir, _ := folderWithNote(t)
				provider, document := speaks.start(t, sim.Options{Reply: catNote}, twoKeys)
				user := start(t, document+fmt.Sprintf("    model_mapping: {gpt-5.5: %s, gpt-6-astra: %[1]s}\n", speaks.model)).createClientKey()
				breakKeys(provider)

				for _, asked := range []string{"gpt-5.5", "gpt-6-astra"} {
					said := codex{model: asked}.run(t, user.client, dir, "Read the note.")
					if _, answer, _ := strings.Cut(said, "The tools said:"); !strings.Contains(answer, "Ottilie") {
						t.Errorf("as %s, Codex said %q", asked, said)
					}
					speaks.wantToolTurn(t, provider)
				}
				if lite := provider.LastRequest().Header.Get("X-Openai-Internal-Codex-Responses-Lite"); (lite != "") != (speaks == speaksResponses) {
					t.Errorf("the header that announces the second shape is %q", lite)
				}
			})
		}
	}
}

func TestCodexOnClaudeTakesTheCatalogueEditsAFileAndGetsCaching(t *testing.T) {
	t.Parallel()
	patch := calling(func(*sim.Prompt) (string, string, bool) {
		return "apply_patch", "*** Begin Patch\n*** Add File: new.txt\n+\"quoted\" 東京\n*** End Patch\n", true
	})
	provider, document := speaksMessages.start(t, sim.Options{Models: []string{"claude-haiku-4-5"}, Reply: patch}, oneKey)
	user, dir := startServe(t, document).createClientKey(), t.TempDir()

	said := codex{model: "claude-haiku-4-5", catalogue: true}.run(t, user.client, dir, "Add a file.")
	if written, _ := os.ReadFile(filepath.Join(dir, "new.txt")); string(written) != "\"quoted\" 東京\n" || strings.Contains(said, "metadata") {
		t.Fatalf("the file holds %q, and Codex said %s", written, said)
	}
	if window := user.get("/v1/models?client_version=1").at("models.0.context_window").Int(); window != 200_000 {
		t.Errorf("the catalogue gives a window of %d", window)
	}
	wantCalls(t, provider, 2)
	first, second := gjson.ParseBytes(provider.Requests()[0].Body), gjson.ParseBytes(provider.LastRequest().Body)
	const settings = "[system,tools,thinking,cache_control]"
	if first.Get(settings).Raw != second.Get(settings).Raw || !strings.HasPrefix(second.Get("messages").Raw, strings.TrimSuffix(first.Get("messages").Raw, "]")) {
		t.Errorf("the second request does not start as the first:\n%s\n%s", first.Raw, second.Raw)
	}
	if !second.Get("cache_control").Exists() || second.Get("thinking.type").Str != "enabled" {
		t.Errorf("want caching and thinking, got %s", second.Get("[thinking,cache_control]").Raw)
	}
}

func TestCodexStopsAtASpentQuotaAndShowsWhy(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := speaksMessages.start(t, sim.Options{}, oneKey)
		user := start(t, document).createClientKey(`"tokenLimitPerDay":5`)
		user.post(greeting(model))
		said, err := codex{model: model}.try(t, patience, user.client, t.TempDir(), "Say hi.")
		if _, exited := errors.AsType[*exec.ExitError](err); !exited || !strings.Contains(said, "of its 5 tokens for a rolling 24 hours") {
			t.Errorf("Codex ended with %v and said %s", err, said)
		}
		wantCalls(t, provider, 1)
	})
}

func TestCodexStopsAtAProviderKeyWithNoBalanceAndShowsWhy(t *testing.T) {
	t.Parallel()
	provider, document := speaksResponses.start(t, sim.Options{}, oneKey)
	provider.FailAlways(keyA, sim.InsufficientQuota)
	c := startServe(t, document).proxy
	for range 2 { // the second meets a parked key
		if said, err := (codex{model: model}).try(t, patience, c, t.TempDir(), "Say hi."); errors.Is(err, context.DeadlineExceeded) || !strings.Contains(said, "for want of a balance") {
			t.Errorf("Codex ended with %v and said %s", err, said)
		}
	}
	wantCalls(t, provider, 1)
}

func TestCodexsNewerShapeIsMadePlainForAnotherMakersResponsesServer(t *testing.T) {
	t.Parallel()
	dir, _ := folderWithNote(t)
	provider, document := speaksResponses.start(t, sim.Options{Reply: catNote}, oneKey)
	c := startServe(t, document+"    model_mapping: {gpt-6-astra: qwen3-coder}\n").proxy
	if said := (codex{model: "gpt-6-astra"}).run(t, c, dir, "Read the note."); !strings.Contains(said, "Ottilie") {
		t.Errorf("Codex said %s", said)
	}
	if last := provider.LastRequest(); lastSent(provider).Get(`tools.#(name=="exec").type`).Str != "function" || last.Header.Get("X-Openai-Internal-Codex-Responses-Lite") != "" {
		t.Errorf("the provider got %v %.2000s", last.Header, last.Body)
	}
}

func TestCodexShowsWhyAStreamFailed(t *testing.T) {
	for _, speaks := range speakers {
		t.Run(speaks.format, func(t *testing.T) {
			t.Parallel()
			provider, document := speaks.start(t, sim.Options{}, oneKey)
			provider.FailAlways(keyA, sim.ErrorAfterContent)
			c := startServe(t, document).proxy
			if said, err := (codex{model: model, settings: noRetries}).try(t, patience, c, t.TempDir(), "Say hi."); err == nil || !strings.Contains(said, "provider main: ") {
				t.Errorf("Codex ended with %v and said %s", err, said)
			}
			events := eventsOf(c.call(http.MethodPost, responsesPath, `{"model":"m","stream":true,"input":"hi"}`).body)
			if last := events[len(events)-1]; last.Get("type").Str != "response.failed" || last.Get("response.id").Str != events[0].Get("response.id").Str {
				t.Errorf("the stream opened with %s and ended with %s", events[0].Raw, last.Raw)
			}
		})
	}
}

// eventsOf returns the data of a stream's events.
func eventsOf(stream string) (events []gjson.Result) {
	for line := range strings.Lines(stream) {
		if data, ok := strings.CutPrefix(line, "data: "); ok {
			events = append(events, gjson.Parse(data))
		}
	}
	return events
}

// Codex's idle limit is 20 times the heartbeat's interval by default. Here both are shortened.
func TestHeartbeatsKeepCodexWaitingThroughSilenceBeforeAndWithinAnAnswer(t *testing.T) {
	for _, speaks := range []speaker{speaksMessages, speaksResponses} {
		for name, place := range map[string]sim.Point{"before": sim.BeforeAnswer, "within": sim.MidStream} {
			t.Run(speaks.format+"/"+name, func(t *testing.T) {
				t.Parallel()
				provider, document := speaks.start(t, sim.Options{Reply: func(*sim.Prompt) sim.Reply { return sim.Reply{Text: "Worth the wait."} }}, oneKey)
				c := startServe(t, "server: {heartbeat_ms: 200}\n"+document).proxy
				hold := provider.Hold(keyA, place)
				go func() {
					if hold.Await(t.Context(), 1) == nil {
						time.Sleep(6 * time.Second)
					}
					hold.Release()
				}()
				if said := (codex{model: model, settings: []string{"stream_idle_timeout_ms = 4000"}}).run(t, c, t.TempDir(), "Say hi."); !strings.Contains(said, "Worth the wait.") {
					t.Errorf("Codex said %s", said)
				}
			})
		}
	}
}
