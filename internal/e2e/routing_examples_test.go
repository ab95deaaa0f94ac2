package e2e_test

import (
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

// relayExample is Sluice serving the equivalent of one of cc-relay's complete
// configurations.
type relayExample struct {
	client
	process     *testbed.Process
	claude, glm vendor
}

const (
	exampleKey    = "the-gates-api-key"
	exampleBearer = "the-gates-bearer-secret"
)

func withRelayExample(t *testing.T, name string, check func(*testing.T, relayExample)) {
	for _, format := range []string{"yaml", "toml"} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			e := relayExample{claude: startSubscribed(t), glm: startVendor(t, "zai", sim.Options{Kind: sim.ZAI})}
			file, err := filepath.Abs("testdata/ccrelay/" + name + "." + format)
			must(t, err)
			dir := t.TempDir()
			e.process = testbed.Run(t, dir, []string{
				"HOME=" + dir, "GATE_KEY=" + exampleKey, "GATE_BEARER=" + exampleBearer,
				"CLAUDE_URL=" + e.claude.BaseURL(), "CLAUDE_KEY=" + vendorKey("anthropic"),
				"GLM_URL=" + e.glm.BaseURL(), "GLM_KEY=" + vendorKey("zai"),
			}, "serve", "--config", file)
			e.client = deploymentOf(t, e.process).operator()
			check(t, e)
		})
	}
}

// reaches checks the credential and the model that a provider gets for a Sonnet request.
func (c client) reaches(v vendor, key, model string) {
	c.t.Helper()
	before := v.calls()
	r := c.post(greeting(sonnetModel))
	if sent := v.LastRequest(); v.calls() != before+1 || sent.Key != key || sent.Prompt.Model != model {
		c.t.Errorf("the provider got %d calls, the last with %s: %s", v.calls()-before, sent.Key, sent.Body)
	}
	if r.provider() != "" {
		c.t.Error("a debug header was sent although routing.debug is off")
	}
}

func TestCCRelaysMinimalExample(t *testing.T) {
	withRelayExample(t, "minimal", func(_ *testing.T, e relayExample) {
		e.reaches(e.claude, vendorKey("anthropic"), sonnetModel)
		e.with("X-Api-Key", subscriberKey).reaches(e.claude, subscriberKey, sonnetModel)
	})
}

func TestCCRelaysMultiProviderExample(t *testing.T) {
	withRelayExample(t, "multi", func(_ *testing.T, e relayExample) {
		e.reaches(e.claude, vendorKey("anthropic"), sonnetModel)
		e.with("Authorization", "Bearer "+subscriberKey).reaches(e.claude, subscriberKey, sonnetModel)
		e.claude.FailAlways(sim.AnyKey, sim.ServerError)
		e.reaches(e.glm, vendorKey("zai"), "GLM-4.7")
	})
}

func TestCCRelaysDebugExample(t *testing.T) {
	withRelayExample(t, "debug", func(t *testing.T, e relayExample) {
		e.reaches(e.claude, vendorKey("anthropic"), sonnetModel)
		e.process.Await(t, regexp.MustCompile(`Hello`))
		e.process.Await(t, regexp.MustCompile(`(?i)content-type`))
		if strings.Contains(e.process.Output(), vendorKey("anthropic")) {
			t.Error("the key is in the log")
		}
	})
}

func TestCCRelaysCompleteReference(t *testing.T) {
	withRelayExample(t, "reference", func(t *testing.T, e relayExample) {
		e.expect(http.StatusUnauthorized, http.MethodPost, "/v1/messages", greeting(sonnetModel))
		team := e.with("X-Api-Key", exampleKey)
		team.reaches(e.claude, vendorKey("anthropic"), sonnetModel)
		e.with("Authorization", "Bearer "+exampleBearer).reaches(e.claude, vendorKey("anthropic"), sonnetModel)
		e.with("Authorization", "Bearer "+subscriberKey).reaches(e.claude, subscriberKey, sonnetModel)

		const listed = `["claude-sonnet-4-5","claude-opus-4-5","GLM-4.7","GLM-4.5-Air"]`
		if got := team.call(http.MethodGet, "/v1/models?limit=1000", "").at("data.#.id").Raw; got != listed {
			t.Errorf("models: %s", got)
		}
		team.post(greeting("claude-newer-than-the-list"))
		if e.glm.calls() != 0 {
			t.Error("a Claude model that the list omits went to Z.AI while Anthropic was up")
		}

		e.claude.FailAlways(sim.AnyKey, sim.RateLimited)
		team.reaches(e.glm, vendorKey("zai"), "GLM-4.7")
		if log := e.process.Output(); !strings.Contains(log, "olric") || strings.Contains(log, "Hello") {
			t.Errorf("the log should say what replaces Olric, and hold no prompt:\n%s", log)
		}
	})
}
