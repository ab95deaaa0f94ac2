package route_test

import (
	"fmt"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/route"
	"sluice/internal/route/affinity"
	"sluice/internal/wire/messages"
)

const heavyTier = "zai/glm-5 zai/glm-4.7 zai/glm-4.6"

type loads map[string]route.ModelLoad

func (l loads) Model(_ *config.Provider, model string) route.ModelLoad { return l[model] }

var (
	cooling = route.ModelLoad{Cooling: true}
	full    = route.ModelLoad{Limit: 1}
)

func tried(kind outcome.Kind, models ...string) (attempts []route.Tried) {
	for _, model := range models {
		attempts = append(attempts, route.Tried{Provider: "zai", Model: model, Outcome: kind})
	}
	return attempts
}

func turns(n int) string {
	return `"messages":[` + strings.Repeat(`{"role":"user","content":"a"},`, n-1) + `{"role":"user","content":"a"}]`
}

const (
	tools = `"tools":[{"name":"t","input_schema":{"type":"object"}}]`
	image = `"messages":[{"role":"user","content":[{"type":"image","source":{"type":"base64","media_type":"image/png","data":"%s"}}]}]`
)

func TestDefaultsClassifyWhatNoRuleNames(t *testing.T) {
	r := newRouter(t, "failover", "", zai)
	for _, test := range []struct{ model, rest, tier, why string }{
		{"claude-3-opus-2024", `"max_tokens":1,` + turns(1), "heavy", "rule 1 (*opus*)"},
		{"Claude-Sonnet-4", `"max_tokens":9000,` + turns(1), "medium", "rule 2"},
		{"claude-haiku-4-5", tools + `,"max_tokens":1,` + turns(1), "light", "rule 3"},
		{"auto", `"max_tokens":512,` + turns(3), "light", "classifier"},
		{"auto", `"max_tokens":513,` + turns(3), "medium", "classifier"},
		{"auto", `"max_tokens":512,` + turns(4), "medium", "classifier"},
		{"auto", turns(1), "medium", "classifier"},
		{"auto", `"max_tokens":4095,` + turns(19), "medium", "classifier"},
		{"auto", `"max_tokens":4096,` + turns(1), "heavy", "max_tokens"},
		{"auto", `"max_tokens":1,` + turns(20), "heavy", "many messages"},
		{"auto", `"system":"` + strings.Repeat("s", 2000) + `",` + turns(1), "heavy", "system prompt"},
		{"auto", tools + `,` + turns(1), "heavy", "tools"},
		{"auto", fmt.Sprintf(image, "AAAA"), "heavy", "images"},
	} {
		got := r.plan(parse(t, messages.Format, `{"model":"`+test.model+`",`+test.rest+`}`)).Targets[0]
		if got.Tier != test.tier || !strings.Contains(got.Reason, test.why) {
			t.Errorf("%s %.60s: got %s (%s), want %s (%s)", test.model, test.rest, got.Tier, got.Reason, test.tier, test.why)
		}
	}
}

func TestRuleNeedsAllItsConditions(t *testing.T) {
	r := newRouter(t, "failover", `"rules":[
		{"match":{"model":"my-*","maxTokensGte":100,"messageCountGte":2,"hasTools":true,"hasVision":false},"tier":"light"},
		{"tier":"medium"}]`, zai)
	for body, want := range map[string]string{
		`"model":"my-1","max_tokens":100,` + tools + `,` + turns(2): "light",
		`"model":"yo-1","max_tokens":100,` + tools + `,` + turns(2): "medium",
		`"model":"my-1","max_tokens":99,` + tools + `,` + turns(2):  "medium",
		`"model":"my-1","max_tokens":100,` + tools + `,` + turns(1): "medium",
		`"model":"my-1","max_tokens":100,` + turns(2):               "medium",
	} {
		if got := r.plan(parse(t, messages.Format, "{"+body+"}")).Targets[0].Tier; got != want {
			t.Errorf("%s: got %s, want %s", body, got, want)
		}
	}
}

func TestTierCanKeepTheClassifierOut(t *testing.T) {
	r := newRouter(t, "failover", `"tiers":{"medium":{"clientModelPolicy":"rule-match-only"}}`, zai)
	r.expect(ask(t, "auto"), "zai/auto")
	r.expect(ask(t, "claude-sonnet"), "zai/glm-4.5")
}

