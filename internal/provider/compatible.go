package provider

import (
	"strings"

	"sluice/internal/outcome"
	"sluice/internal/wire"
)

// This file is about servers that have no type of their own, and are configured as
// another's with a base_url. They are known by what they say, or by their host.

var compatibleCodes = outcome.Codes{
	"insufficient_system_resource": outcome.Busy, // DeepSeek's finish_reason

	// Gemini gives these as the reason in an error's details, under any status.
	"API_KEY_INVALID":    outcome.BadKey,
	"API_KEY_EXPIRED":    outcome.BadKey,
	"CONSUMER_SUSPENDED": outcome.NoFunds,
	"BILLING_DISABLED":   outcome.NoFunds,

	// Kimi.
	"invalid_authentication_error": outcome.BadKey,
	"exceeded_current_quota_error": outcome.NoFunds,
	"engine_overloaded_error":      outcome.Busy,
}

// quirksOf adds what is known of an address's host to a type's quirks.
func quirksOf(address string, q wire.Quirks) wire.Quirks {
	switch host := hostOf(address); {
	case strings.HasSuffix(host, ".openai.com"), strings.HasSuffix(host, ".openai.azure.com"):
		q.OpenAIFields = true
	case host == zaiHost, host == "api.deepseek.com":
		q.ThinkingSwitch, q.OnlyJSONMode = true, true
	case host == "api.groq.com", host == "api.mistral.ai", host == "api.cerebras.ai":
		q.RefusesReasoning = true
	}
	return q
}
