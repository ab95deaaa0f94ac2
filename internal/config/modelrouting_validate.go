package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
)

// MaxModelName is the length of the longest model name that the configuration takes.
const MaxModelName = 200

// Bounds on a routing policy, which every request consults.
const (
	maxTierModels    = 16
	maxPolicyEntries = 100 // in the rules, and in each map
	maxPolicyNumber  = 1_000_000_000
)

// Validate reports the first fault in the policy. The error opens with the
// field's path within the policy, as in "tiers.heavy.strategy: ...".
func (m ModelRouting) Validate() error {
	var c policyCheck
	if m.DefaultModel != "" {
		c.name("defaultModel", m.DefaultModel)
	}
	for i, tier := range m.Tiers.All() {
		c.tier("tiers."+TierNames[i], tier)
	}
	c.count("rules", len(m.Rules), maxPolicyEntries)
	for i, rule := range m.Rules {
		c.rule(fmt.Sprintf("rules[%d]", i), rule)
	}

	heavy, light := m.Classifier.Heavy, m.Classifier.Light
	c.number("classifier.heavyThresholds.maxTokensGte", heavy.MaxTokensGte)
	c.number("classifier.heavyThresholds.systemLengthGte", heavy.SystemLengthGte)
	c.number("classifier.heavyThresholds.messageCountGte", heavy.MessageCountGte)
	c.number("classifier.lightThresholds.maxTokensLte", light.MaxTokensLte)
	c.number("classifier.lightThresholds.messageCountLte", light.MessageCountLte)

	c.overrides("overrides", m.Overrides)
	for _, id := range c.keys("keyOverrides", slices.Sorted(maps.Keys(m.KeyOverrides))) {
		c.overrides("keyOverrides."+id, m.KeyOverrides[id])
	}
	for _, model := range c.keys("contextWindows", slices.Sorted(maps.Keys(m.ContextWindows))) {
		c.between("contextWindows."+model, float64(m.ContextWindows[model]), 1, maxPolicyNumber)
	}

	c.number("cooldown.defaultMs", m.Cooldown.DefaultMs)
	c.number("cooldown.maxMs", m.Cooldown.MaxMs)
	c.number("cooldown.decayMs", m.Cooldown.DecayMs)
	c.between("cooldown.backoffMultiplier", m.Cooldown.BackoffMultiplier, 1, 10)
	c.between("pool429Penalty.penaltyWeight", m.Pool429Penalty.PenaltyWeight, 0, 100)

	c.between("failover.maxModelSwitchesPerRequest", float64(m.Failover.MaxModelSwitchesPerRequest), 0, 100)
	c.between("failover.maxTierDowngradesPerRequest", float64(m.Failover.MaxTierDowngradesPerRequest), 0, 2)
	for i, tier := range m.Failover.DowngradeOrder {
		c.oneOf(fmt.Sprintf("failover.downgradeOrder[%d]", i), tier, "medium", "light")
	}
	c.distinct("failover.downgradeOrder", m.Failover.DowngradeOrder)

	c.name("glm5.model", m.GLM5.Model)
	c.between("glm5.preferencePercent", float64(m.GLM5.PreferencePercent), 0, 100)
	return c.err
}

// policyCheck keeps the first fault that it is told of.
type policyCheck struct{ err error }

func (c *policyCheck) fail(field, format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf("%s: %s", field, fmt.Sprintf(format, args...))
	}
}

func (c *policyCheck) tier(field string, t Tier) {
	if len(t.Models) == 0 {
		c.fail(field+".models", "needs at least one model")
	}
	c.count(field+".models", len(t.Models), maxTierModels)
	for i, model := range t.Models {
		c.name(fmt.Sprintf("%s.models[%d]", field, i), model)
	}
	c.distinct(field+".models", t.Models)
	c.oneOf(field+".strategy", t.Strategy, "quality", "throughput", "balanced")
	c.oneOf(field+".clientModelPolicy", t.ClientModelPolicy, "always-route", "rule-match-only")
}

func (c *policyCheck) rule(field string, r TierRule) {
	c.oneOf(field+".tier", r.Tier, TierNames[:]...)
	if r.Match.Model != "" {
		c.name(field+".match.model", r.Match.Model)
	}
	c.number(field+".match.maxTokensGte", r.Match.MaxTokensGte)
	c.number(field+".match.messageCountGte", r.Match.MessageCountGte)
}

func (c *policyCheck) overrides(field string, m map[string]string) {
	for _, from := range c.keys(field, slices.Sorted(maps.Keys(m))) {
		if from != "*" && strings.Contains(from, "*") {
			c.fail(field+"."+from, `must be a whole model name or "*"; patterns belong in rules`)
		}
		c.name(field+"."+from, m[from])
	}
}

// keys checks the keys of a map, and returns them.
func (c *policyCheck) keys(field string, keys []string) []string {
	c.count(field, len(keys), maxPolicyEntries)
	for _, key := range keys {
		c.name(field, key)
	}
	return keys
}

func (c *policyCheck) name(field, name string) {
	switch {
	case name == "":
		c.fail(field, "a name cannot be empty")
	case len(name) > MaxModelName:
		c.fail(field, "a name cannot be longer than %d bytes", MaxModelName)
	case strings.TrimSpace(name) != name || strings.ContainsFunc(name, unicode.IsControl):
		c.fail(field, "%q has a control character, or a space at one end", name)
	}
}

func (c *policyCheck) distinct(field string, names []string) {
	seen := map[string]bool{}
	for _, name := range names {
		if seen[strings.ToLower(name)] {
			c.fail(field, "%q appears twice", name)
		}
		seen[strings.ToLower(name)] = true
	}
}

func (c *policyCheck) oneOf(field, value string, allowed ...string) {
	if !slices.Contains(allowed, value) {
		c.fail(field, "%.40q is not one of %s", value, strings.Join(allowed, ", "))
	}
}

func (c *policyCheck) count(field string, n, limit int) {
	if n > limit {
		c.fail(field, "has %d entries, and the limit is %d", n, limit)
	}
}

func (c *policyCheck) number(field string, n int) { c.between(field, float64(n), 0, maxPolicyNumber) }

func (c *policyCheck) between(field string, n, low, high float64) {
	if !(n >= low && n <= high) { // so written to refuse NaN too
		c.fail(field, "must be from %.0f to %.0f", low, high)
	}
}
