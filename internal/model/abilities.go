package model

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// Abilities are how a model departs from the plain form of a request. A model that
// is not known has none of them.
type Abilities struct {
	DefaultOutput  int64 // tokens to ask for where a limit is required and the caller set none
	NeedsReasoning bool  // it wants its reasoning back on every turn that called a tool

	GPT    GPT
	Claude Claude
}

// GPT is what holds for OpenAI's models.
type GPT struct {
	Is                bool
	NoEffort          bool // it does not reason
	NoEffortWithTools bool // outside Responses, it takes tools only with the effort "none"
	NoSampling        bool // it refuses temperature and top_p
}

// Claude is what holds for Anthropic's.
type Claude struct {
	OneSampler       bool // it refuses top_p beside temperature
	NoSampling       bool // it refuses both
	AdaptiveThinking bool // it thinks by effort, not by a budget of tokens
	HidesThinking    bool // unless it is asked to show it
	ExtraHighEffort  bool // it knows the effort "xhigh"
}

var (
	gptName    = pattern(`^(?:gpt-(\d+)(?:\.(\d))?|o\d(?:-|$))`)
	claudeName = pattern(`claude-(?:[a-z]+-)?(\d)(?:[-.](\d)(?:\D|$))?`)
)

// pattern compiles on first use, to keep it out of a cold start.
func pattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

// AbilitiesOf tells a model's abilities from its name.
func AbilitiesOf(name string) Abilities {
	name = strings.ToLower(name)
	a := Abilities{DefaultOutput: 8_192, NeedsReasoning: strings.Contains(name, "deepseek") || strings.Contains(name, "kimi")}
	if match := gptName().FindStringSubmatch(name); match != nil {
		v := versionOf(match)
		reasons := (v == 0 || v >= 50) && !strings.Contains(name, "-chat")
		a.GPT = GPT{Is: true, NoEffort: !reasons, NoEffortWithTools: reasons && v >= 54, NoSampling: reasons}
	}
	a.Claude.OneSampler = strings.Contains(name, "claude") // a name without a version is taken for a recent one
	if match := claudeName().FindStringSubmatch(name); match != nil {
		v := versionOf(match)
		a.Claude = Claude{OneSampler: v >= 41, AdaptiveThinking: v >= 46, NoSampling: v >= 47, HidesThinking: v >= 47, ExtraHighEffort: v >= 47}
		if v >= 40 {
			a.DefaultOutput = 32_000
		}
	}
	return a
}

// versionOf returns a matched version in tenths: 4.6 is 46.
func versionOf(match []string) int {
	major, _ := strconv.Atoi(match[1])
	minor, _ := strconv.Atoi(match[2])
	return major*10 + minor
}
