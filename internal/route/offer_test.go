package route_test

import (
	"maps"
	"testing"

	"sluice/internal/config"
	"sluice/internal/route"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
)

type providers = []config.Provider

func TestRequestGoesWhereItsModelIs(t *testing.T) {
	const sonnet = "claude-sonnet-4-5"
	for _, test := range []struct {
		name      string
		providers providers
		format    wire.Format
		model     string
		want      string
	}{
		{"gpt passes over Anthropic", providers{anthropic, openai}, messages.Format, "gpt-5", "openai/gpt-5"},
		{"o-series is OpenAI's", providers{anthropic, openai}, messages.Format, "o3-mini", "openai/o3-mini"},
		{"claude passes over OpenAI", providers{openai, anthropic}, chat.Format, sonnet, "anthropic/" + sonnet},
		{"claude prefers Z.AI to OpenAI", providers{openai, zai}, chat.Format, sonnet, "zai/glm-4.5"},
		{"glm passes over Anthropic", providers{anthropic, zai}, messages.Format, "GLM-4.7", "zai/GLM-4.7"},
		{"Z.AI backs up Anthropic", providers{anthropic, zai}, messages.Format, sonnet, "anthropic/" + sonnet + " zai/glm-4.5"},
		{"Z.AI only backs up gpt", providers{zai, openai}, chat.Format, "gpt-5", "openai/gpt-5 zai/glm-4.5"},
		{"a lone OpenAI serves Messages", providers{openai}, messages.Format, sonnet, "openai/" + sonnet},
		{"a lone Anthropic serves Chat", providers{anthropic}, chat.Format, "gpt-5", "anthropic/gpt-5"},
		{"an unfamiliar name stays in its format", providers{anthropic, openai}, chat.Format, "kimi", "openai/kimi anthropic/kimi"},
		{"a reseller's prefix is no maker", providers{anthropic, openai}, chat.Format, "x/claude", "openai/x/claude anthropic/x/claude"},
		{"a provider without keys is passed over", providers{providerOf("anthropic", keyless), zai}, messages.Format, sonnet, "zai/glm-4.5"},
		{"no keys at all", providers{providerOf("anthropic", keyless)}, messages.Format, sonnet, "503"},

		{"a mapping earns its place despite translation",
			providers{providerOf("openai", mapping(sonnet, "gpt-5")), anthropic}, messages.Format, sonnet, "openai/gpt-5 anthropic/" + sonnet},
		{"a mapping comes before the tiers",
			providers{providerOf("zai", mapping(sonnet, "GLM-4.7"))}, messages.Format, sonnet, "zai/GLM-4.7"},
		{"a mapping comes before the list",
			providers{providerOf("zai", lists("a", "b"), mapping("a", "b"))}, messages.Format, "a", "zai/b"},
		{"a mapping is exact",
			providers{providerOf("anthropic", mapping("claude", "x"))}, messages.Format, sonnet, "anthropic/" + sonnet},

		{"a list without the model is passed over",
			providers{providerOf("anthropic", named("a"), lists("claude-haiku")), anthropic}, messages.Format, sonnet, "anthropic/" + sonnet},
		{"a list with the model wins",
			providers{anthropic, providerOf("openai", lists("Llama"))}, messages.Format, "llama", "openai/llama anthropic/llama"},
		{"tiers keep to the list and its spelling",
			providers{providerOf("zai", lists("GLM-4.7", "GLM-4.5-Air"))}, messages.Format, sonnet, "zai/GLM-4.7"},
		{"a list rules out Z.AI's other models too",
			providers{providerOf("zai", lists("GLM-4.7"))}, messages.Format, "glm-5", "zai/GLM-4.7"},
		{"a model that no list has goes to its maker first",
			providers{providerOf("zai", lists("GLM-4.7")), providerOf("anthropic", lists("claude-old"))},
			messages.Format, sonnet, "anthropic/" + sonnet + " zai/GLM-4.7"},
		{"a model that nobody can have is refused",
			providers{providerOf("openai", lists("llama"))}, chat.Format, "mistral", "404"},
		{"the default tiers are Z.AI's alone",
			providers{providerOf("openai", lists("glm-4.5"))}, messages.Format, sonnet, "404"},
	} {
		t.Run(test.name, func(t *testing.T) {
			newRouter(t, "failover", "", test.providers...).expect(askIn(t, test.format, test.model), test.want)
		})
	}
}

