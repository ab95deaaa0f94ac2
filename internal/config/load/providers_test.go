package load_test

import (
	"fmt"
	"testing"

	"sluice/internal/config"
	"sluice/internal/config/load"
)

func TestEndpointsFollowFromTheBaseURL(t *testing.T) {
	const coding = "https://api.z.ai/api/coding/paas/v4"
	for _, c := range []struct{ fields, messages, chat string }{
		{"type: anthropic", "https://api.anthropic.com", ""},
		{"type: anthropic, base_url: 'https://A.example/v1/'", "https://a.example", ""},
		{"type: anthropic, base_url: 'https://a.example/p/v1/messages'", "https://a.example/p", ""},
		{"type: openai", "", "https://api.openai.com/v1"},
		{"type: openai, base_url: 'http://[::1]:81/v1/chat/completions'", "", "http://[::1]:81/v1"},
		{"type: zai", "https://api.z.ai/api/anthropic", coding},
		{"type: zai, base_url: 'https://api.z.ai/'", "https://api.z.ai/api/anthropic", coding},
		{"type: zai, base_url: '" + coding + "'", "https://api.z.ai/api/anthropic", coding},
		{"type: zai, base_url: 'https://cn.example/api/paas/v4'", "https://cn.example/api/anthropic", "https://cn.example/api/paas/v4"},
		{"type: zai, base_url: 'http://127.0.0.1:9'", "http://127.0.0.1:9", "http://127.0.0.1:9/v1"},
		{"type: zai, chat_url: 'https://c.example/v4/'", "https://api.z.ai/api/anthropic", "https://c.example/v4"},
	} {
		p := parse(t, "providers: [{keys: [k], "+c.fields+"}]").Providers[0]
		equal(t, c.fields, []string{p.MessagesURL, p.ChatURL}, []string{c.messages, c.chat})
	}
}

func TestTargetHostMovesZAIProviders(t *testing.T) {
	for target, want := range map[string]string{
		"open.bigmodel.cn":     "https://open.bigmodel.cn/api/anthropic",
		"glm.example:8443/":    "https://glm.example:8443/api/anthropic",
		"glm.example/other":    "https://glm.example/other",
		"http://127.0.0.1:9/":  "http://127.0.0.1:9",
		"http://127.0.0.1:9/p": "http://127.0.0.1:9/p",
	} {
		cfg := parse(t, "providers: [{type: anthropic}, {type: zai, keys: [k]}]", "GLM_TARGET_HOST="+target)
		equal(t, target, []string{cfg.Providers[0].MessagesURL, cfg.Providers[1].MessagesURL}, []string{"https://api.anthropic.com", want})
	}
	oneNote(t, parse(t, "providers: [{type: anthropic}]", "GLM_TARGET_HOST=h"), "GLM_TARGET_HOST", "base_url")
}

func limits(cfg *config.Config) (all []string) {
	for _, p := range cfg.Providers {
		for _, k := range p.Keys {
			all = append(all, fmt.Sprintf("%d/%d", k.MaxConcurrent, k.RPM))
		}
	}
	return all
}

func TestAKeysOwnLimitBeatsTheVariableWhichBeatsTheDefault(t *testing.T) {
	const document = `
providers:
  - {type: zai, keys: [a, {key: b, max_concurrent: 0, rpm_limit: 9}]}
  - {type: anthropic, keys: [c]}`
	equal(t, "defaults", limits(parse(t, document).Config), []string{"5/60", "0/9", "0/0"})
	equal(t, "variables", limits(parse(t, document, "GLM_MAX_CONCURRENCY_PER_KEY=2", "GLM_RATE_LIMIT=0").Config), []string{"2/0", "0/9", "2/0"})
}

func TestAKeyListForAnthropicKeepsAIProxysLimits(t *testing.T) {
	cfg := loadFrom(t, files{"api-keys.json": `{"keys": ["a"], "baseUrl": "https://api.anthropic.com/"}`}, "GLM_RATE_LIMIT=7")
	equal(t, "type", cfg.Providers[0].Type, "anthropic")
	equal(t, "limits", limits(cfg.Config), []string{"5/7"})
}

func TestAKeysIdentitySurvivesReordering(t *testing.T) {
	before, after := parse(t, "keys: [a, b]").Providers[0].Keys, parse(t, "keys: [c, b, a]").Providers[0].Keys
	equal(t, "keys", []config.Key{after[2], after[1]}, before)
	equal(t, "an id that stored state is filed under", before[0].ID, "zai-4a53405521")
}

func TestKeysShareTheProvidersAccountUnlessTheyNameOne(t *testing.T) {
	keys := parse(t, "providers: [{name: main, type: zai, keys: [a, {key: b, account: second}]}]").Providers[0].Keys
	equal(t, "accounts", []string{keys[0].Account, keys[1].Account}, []string{"main", "second"})
}

