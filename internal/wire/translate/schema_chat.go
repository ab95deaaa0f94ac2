package translate

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/tidwall/gjson"
)

// The shapes of OpenAI's Chat Completions format.

type chatRequest struct {
	Model               string             `json:"model"`
	Messages            []chatTurn         `json:"messages"`
	Tools               []chatTool         `json:"tools,omitempty"`
	ToolChoice          json.RawMessage    `json:"tool_choice,omitempty"`
	ParallelToolCalls   *bool              `json:"parallel_tool_calls,omitempty"`
	MaxTokens           int64              `json:"max_tokens,omitempty"`
	MaxCompletionTokens int64              `json:"max_completion_tokens,omitempty"`
	Temperature         *float64           `json:"temperature,omitempty"`
	TopP                *float64           `json:"top_p,omitempty"`
	Stop                []string           `json:"stop,omitempty"`
	ReasoningEffort     string             `json:"reasoning_effort,omitempty"`
	Thinking            *thinking          `json:"thinking,omitempty"` // Z.AI's and DeepSeek's extension
	ResponseFormat      *chatFormat        `json:"response_format,omitempty"`
	PromptCacheKey      string             `json:"prompt_cache_key,omitempty"`
	Stream              bool               `json:"stream,omitempty"`
	StreamOptions       *chatStreamOptions `json:"stream_options,omitempty"`
}

type chatStreamOptions struct {
	IncludeUsage bool `json:"include_usage"`
}

type chatTurn struct {
	Role       string     `json:"role"`
	ToolCallID string     `json:"tool_call_id,omitempty"`
	Content    any        `json:"content"` // a string, []chatPart or nil
	Reasoning  *string    `json:"reasoning_content,omitempty"`
	ToolCalls  []chatCall `json:"tool_calls,omitempty"`
}

type chatPart struct {
	Type  string     `json:"type"`
	Text  string     `json:"text,omitempty"`
	Image *chatImage `json:"image_url,omitempty"`
	File  *chatFile  `json:"file,omitempty"`
}

type chatImage struct {
	URL string `json:"url"`
}

type chatFile struct {
	Name string `json:"filename"`
	Data string `json:"file_data"`
}

type chatTool struct {
	Type     string       `json:"type"`
	Function chatFunction `json:"function"`
}

type chatFunction struct {
	Name        string          `json:"name"`
	Description string          `json:"description,omitempty"`
	Parameters  json.RawMessage `json:"parameters,omitempty"`
	Strict      bool            `json:"strict,omitempty"`
}

type chatFormat struct {
	Type       string      `json:"type"`
	JSONSchema *chatSchema `json:"json_schema,omitempty"`
}

type chatSchema struct {
	Name   string          `json:"name"`
	Schema json.RawMessage `json:"schema"`
	Strict bool            `json:"strict"`
}

// chatCall is a tool call, or in a stream a piece of one.
type chatCall struct {
	Index    *int           `json:"index,omitempty"`
	ID       string         `json:"id,omitempty"`
	Type     string         `json:"type,omitempty"`
	Function chatInvocation `json:"function"`
}

type chatInvocation struct {
	Name      string    `json:"name,omitempty"`
	Arguments looseText `json:"arguments"`
}

// chatAnswer is a completion or a chunk, as a provider sends it.
type chatAnswer struct {
	ID      string `json:"id"`
	Model   string `json:"model"`
	Choices []struct {
		Message      chatOutput `json:"message"`
		Delta        chatOutput `json:"delta"`
		FinishReason string     `json:"finish_reason"`
	} `json:"choices"`
}

type chatOutput struct {
	Content          looseText  `json:"content,omitempty"`
	Refusal          string     `json:"refusal,omitempty"`
	ReasoningContent string     `json:"reasoning_content,omitempty"`
	Reasoning        looseText  `json:"reasoning,omitempty"` // OpenRouter's and vLLM's name for the same
	ToolCalls        []chatCall `json:"tool_calls,omitempty"`
}

func (o *chatOutput) reasoning() string { return cmp.Or(o.ReasoningContent, string(o.Reasoning)) }
func (o *chatOutput) text() string      { return string(o.Content) + o.Refusal }

// looseText is a string, which some servers send as a list of parts or, for a
// tool's arguments, as the object itself.
type looseText string

func (t *looseText) UnmarshalJSON(data []byte) error {
	value := gjson.ParseBytes(data)
	if !value.IsArray() {
		*t = looseText(value.String())
		return nil
	}
	var text strings.Builder
	value.ForEach(func(_, part gjson.Result) bool {
		text.WriteString(part.Get("text").Str)
		return true
	})
	*t = looseText(text.String())
	return nil
}

// chatCompletion is a completion or a chunk, as Sluice sends it.
type chatCompletion struct {
	ID      string       `json:"id"`
	Object  string       `json:"object"`
	Created int64        `json:"created"`
	Model   string       `json:"model"`
	Choices []chatChoice `json:"choices"`
	Usage   *chatUsage   `json:"usage,omitempty"`
}

type chatChoice struct {
	Index        int        `json:"index"`
	Message      *chatTurn  `json:"message,omitempty"`
	Delta        *chatDelta `json:"delta,omitempty"`
	FinishReason *string    `json:"finish_reason"`
}

type chatDelta struct {
	Role string `json:"role,omitempty"`
	chatOutput
}

type chatUsage struct {
	Prompt     int64 `json:"prompt_tokens"`
	Completion int64 `json:"completion_tokens"`
	Total      int64 `json:"total_tokens"`
	Details    struct {
		Cached     int64 `json:"cached_tokens"`
		CacheWrite int64 `json:"cache_write_tokens,omitempty"`
	} `json:"prompt_tokens_details"`
}