func TestCallersFormatIsKeptWhereTheProviderSpeaksIt(t *testing.T) {
	for _, test := range []struct {
		provider config.Provider
		from, to wire.Format
	}{
		{zai, messages.Format, messages.Format},
		{zai, chat.Format, chat.Format},
		{anthropic, chat.Format, messages.Format},
		{openai, messages.Format, chat.Format},
	} {
		if got := newRouter(t, "failover", "", test.provider).plan(askIn(t, test.from, "m")).Targets[0].Format; got != test.to {
			t.Errorf("%v on %s is sent as %v", test.from, test.provider.Name, got)
		}
	}
}

func TestUntranslatableRequestsNeedTheirOwnFormat(t *testing.T) {
	stateful := parse(t, responses.Format, `{"model":"gpt-5","previous_response_id":"resp_1"}`)
	stateful.Bound = true
	newRouter(t, "failover", "", zai, openai).expect(stateful, "openai/gpt-5")

	count := ask(t, "claude-x")
	count.Native = true
	newRouter(t, "failover", "", openai).expect(count, "404")
}

func TestAModelIsSentToTheOnlyEndpointThatCanServeTheRequest(t *testing.T) {
	const tools = `,"tools":[{"name":"f"}]`
	onlyChat := providerOf("openai", func(p *config.Provider) { p.Formats = []wire.Format{chat.Format} })
	for _, c := range []struct {
		on          config.Provider
		from        wire.Format
		model, more string
		want        wire.Format
	}{
		{openai, messages.Format, "gpt-6-astra", tools, responses.Format},
		{openai, messages.Format, "openai/gpt-5.4", tools, responses.Format},
		{openai, messages.Format, "gpt-6-astra", "", chat.Format},
		{openai, messages.Format, "gpt-5.2", tools, chat.Format},
		{openai, messages.Format, "gpt-5.1-codex", "", responses.Format},
		{openai, chat.Format, "gpt-5.5", tools, chat.Format},
		{openai, chat.Format, "gpt-5.5", tools + `,"reasoning_effort":"high"`, responses.Format},
		{openai, chat.Format, "gpt-5.6-sol", tools, responses.Format},
		{openai, chat.Format, "gpt-5.6-sol", tools + `,"reasoning_effort":"none"`, chat.Format},
		{openai, chat.Format, "gpt-6-astra", tools + `,"reasoning_effort":"none"`, responses.Format},
		{openai, chat.Format, "openai/gpt-5-codex", tools, chat.Format},
		{onlyChat, messages.Format, "gpt-6-astra", tools, chat.Format},
		{onlyChat, responses.Format, "gpt-5", "", chat.Format},
	} {
		in := parse(t, c.from, `{"model":"`+c.model+`"`+c.more+`}`)
		if got := newRouter(t, "failover", "", c.on).plan(in).Targets[0].Format; got != c.want {
			t.Errorf("%s %s from %s is sent as %s", c.model, c.more, c.from, got)
		}
	}
}

func TestARequestWithAnImagePrefersAModelThatSees(t *testing.T) {
	r := newRouter(t, "failover", "",
		providerOf("openai", named("blind"), mapping("m", "deepseek-v4-pro")), providerOf("openai", named("sighted"), mapping("m", "gpt-5")))
	r.expect(ask(t, "m"), "blind/deepseek-v4-pro sighted/gpt-5")
	r.expect(parse(t, messages.Format, `{"model":"m","messages":[{"content":[{"type":"tool_result","content":[{"type":"image"}]}]}]}`),
		"sighted/gpt-5 blind/deepseek-v4-pro")
}

func TestOtherPathsAlwaysReachTheSameProvider(t *testing.T) {
	r := newRouter(t, "round_robin", `"overrides":{"*":"glm-5"}`, openai, anthropic, zai)
	for turn := range uint64(3) {
		r.expect(route.Input{Format: messages.Format, Pooled: true, Turn: turn}, "anthropic/ zai/")
	}
}

