package config

import "sluice/internal/model"

// ModelRouting is the policy that chooses a model for a request. The document's
// modelRouting section and PUT /model-routing share this shape.
type ModelRouting struct {
	Enabled      bool   `json:"enabled"`
	ShadowMode   bool   `json:"shadowMode"`   // record what the policy would do, and do none of it
	DefaultModel string `json:"defaultModel"` // takes the place of DEFAULT_MODEL

	Tiers      Tiers      `json:"tiers"`
	Rules      []TierRule `json:"rules"` // the first match wins
	Classifier Classifier `json:"classifier"`

	// Overrides maps a requested model, or "*", to the model to use.
	// KeyOverrides does so for one client key or provider key, by its id.
	Overrides    map[string]string            `json:"overrides"`
	KeyOverrides map[string]map[string]string `json:"keyOverrides"`

	// ContextWindows holds sizes in tokens. A model without one fits anything.
	ContextWindows map[string]int `json:"contextWindows"`

	Cooldown       ModelCooldown   `json:"cooldown"`
	Pool429Penalty Penalty         `json:"pool429Penalty"`
	Failover       ModelFailover   `json:"failover"`
	GLM5           ModelPreference `json:"glm5"`
}

// TierNames lists the tiers from the lightest up.
var TierNames = [...]string{"light", "medium", "heavy"}

// Tiers are the three classes of model.
type Tiers struct {
	Light  Tier `json:"light"`
	Medium Tier `json:"medium"`
	Heavy  Tier `json:"heavy"`
}

// All returns the tiers in the order of TierNames.
func (t Tiers) All() [len(TierNames)]Tier { return [...]Tier{t.Light, t.Medium, t.Heavy} }

// Tier is a set of models that can stand in for each other.
type Tier struct {
	Models            []string `json:"models"`
	Strategy          string   `json:"strategy"`          // quality, throughput or balanced
	ClientModelPolicy string   `json:"clientModelPolicy"` // rule-match-only keeps the classifier out
}

// TierRule sends the requests that it matches to a tier.
type TierRule struct {
	Match RuleMatch `json:"match"`
	Tier  string    `json:"tier"`
}

// RuleMatch holds when every condition that is set does.
type RuleMatch struct {
	Model           string `json:"model,omitempty"` // a glob, in any case
	MaxTokensGte    int    `json:"maxTokensGte,omitempty"`
	MessageCountGte int    `json:"messageCountGte,omitempty"`
	HasTools        *bool  `json:"hasTools,omitempty"`
	HasVision       *bool  `json:"hasVision,omitempty"`
}

// Classifier picks the tier of a request that no rule matches.
type Classifier struct {
	Heavy HeavyThresholds `json:"heavyThresholds"`
	Light LightThresholds `json:"lightThresholds"`
}

// HeavyThresholds make a request heavy if it meets any. Zero turns one off.
type HeavyThresholds struct {
	MaxTokensGte    int  `json:"maxTokensGte"`
	SystemLengthGte int  `json:"systemLengthGte"`
	MessageCountGte int  `json:"messageCountGte"`
	HasTools        bool `json:"hasTools"`
	HasVision       bool `json:"hasVision"`
}

// LightThresholds make a request light if it stays within both.
type LightThresholds struct {
	MaxTokensLte    int `json:"maxTokensLte"`
	MessageCountLte int `json:"messageCountLte"`
}

// ModelCooldown says how long routing avoids a model after a 429.
type ModelCooldown struct {
	DefaultMs         int     `json:"defaultMs"` // without a Retry-After
	MaxMs             int     `json:"maxMs"`
	DecayMs           int     `json:"decayMs"` // of quiet, before earlier 429s are forgotten
	BackoffMultiplier float64 `json:"backoffMultiplier"`
}

// Penalty lowers the throughput score of a model with recent 429s.
type Penalty struct {
	Enabled       bool    `json:"enabled"`
	PenaltyWeight float64 `json:"penaltyWeight"`
}

// ModelFailover bounds how far one request may move from its first model.
type ModelFailover struct {
	MaxModelSwitchesPerRequest  int      `json:"maxModelSwitchesPerRequest"`
	AllowTierDowngrade          bool     `json:"allowTierDowngrade"` // GLM_ALLOW_TIER_DOWNGRADE
	DowngradeOrder              []string `json:"downgradeOrder"`
	MaxTierDowngradesPerRequest int      `json:"maxTierDowngradesPerRequest"`
}

// ModelPreference rolls one model out to a share of heavy requests.
type ModelPreference struct {
	Enabled           bool   `json:"enabled"` // GLM_GLM5_ENABLED
	Model             string `json:"model"`
	PreferencePercent int    `json:"preferencePercent"`
}

// DefaultModelRouting returns the policy for Z.AI's models. It has no catch-all
// rule, which leaves every other model name to the classifier.
func DefaultModelRouting() ModelRouting {
	return ModelRouting{
		Enabled: true,
		Tiers: Tiers{
			Light:  Tier{[]string{"glm-4.5-air", "glm-4.5-flash", "glm-4.7-flash"}, "throughput", "always-route"},
			Medium: Tier{[]string{"glm-4.5"}, "balanced", "always-route"},
			Heavy:  Tier{[]string{"glm-5", "glm-4.7", "glm-4.6"}, "quality", "always-route"},
		},
		Rules: []TierRule{
			{RuleMatch{Model: "*opus*"}, "heavy"},
			{RuleMatch{Model: "*sonnet*"}, "medium"},
			{RuleMatch{Model: "*haiku*"}, "light"},
		},
		Classifier: Classifier{
			Heavy: HeavyThresholds{MaxTokensGte: 4096, SystemLengthGte: 2000, MessageCountGte: 20, HasTools: true, HasVision: true},
			Light: LightThresholds{MaxTokensLte: 512, MessageCountLte: 3},
		},
		Overrides:      map[string]string{},
		KeyOverrides:   map[string]map[string]string{},
		ContextWindows: model.ContextWindows(),
		Cooldown:       ModelCooldown{DefaultMs: 5000, MaxMs: 30_000, DecayMs: 60_000, BackoffMultiplier: 2},
		Pool429Penalty: Penalty{Enabled: true, PenaltyWeight: 0.5},
		Failover: ModelFailover{
			MaxModelSwitchesPerRequest:  3,
			AllowTierDowngrade:          true,
			DowngradeOrder:              []string{"medium", "light"},
			MaxTierDowngradesPerRequest: 1,
		},
		GLM5: ModelPreference{Enabled: true, Model: "glm-5"},
	}
}