func TestARepeatedKeyIsPooledOnce(t *testing.T) {
	loaded := parse(t, "keys: [a, b, ' a']")
	equal(t, "pools", pools(loaded.Config), []string{"zai: a b"})
	oneNote(t, loaded, "keys[2]", "already")
}

func TestOnlyOneWeightCountsForAProvider(t *testing.T) {
	loaded := parse(t, "providers: [{type: zai, keys: [{key: a, weight: 4}, {key: b, weight: 9}]}]")
	equal(t, "the first key's", loaded.Providers[0].Weight, 4)
	oneNote(t, loaded, "keys[1].weight")

	loaded = parse(t, "providers: [{type: zai, keys: [{key: a, weight: 4}], weight: -1}]")
	equal(t, "the provider's, at least 1", loaded.Providers[0].Weight, 1)
	oneNote(t, loaded, "keys[0].weight")
}

func TestModelLimitsReplaceThoseOfZAI(t *testing.T) {
	cfg := parse(t, `
providers:
  - {name: a, type: zai, keys: [k]}
  - {name: b, type: zai, keys: [k], model_limits: {GLM-5: 4, glm-4.7: 0}}
  - {name: c, type: anthropic}`)
	equal(t, "stock", cfg.Providers[0].ModelLimits["glm-4.6"], 8)
	equal(t, "replaced", cfg.Providers[1].ModelLimits, map[string]int{"glm-5": 4})
	equal(t, "others", len(cfg.Providers[2].ModelLimits), 0)
}

func TestTheAdaptiveRateIsOnForZAIOrOnceARateIsSet(t *testing.T) {
	const document = "providers: [{type: zai, keys: [k]}, {type: anthropic}, {type: openai, keys: [k], adaptive_rate: false}]"
	on := func(cfg *load.Loaded) []bool {
		return []bool{cfg.Providers[0].AdaptiveRate, cfg.Providers[1].AdaptiveRate, cfg.Providers[2].AdaptiveRate}
	}
	equal(t, "by default", on(parse(t, document)), []bool{true, false, false})
	equal(t, "with a variable", on(parse(t, document, "RATE_LIMIT_MAX=80.0")), []bool{true, true, false})
}

func TestDefaultRatesGiveWayToStatedOnes(t *testing.T) {
	for variable, want := range map[string][]float64{
		"RATE_LIMIT_MAX=0.5":     {0.5, 0.5, 0.5},
		"RATE_LIMIT_MIN=70":      {70, 70, 70},
		"RATE_LIMIT_INITIAL=200": {1, 200, 200},
	} {
		rate := parse(t, "", variable).Rate
		equal(t, variable, []float64{rate.Min, rate.Initial, rate.Max}, want)
	}
	oneNote(t, parse(t, "", "RATE_LIMIT_INITIAL=20", "RATE_LIMIT_MAX=5"), "RATE_LIMIT_INITIAL: taken as 5")
}

func TestADisabledProviderNeedsNoVariables(t *testing.T) {
	cfg := parse(t, "providers:\n- {type: anthropic}\n- {type: openai, keys: ['${UNSET}'], enabled: false}")
	equal(t, "pools", pools(cfg.Config), []string{"anthropic:"})
}

func TestSecretsListsEveryCredential(t *testing.T) {
	cfg := parse(t, "server: {auth: {api_key: a, bearer_secret: b}}\nkeys: [d, e]", "ADMIN_API_KEY=c")
	equal(t, "secrets", cfg.Secrets(), []string{"a", "b", "c", "d", "e"})
	equal(t, "count", cfg.KeyCount(), 2)
}

func TestOnlyAnOperatorsModelLimitsAreTheirOwn(t *testing.T) {
	cfg := parse(t, "providers:\n  - {name: a, type: zai, keys: [k]}\n  - {name: b, type: zai, keys: [k], model_limits: {glm-5: 1}}")
	equal(t, "stock", cfg.Providers[0].OwnLimits, false)
	equal(t, "stated", cfg.Providers[1].OwnLimits, true)
}

func TestAKeySaysWhetherItsAccountWasStated(t *testing.T) {
	keys := parse(t, "providers: [{type: zai, keys: [a, {key: b, account: zai}]}]").Providers[0].Keys
	equal(t, "stated", []bool{keys[0].AccountStated, keys[1].AccountStated}, []bool{false, true})
}

func TestAProviderIsOfficialIfAllItsURLsAre(t *testing.T) {
	for fields, want := range map[string]bool{
		"type: anthropic": true,
		"type: openai":    true,
		"type: zai":       true,
		"type: zai, base_url: 'https://open.bigmodel.cn'":             true,
		"type: anthropic, base_url: 'https://api.z.ai/api/anthropic'": true,
		"type: zai, chat_url: 'https://c.example/v4'":                 false,
		"type: openai, base_url: 'https://api.openai.com.example/v1'": false,
	} {
		equal(t, fields, parse(t, "providers: [{keys: [k], "+fields+"}]").Providers[0].Server().Official(), want)
	}
}
