package wire

import "sluice/internal/model"

// Target is a model on a server, as far as it matters to a request that Sluice writes
// or changes.
type Target struct {
	Format Format
	Model  string
	model.Abilities
	Quirks

	// Signer tells apart those who can read each other's reasoning. See Seal.
	Signer string
	// Refuses lists optional members that a 400 has named.
	Refuses []string
	// NoThoughts says that it has refused the reasoning in the conversation.
	NoThoughts bool
}

// Quirks are how a server departs from the plain form of its format, whichever model it runs.
type Quirks struct {
	OpenAIFields     bool // it wants max_completion_tokens and short call ids, and takes prompt_cache_key
	RefusesReasoning bool // it has no reasoning_content in a request
	ThinkingSwitch   bool // it takes thinking.type in place of reasoning_effort
	OnlyJSONMode     bool // it knows json_object, but not json_schema
}