func TestDefaultModelFillsTheGaps(t *testing.T) {
	withDefault := func(model, policy string, providers ...config.Provider) *router {
		r := newRouter(t, "failover", policy, providers...)
		r.cfg.Routing.DefaultModel = model
		r.rules = route.Compile(r.cfg, r.cfg.ModelRouting)
		return r
	}
	nameless := parse(t, chat.Format, `{"messages":[{"role":"user","content":"hi"}]}`)
	withDefault("glm-4.7", "", anthropic, zai).expect(nameless, "zai/glm-4.7")
	withDefault("glm-4.7", `"defaultModel":"glm-5"`, zai).expect(nameless, "zai/glm-5")
	withDefault("glm-4.7", `"enabled":false`, zai).expect(ask(t, "claude-x"), "zai/glm-4.7")
	withDefault("glm-4.7", "", zai).expect(ask(t, "claude-sonnet"), "zai/glm-4.5")
	withDefault("llama", "", openai).expect(ask(t, "claude-x"), "openai/llama")
	withDefault("llama", "", openai).expect(ask(t, "mistral"), "openai/mistral")
	withDefault("gpt-5", "", openai, anthropic).expect(ask(t, "claude-x"), "anthropic/claude-x openai/gpt-5")
}

func TestOverridesApplyInOrder(t *testing.T) {
	r := newRouter(t, "failover",
		`"overrides":{"*":"glm-any","Claude-Opus":"glm-saved"}, "keyOverrides":{"ann":{"claude-opus":"glm-ann"}}`,
		providerOf("zai", mapping("claude-opus", "glm-mapped")))
	in := ask(t, "claude-opus")
	in.Override, in.ClientModel, in.ClientID = "glm-header", "glm-client", "ann"
	r.expect(in, "zai/glm-header")
	in.Override = ""
	r.expect(in, "zai/glm-client")
	in.ClientModel = ""
	r.expect(in, "zai/glm-ann")
	in.ClientID = "bob"
	r.expect(in, "zai/glm-saved")
	r.expect(ask(t, "anything"), "zai/glm-any")
}

func TestAForcedModelIsNeverSwappedForAnother(t *testing.T) {
	in := ask(t, "whatever")
	in.ClientModel = "claude-opus"
	newRouter(t, "failover", "", zai, anthropic).expect(in, "anthropic/claude-opus")
}

func TestProviderKeyHasItsOwnOverride(t *testing.T) {
	r := newRouter(t, "failover", `"keyOverrides":{"key-1":{"claude-sonnet":"glm-4.6"}}`, zai)
	in := ask(t, "claude-sonnet")
	if got := r.plan(in).Targets[0].KeyModels; !maps.Equal(got, map[string]string{"key-1": "glm-4.6"}) {
		t.Errorf("got %v", got)
	}
	in.ClientModel = "glm-4.5"
	for _, in := range []route.Input{in, ask(t, "claude-haiku")} {
		if got := r.plan(in).Targets[0].KeyModels; got != nil {
			t.Errorf("got %v", got)
		}
	}
}

func TestOwnCredentialGoesOnlyToAnthropic(t *testing.T) {
	own := func(model string, pooled bool) route.Input {
		in := ask(t, model)
		in.Own, in.Pooled = true, pooled
		return in
	}
	r := newRouter(t, "failover", "", zai, openai, anthropic)
	r.expect(own("claude-sonnet", false), "own:anthropic/claude-sonnet")
	r.expect(own("glm-4.7", false), "own:anthropic/glm-4.7")
	r.expect(own("claude-sonnet", true), "own:anthropic/claude-sonnet zai/glm-4.5 anthropic/claude-sonnet")
	r.expect(own("glm-4.7", true), "zai/glm-4.7")

	newRouter(t, "failover", "", zai).expect(own("claude-sonnet", false), "403")
	newRouter(t, "failover", "", zai).expect(own("claude-sonnet", true), "zai/glm-4.5")
	newRouter(t, "failover", "", providerOf("anthropic", keyless, lists("claude-old")), openai).
		expect(own("claude-new", true), "own:anthropic/claude-new")

	overridden := newRouter(t, "failover", `"overrides":{"*":"glm-5"}`, anthropic, zai)
	overridden.expect(own("claude-sonnet", false), "own:anthropic/claude-sonnet")
	overridden.expect(own("claude-sonnet", true), "zai/glm-5")
}
