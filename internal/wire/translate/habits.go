package translate

import (
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"sluice/internal/config"
)

// All that translation knows about particular servers and models is in this
// file. One that it does not know gets the format's plain form.

// chatHabits is how a Chat server departs from the rest.
type chatHabits struct {
	openAI           bool // wants max_completion_tokens, takes prompt_cache_key
	refusesReasoning bool // has no reasoning_content in a request
	demandsReasoning bool // wants it on every turn that calls a tool
	thinkingSwitch   bool // takes thinking.type in place of reasoning_effort
	noEffort         bool
	noEffortForTools bool // takes tools only with reasoning_effort "none"
	noSampling       bool // refuses temperature and top_p
	noSchema         bool // knows json_object, but not json_schema
	maxOutput        int64
}

// outputLimits holds models that allow less than the 128,000 tokens that Claude
// Code asks for. The first prefix that matches counts.
var outputLimits = []struct {
	prefix string
	tokens int64
}{
	{"gpt-4o", 16_384},
	{"gpt-4.1", 32_768},
	{"gpt-4-", 4_096},
	{"gpt-3.5", 4_096},
	{"o1", 100_000},
	{"o3", 100_000},
	{"o4", 100_000},
	{"deepseek-chat", 8_192},
	{"deepseek-reasoner", 64_000},
	{"glm-4.5", 98_304},
}

var (
	gptName    = pattern(`^(?:gpt-(\d+)(?:\.(\d))?|o\d(?:-|$))`)
	claudeName = pattern(`claude-(?:[a-z]+-)?(\d)(?:[-.](\d)(?:\D|$))?`)
)

// pattern compiles on first use, to keep it out of a cold start.
func pattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

func chatHabitsOf(o Options) chatHabits {
	model, host := strings.ToLower(o.Model), hostOf(o.BaseURL)
	gpt := gptName().FindStringSubmatch(model)
	h := chatHabits{
		openAI:           gpt != nil || strings.HasSuffix(host, ".openai.com") || strings.HasSuffix(host, ".openai.azure.com"),
		demandsReasoning: strings.Contains(model, "deepseek") || strings.Contains(model, "kimi"),
		thinkingSwitch:   o.Provider == config.ZAI || host == "api.z.ai" || host == "api.deepseek.com",
	}
	h.noSchema = h.thinkingSwitch
	h.refusesReasoning = h.openAI || slices.Contains([]string{"api.groq.com", "api.mistral.ai", "api.cerebras.ai"}, host)
	if gpt != nil {
		v := versionOf(gpt)
		reasons := (v == 0 || v >= 50) && !strings.Contains(model, "-chat")
		h.noEffort, h.noSampling, h.noEffortForTools = !reasons, reasons, reasons && v >= 54
	}
	for _, limit := range outputLimits {
		if strings.HasPrefix(model, limit.prefix) {
			h.maxOutput = limit.tokens
			break
		}
	}
	return h
}

// messagesHabits is how a Messages model departs from the rest.
type messagesHabits struct {
	adaptive      bool // thinks by effort, not by a budget of tokens
	latest        bool // refuses temperature and top_p, knows xhigh, hides thinking unless asked
	oneSampler    bool // refuses top_p beside temperature
	autoCache     bool // takes cache_control for a whole request
	defaultOutput int64
}

func messagesHabitsOf(o Options) messagesHabits {
	model := strings.ToLower(o.Model)
	h := messagesHabits{
		oneSampler:    strings.Contains(model, "claude"), // a name without a version is taken for a recent one
		autoCache:     hostOf(o.BaseURL) == "api.anthropic.com",
		defaultOutput: 8_192,
	}
	if claude := claudeName().FindStringSubmatch(model); claude != nil {
		v := versionOf(claude)
		h.oneSampler, h.adaptive, h.latest = v >= 41, v >= 46, v >= 47
		if v >= 40 {
			h.defaultOutput = 32_000
		}
	}
	return h
}

// versionOf returns a matched version in tenths: 4.6 is 46.
func versionOf(match []string) int {
	major, _ := strconv.Atoi(match[1])
	minor, _ := strconv.Atoi(match[2])
	return major*10 + minor
}

func hostOf(baseURL string) string {
	u, err := url.Parse(baseURL)
	if err != nil {
		return ""
	}
	return strings.ToLower(u.Hostname())
}
