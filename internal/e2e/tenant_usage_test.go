package e2e_test

import (
	"bufio"
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/model/usage"
	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

func TestClaudeCodeWorksOnAQuotaSmallerThanItsMaxTokens(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	d := startServe(t, document)
	user := d.createClientKey(`"tokenLimitPerDay":100000`)
	runClaudeCode(t, user.client, t.TempDir(), "Hello")

	// Its main turn and its background calls overlap.
	hold := provider.Hold(keyA, sim.MidStream)
	var streams []*http.Response
	for range 3 {
		stream, err := user.likeSDK().send(http.MethodPost, "/v1/messages", promptFor(model, sim.Text(10_000), 128_000, true))
		must(t, err)
		streams = append(streams, stream)
	}
	hold.Release()
	for _, stream := range streams {
		must(t, whole(stream))
	}
	if got, want := d.record(user).Usage.Day.Used, chargeable(provider.Ledger(keyA).Tokens); got != want {
		t.Errorf("charged %d, want %d", got, want)
	}
}

func TestTheProvidersOwnFiguresAreChargedInEveryFormat(t *testing.T) {
	for _, kind := range []sim.Kind{sim.Anthropic, sim.ZAI, sim.OpenAI} { // Z.AI reports zeros first, and Anthropic only output last
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{Kind: kind, Cache: true}, oneKey)
			d := startServe(t, document)
			user := d.createClientKey(`"model":"glm-4.7"`)
			requests := map[string]string{}
			for _, stream := range []bool{false, true} {
				requests["/v1/messages"] = promptFor(model, "Hello", 100, stream)
				requests["/v1/chat/completions"] = promptFor(model, "Hello there", 100, stream)
				if kind == sim.OpenAI {
					requests["/v1/responses"] = fmt.Sprintf(`{"model":%q,"stream":%t,"input":"Hello again"}`, model, stream)
				}
				for path, body := range requests {
					resp := user.require(http.StatusOK, http.MethodPost, path, body)
					if got, want := d.record(user).TotalLifetimeTokens, chargeable(provider.Ledger(keyA).Tokens); got != want {
						t.Fatalf("after %s %s: charged %d, want %d", path, body, got, want)
					}
					if stream && path == "/v1/chat/completions" && strings.Contains(resp.body, `"choices":[]`) {
						t.Errorf("a usage chunk that nobody asked for:\n%s", resp.body)
					}
				}
			}
		})
	}
}

func TestCacheWritesAreBilledOnceAtTheirOwnPrice(t *testing.T) {
	for lifetime, want := range map[string]float64{"5m": 0.054399, "1h": 0.082083} {
		t.Run(lifetime, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			d := startServe(t, document)
			user := d.createClientKey()
			provider.FailNext(keyA, 1, sim.Respond("a cache write", sim.IsOK, http.StatusOK, nil,
				`{"type":"message","role":"assistant","content":[{"type":"text","text":"Hi"}],"stop_reason":"end_turn","usage":{"input_tokens":3,`+
					`"cache_creation_input_tokens":12304,"cache_creation":{"ephemeral_`+lifetime+`_input_tokens":12304},"output_tokens":550}}`))
			user.require(http.StatusOK, http.MethodPost, "/v1/messages", promptFor("claude-sonnet-4-5-20250929", "Hello", 1000, false))
			if u := d.record(user).Usage; u.Month.SpentUSD != want || u.Day.Used != 12_857 || d.trace().Get("cost").Float() != want {
				t.Errorf("%+v, want $%v; the trace is %s", u, want, d.trace())
			}
			eventually(t, "/cost-stats has it for the client", func() bool {
				return d.admin.get("/cost-stats?period=all_time").at("byClient.0.cost").Float() == want
			})
		})
	}
}

func TestAStreamThatEndsEarlyIsChargedAnEstimate(t *testing.T) {
	for _, how := range []string{"the caller hangs up", "the provider breaks off"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, oneKey)
			d := startServe(t, document)
			user := d.createClientKey()
			if how == "the caller hangs up" {
				provider.FailNext(keyA, 1, sim.StallAfterContent)
				stream := user.openStream()
				for lines, deltas := bufio.NewScanner(stream.Body), 0; deltas < 2 && lines.Scan(); {
					deltas += strings.Count(lines.Text(), `"text_delta"`)
				}
				stream.Body.Close()
			} else {
				provider.FailNext(keyA, 1, sim.CutAfterContent)
				user.ask(http.StatusOK)
			}

			tokens := d.trace().Get("tokens")
			eventually(t, "the provider sees the stream end", func() bool { return provider.Ledger(keyA).Cut == 1 })
			want := provider.Ledger(keyA).CutTokens.Input + int64(usage.Count(sim.Text(2)+" "))
			if got := d.record(user).TotalLifetimeTokens; got != want || !tokens.Get("estimated").Bool() {
				t.Errorf("charged %d, want %d; the trace has %s", got, want, tokens)
			}
		})
	}
}

func TestAQuotaHoldsWhenTheProviderReportsNothing(t *testing.T) {
	for counting, output := range map[string]int{"true": usage.Count(sim.Text(12)), "false": (len(sim.Text(12)) + 3) / 4} {
		t.Run("counting "+counting, func(t *testing.T) {
			t.Parallel()
			_, document := startProvider(t, sim.Options{NoUsage: true}, oneKey)
			d := startServe(t, document, "TOKEN_COUNTING_ENABLED="+counting)
			user := d.createClientKey(`"tokenLimitPer5h":10`)
			user.ask(http.StatusOK)
			trace := d.trace()
			if n := trace.Get("tokens"); !n.Get("estimated").Bool() || n.Get("input").Int() == 0 || n.Get("output").Int() != int64(output) || trace.Get("cost").Raw != "null" {
				t.Errorf("want %d estimated output tokens, unpriced: %s", output, trace)
			}
			user.ask(http.StatusTooManyRequests)
		})
	}
}

func TestTheProxyFunctionLinksOneVocabulary(t *testing.T) {
	t.Parallel()
	binary, err := os.ReadFile(filepath.Join(testbed.Build(t, "./functions/..."), "proxy"))
	must(t, err)
	for name, want := range map[string]bool{"cl100k": true, "o200k": false, "p50k": false, "r50k": false} {
		if bytes.Contains(binary, []byte("codec."+name+"BaseVocabInit")) != want {
			t.Errorf("%s: want linked to be %v", name, want)
		}
	}
}