func TestTierModelsAreData(t *testing.T) {
	const policy = `"tiers":{"medium":{"models":["gpt-5-mini"]},"heavy":{"models":["big"]}}`
	newRouter(t, "failover", policy, openai).expect(ask(t, "claude-sonnet"), "openai/gpt-5-mini")
	newRouter(t, "failover", policy, zai).expect(ask(t, "claude-opus"), "zai/big")
	newRouter(t, "failover", policy, zai).expect(ask(t, "big"), "zai/big")
	newRouter(t, "failover", policy, openai, anthropic).expect(ask(t, "claude-opus"), "anthropic/claude-opus openai/big")
}

func TestTierStrategies(t *testing.T) {
	busyFirst := loads{"a": {Free: 1, Limit: 10}, "b": {Free: 4, Limit: 4}, "c": {Free: 9, Limit: 20}}
	penalised := loads{"a": {Free: 10, Limit: 10, RecentLimits: 4}, "b": {Free: 4, Limit: 4}, "c": {Free: 1, Limit: 1}}
	for _, test := range []struct {
		strategy, more string
		load           loads
		want           string
	}{
		{"quality", "", busyFirst, "zai/a zai/b zai/c"},
		{"quality", "", loads{"a": cooling, "b": full}, "zai/c zai/b zai/a"},
		{"throughput", "", busyFirst, "zai/c zai/b zai/a"},
		{"throughput", "", penalised, "zai/b zai/a zai/c"},
		{"throughput", `,"pool429Penalty":{"enabled":false}`, penalised, "zai/a zai/b zai/c"},
		{"balanced", "", busyFirst, "zai/b zai/a zai/c"},
		{"balanced", "", nil, "zai/a zai/b zai/c"},
	} {
		in := ask(t, "claude-opus")
		in.Load = test.load
		policy := `"tiers":{"heavy":{"models":["a","b","c"],"strategy":"` + test.strategy + `"}}` + test.more
		newRouter(t, "failover", policy, zai).expect(in, test.want)
	}
}

func TestTieGoesToTheCheaperModel(t *testing.T) {
	newRouter(t, "failover", "", zai).expect(ask(t, "claude-haiku"), "zai/glm-4.5-flash zai/glm-4.7-flash zai/glm-4.5-air")
}

func TestPromptGoesToAModelThatHoldsIt(t *testing.T) {
	sized := func(model string, tokens, maxTokens int) route.Input {
		return parse(t, messages.Format, fmt.Sprintf(`{"model":%q,"max_tokens":%d,"messages":[{"role":"user","content":%q}]}`,
			model, maxTokens, strings.Repeat("word", tokens)))
	}
	r := newRouter(t, "failover", "", zai)
	r.expect(sized("claude-sonnet", 120_000, 1000), "zai/glm-4.5")
	r.expect(sized("claude-haiku", 150_000, 1000), "zai/glm-4.7-flash")
	r.expect(sized("claude-sonnet", 120_000, 9000), heavyTier)
	r.expect(sized("claude-sonnet", 300_000, 1000), heavyTier)

	photo := fmt.Sprintf(image, strings.Repeat("AAAA", 300_000))
	r.expect(parse(t, messages.Format, `{"model":"claude-sonnet",`+photo+`}`), "zai/glm-4.5")

	newRouter(t, "failover", `"contextWindows":{"glm-4.5":500}`, zai).expect(sized("claude-sonnet", 600, 1), heavyTier)
}

func TestRetryMovesOnOnlyFromAModelAtFault(t *testing.T) {
	r, in := newRouter(t, "failover", "", zai), ask(t, "claude-opus")
	for _, kind := range []outcome.Kind{outcome.RateLimited, outcome.Overloaded, outcome.NotEntitled} {
		in.Tried = tried(kind, "glm-5")
		r.expect(in, "zai/glm-4.7 zai/glm-4.6 zai/glm-5")
	}
	for _, kind := range []outcome.Kind{outcome.Provider, outcome.Network, outcome.KeyRejected} {
		in.Tried = tried(kind, "glm-5")
		r.expect(in, heavyTier)
	}
}

func TestAnotherAccountIsTriedBeforeAnotherModel(t *testing.T) {
	twoAccounts := providerOf("zai", func(p *config.Provider) { p.Keys = append(p.Keys, config.Key{ID: "key-2", Account: "two"}) })
	r, in := newRouter(t, "failover", "", twoAccounts), ask(t, "claude-opus")
	in.Tried = tried(outcome.RateLimited, "glm-5")
	r.expect(in, heavyTier)
	in.Tried = tried(outcome.RateLimited, "glm-5", "glm-5")
	r.expect(in, "zai/glm-4.7 zai/glm-4.6 zai/glm-5")
}

