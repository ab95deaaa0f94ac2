package fit

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"sluice/internal/outcome"
	"sluice/internal/wire"
)

// complaint is something that a 400 may name, and that a request can do without.
type complaint struct {
	about  []string // the message has one of these
	also   []string // and one of these, if there are any
	change string   // for the trace
	learn  func(*wire.Target)
}

var notTaken = []string{
	"not support", "n't support", "unsupported", "not permitted", "not allowed", "unknown", "unrecognized", "unavailable", "only supported",
}

// complaints has the more particular ones first.
var complaints = []complaint{
	{[]string{"'max_completion_tokens' instead", "max_completion_tokens instead"}, nil, "max_tokens renamed to max_completion_tokens", func(t *wire.Target) { t.OpenAIFields = true }},
	{[]string{"reasoning_content"}, []string{"missing", "must be passed", "required"}, "reasoning_content added", func(t *wire.Target) { t.NeedsReasoning = true }},
	{[]string{"reasoning_content"}, nil, "reasoning_content left out", func(t *wire.Target) { t.RefusesReasoning = true }},
	{[]string{"thought_signature", "thought signature"}, []string{"missing"}, "a stand-in thought signature added", func(t *wire.Target) { t.SignsCalls = true }},
	{[]string{"call id", "call_id", "tool_use.id", "tool_use_id"}, []string{"length", "pattern", "too long", "unique", "a-z"}, "call ids shortened", func(t *wire.Target) { t.NineLetterIDs = true }},
	{[]string{"role 'user' after role 'tool'"}, nil, "a turn put between a tool's and a user's", func(t *wire.Target) { t.AnswersResults = true }},
	{[]string{"tool_choice", "tool choice"}, nil, "a forced call asked for in words", func(t *wire.Target) { t.NoForcedCalls = true }},
	{[]string{"system message", "system role", "role 'system'", `role "system"`, "role: system", "developer"}, nil, "later system messages sent as user text", func(t *wire.Target) { t.OneSystemPrompt = true }},
	{[]string{"not support image", "n't support image", "support image input", "image input is not", "image inputs are not", "images are not supported",
		"variant `image_url`", "image_url is only supported", "not a multimodal", "not support multimodal", "not support vision", "not a vlm"},
		nil, "images replaced with a note", func(t *wire.Target) { t.NoImages = true }},
	{[]string{"response_format", "json_schema", "output_config.format", "output_format", "text.format", "strict"}, nil, "the schema asked for in words", func(t *wire.Target) { t.NoSchema = true }},
	{[]string{"temperature", "top_p", "top_k"}, nil, "temperature and top_p left out", func(t *wire.Target) { t.NoSampling = true }},
	{[]string{"'stop'", "`stop`", `"stop"`, "stop:", ": stop", "stop_sequences", "stop sequences"}, nil, "stop sequences left out", func(t *wire.Target) { t.NoStops = true }},
	{[]string{"reasoning_effort", "reasoning.effort", "effort", "thinking", "encrypted content is not supported"}, nil, "reasoning settings left out", func(t *wire.Target) { t.NoReasoning = true }},
	{[]string{"'reasoning'", "`reasoning`", "reasoning:"}, notTaken, "reasoning settings left out", func(t *wire.Target) { t.NoReasoning = true }},
}

// hints are the members that an answer does not depend on, with any other words for them.
var hints = [][]string{
	{"block_binding", bindingBeta, "invalid beta"}, {"cache_control"}, {"context_management"}, {"frequency_penalty"}, {"max_completion_tokens"},
	{"metadata"}, {"parallel_tool_calls"}, {"presence_penalty"}, {"prompt_cache_key"}, {"prompt_cache_retention"},
	{"reasoning.summary", "reasoning summaries"}, {"safety_identifier"}, {"seed"}, {"service_tier"}, {"stream_options"}, {"verbosity"},
}

// Adjustments yields the target as a 400 shows it to be, in each way that its message can
// be read, with what that changes. The first that changes the request is the one to try.
//
// A message may quote the request, so a caller can forge one. That costs only its own
// request, since nothing is remembered.
func Adjustments(t wire.Target, sent Result, refusal outcome.Outcome, roughTokens int64) iter.Seq2[wire.Target, string] {
	message := strings.ToLower(refusal.Message)
	limit, lower := Room(message, sent.Limit, roughTokens)
	if !lower && !refusal.PromptTooLong {
		limit, lower = mostOutput(message, sent.Limit)
	}
	says := func(phrases []string) bool {
		return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(message, phrase) })
	}
	return func(yield func(wire.Target, string) bool) {
		if lower {
			lowered := t
			if lowered.MaxOutput = limit; !yield(lowered, fmt.Sprintf("the limit on output lowered to %d", limit)) {
				return
			}
		}
		if refusal.PromptTooLong {
			return
		}
		without := t
		for _, words := range hints {
			if says(words) {
				without.Refuses = append(slices.Clip(without.Refuses), words[0])
			}
		}
		// A server that wants this name says so in the same sentence that refuses the other.
		if without.Refuses != nil && !says(complaints[0].about) && !yield(without, strings.Join(without.Refuses, ", ")+" left out") {
			return
		}
		for _, c := range complaints {
			if says(c.about) && (c.also == nil || says(c.also)) {
				learnt := t
				if c.learn(&learnt); !yield(learnt, c.change) {
					return
				}
			}
		}
	}
}
