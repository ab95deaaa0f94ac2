package translate

import "encoding/json"

// The shapes of Anthropic's Messages format.

type messagesRequest struct {
	Model         string          `json:"model"`
	MaxTokens     int64           `json:"max_tokens"`
	System        []block         `json:"system,omitempty"`
	Messages      []messagesTurn  `json:"messages"`
	Tools         []messagesTool  `json:"tools,omitempty"`
	ToolChoice    *toolChoice     `json:"tool_choice,omitempty"`
	Temperature   *float64        `json:"temperature,omitempty"`
	TopP          *float64        `json:"top_p,omitempty"`
	StopSequences []string        `json:"stop_sequences,omitempty"`
	Thinking      *thinking       `json:"thinking,omitempty"`
	OutputConfig  outputConfig    `json:"output_config,omitzero"`
	CacheControl  json.RawMessage `json:"cache_control,omitempty"`
	Stream        bool            `json:"stream,omitempty"`
}

type messagesTurn struct {
	Role    string  `json:"role"`
	Content []block `json:"content"`
}

// block is a content block of any type, or a delta to one. Its texts are
// pointers because a block that opens a stream must state an empty one.
type block struct {
	Type        string          `json:"type"`
	Text        *string         `json:"text,omitempty"`
	Thinking    *string         `json:"thinking,omitempty"`
	Signature   *string         `json:"signature,omitempty"`
	PartialJSON string          `json:"partial_json,omitempty"`
	ID          string          `json:"id,omitempty"`
	Name        string          `json:"name,omitempty"`
	Input       json.RawMessage `json:"input,omitempty"`
	ToolUseID   string          `json:"tool_use_id,omitempty"`
	Content     []block         `json:"content,omitempty"`
	Source      *source         `json:"source,omitempty"`
	Title       string          `json:"title,omitempty"`
}

func textBlock(text string) block { return block{Type: "text", Text: &text} }

type source struct {
	Type      string `json:"type"`
	MediaType string `json:"media_type,omitempty"`
	Data      string `json:"data,omitempty"`
	URL       string `json:"url,omitempty"`
}

type messagesTool struct {
	Type        string          `json:"type,omitempty"`
	Name        string          `json:"name"`
	Description string          `json:"description,omitempty"`
	InputSchema json.RawMessage `json:"input_schema"`
	Strict      bool            `json:"strict,omitempty"`
}

type toolChoice struct {
	Type       string `json:"type"`
	Name       string `json:"name,omitempty"`
	OneAtATime bool   `json:"disable_parallel_tool_use,omitempty"`
}

type thinking struct {
	Type    string `json:"type"`
	Budget  int64  `json:"budget_tokens,omitempty"`
	Display string `json:"display,omitempty"`
}

type outputConfig struct {
	Effort string        `json:"effort,omitempty"`
	Format *outputFormat `json:"format,omitempty"`
}

type outputFormat struct {
	Type   string          `json:"type"`
	Schema json.RawMessage `json:"schema"`
}

// message is a whole answer, or the empty one that opens a stream, as Sluice sends it.
type message struct {
	ID      string  `json:"id"`
	Type    string  `json:"type"`
	Role    string  `json:"role"`
	Model   string  `json:"model"`
	Content []block `json:"content"`
	stop
	Usage messagesUsage `json:"usage"`
}

type stop struct {
	Reason   *string `json:"stop_reason"`
	Sequence *string `json:"stop_sequence"`
}

type messagesUsage struct {
	Input      int64 `json:"input_tokens"`
	CacheWrite int64 `json:"cache_creation_input_tokens"`
	CacheRead  int64 `json:"cache_read_input_tokens"`
	Output     int64 `json:"output_tokens"`
}

// messagesEvent is any event of a stream, as Sluice sends it.
type messagesEvent struct {
	Type    string         `json:"type"`
	Message *message       `json:"message,omitempty"`
	Index   *int           `json:"index,omitempty"`
	Block   *block         `json:"content_block,omitempty"`
	Delta   any            `json:"delta,omitempty"` // a block or a stop
	Usage   *messagesUsage `json:"usage,omitempty"`
}

// messagesAnswer is a whole answer as a provider sends it.
type messagesAnswer struct {
	ID         string           `json:"id"`
	Model      string           `json:"model"`
	Content    []messagesOutput `json:"content"`
	StopReason string           `json:"stop_reason"`
}

// messagesOutput is what Chat can use of a provider's block or delta.
type messagesOutput struct {
	Type        string          `json:"type"`
	Text        string          `json:"text"`
	Thinking    string          `json:"thinking"`
	ID          string          `json:"id"`
	Name        string          `json:"name"`
	Input       json.RawMessage `json:"input"`
	PartialJSON string          `json:"partial_json"`
	StopReason  string          `json:"stop_reason"`
}