func TestModelSwitchesAreLimited(t *testing.T) {
	in := ask(t, "claude-opus")
	in.Tried = tried(outcome.RateLimited, "glm-5", "glm-4.7")
	newRouter(t, "failover", `"failover":{"maxModelSwitchesPerRequest":1}`, zai).expect(in, "zai/glm-4.7")
	newRouter(t, "failover", `"failover":{"maxModelSwitchesPerRequest":2}`, zai).expect(in, "zai/glm-4.6 zai/glm-5 zai/glm-4.7")
}

func TestDowngradeFollowsA429WithinItsLimits(t *testing.T) {
	const single = `"tiers":{"heavy":{"models":["h"]},"medium":{"models":["m"]},"light":{"models":["l"]}}`
	for _, test := range []struct {
		name, failover string
		load           loads
		tried          []string
		want, shadow   string
	}{
		{"after a 429", "", nil, []string{"h"}, "zai/m zai/h", ""},
		{"while the tier cools", "", loads{"h": cooling}, nil, "zai/m zai/h", ""},
		{"past a cooling tier", "", loads{"h": cooling, "m": cooling}, nil, "zai/l zai/h", ""},
		{"not for being busy", "", loads{"h": full}, nil, "zai/h", ""},
		{"once by default", "", nil, []string{"h", "m"}, "zai/h", ""},
		{"twice if allowed", `"maxTierDowngradesPerRequest":2`, nil, []string{"h", "m"}, "zai/l zai/h", ""},
		{"in the given order", `"downgradeOrder":["light"]`, nil, []string{"h"}, "zai/l zai/h", ""},
		{"only noted when off", `"allowTierDowngrade":false`, nil, []string{"h"}, "zai/h", "would downgrade to m"},
	} {
		t.Run(test.name, func(t *testing.T) {
			in := ask(t, "claude-opus")
			in.Load, in.Tried = test.load, tried(outcome.RateLimited, test.tried...)
			if got := newRouter(t, "failover", single+`,"failover":{`+test.failover+`}`, zai).expect(in, test.want).Shadow; got != test.shadow {
				t.Errorf("shadow %q, want %q", got, test.shadow)
			}
		})
	}
}

func TestConversationKeepsItsModelWhileThatHasRoom(t *testing.T) {
	r, in := newRouter(t, "failover", "", zai), ask(t, "claude-opus")
	in.Pin = &affinity.Pin{Provider: "zai", Model: "glm-4.6"}
	r.expect(in, "zai/glm-4.6 zai/glm-5 zai/glm-4.7")
	in.Load = loads{"glm-4.6": full}
	r.expect(in, heavyTier)

	in.Pin.Model = "glm-4.5" // a downgrade does not outlast its cause
	r.expect(in, heavyTier)
}

func TestShadowModeOnlyObserves(t *testing.T) {
	for policy, want := range map[string]string{
		`"shadowMode":true`:                             "would use glm-5 on zai",
		`"shadowMode":true,"overrides":{"*":"glm-4.6"}`: "would use glm-4.6 on zai",
		`"enabled":false,"overrides":{"*":"glm-4.6"}`:   "",
	} {
		shadow := newRouter(t, "failover", policy, zai).expect(ask(t, "claude-opus"), "zai/claude-opus").Shadow
		if got, _, _ := strings.Cut(shadow, " ("); got != want {
			t.Errorf("%s: shadow %q, want %q", policy, shadow, want)
		}
	}
}

func TestPreferredModelIsRolledOutByShare(t *testing.T) {
	for _, percent := range []int{0, 30, 100} {
		r := newRouter(t, "failover", fmt.Sprintf(`"tiers":{"heavy":{"models":["glm-4.7","glm-5"]}},"glm5":{"preferencePercent":%d}`, percent), zai)
		in, got := ask(t, "claude-opus"), make([]int, 2)
		for in.Conversation = range uint64(5000) {
			if d := r.plan(in); d.Targets[0].Model == "glm-5" {
				got[0]++
			} else if d.Shadow == "would prefer glm-5" {
				got[1]++
			}
		}
		expectShares(t, got, float64(percent), float64(100-percent))
	}
	newRouter(t, "failover", `"glm5":{"enabled":false,"preferencePercent":100}`, zai).expect(ask(t, "claude-opus"), "zai/glm-4.7 zai/glm-4.6")
}

func TestAModelThatIsTurnedOffDoesNotCountAsTheLargest(t *testing.T) {
	r := newRouter(t, "failover", `"glm5":{"enabled":false},"contextWindows":{"glm-5":1000000}`, zai)
	r.expect(parse(t, messages.Format, `{"model":"claude-opus","max_tokens":250000}`), "zai/glm-4.7 zai/glm-4.6")
}
