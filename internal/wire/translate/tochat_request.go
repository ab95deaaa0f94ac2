package translate

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"sluice/internal/model"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
)

// messagesSettings is what a Messages request says besides its conversation.
type messagesSettings struct {
	Temperature   *float64      `json:"temperature"`
	TopP          *float64      `json:"top_p"`
	StopSequences []string      `json:"stop_sequences"`
	ToolChoice    *toolChoice   `json:"tool_choice"`
	Thinking      *thinking     `json:"thinking"`
	OutputConfig  outputConfig  `json:"output_config"`
	OutputFormat  *outputFormat `json:"output_format"` // the beta name of output_config.format

	MCPServers json.RawMessage `json:"mcp_servers"`
	Container  json.RawMessage `json:"container"`
	Thread     json.RawMessage `json:"thread"`
	Compaction json.RawMessage `json:"compaction"`
}

func (s *messagesSettings) check() error {
	switch {
	case given(s.MCPServers):
		return uncarried("mcp_servers", "remote MCP servers", chat.Format)
	case given(s.Container):
		return uncarried("container", "a code execution container", chat.Format)
	case given(s.Thread):
		return uncarried("thread", "a conversation held by the server", chat.Format)
	case given(s.Compaction):
		return uncarried("compaction", "a request for compaction", chat.Format)
	}
	return nil
}

// toChat builds the Chat request for a Messages one.
type toChat struct {
	in     messagesSettings
	server wire.Quirks
	model  model.Abilities
	tools  toolset
	out    chatRequest
}

func requestToChat(req *wire.Request, o Options) ([]byte, error) {
	t := toChat{server: o.Server, model: model.AbilitiesOf(o.Model), out: chatRequest{Model: o.Model, Stream: req.Stream}}
	t.server.OpenAIFields = t.server.OpenAIFields || t.model.GPT.Is // whoever serves its models passes them on
	t.server.RefusesReasoning = t.server.RefusesReasoning || t.server.OpenAIFields
	t.tools = toolset{index: map[string]int{}, removed: map[string]bool{}}
	// Reasoning in the history shows a reasoning model, whatever its name.
	t.model.NeedsReasoning = t.model.NeedsReasoning || req.HasThinking
	b, err := split(req.Body, &t.in)
	if err == nil {
		err = cmp.Or(t.in.check(), each("tools", b.tools, t.tools.define), t.conversation(b), t.offerTools())
	}
	if err != nil {
		return nil, wire.Invalid("%v", err)
	}
	t.settings(req)
	t.reasoning()
	return appendJSON(nil, &t.out), nil
}

func (t *toChat) settings(req *wire.Request) {
	limit := min(req.MaxTokens, cmp.Or(model.MaxOutput(t.out.Model), req.MaxTokens))
	if t.server.OpenAIFields {
		t.out.MaxCompletionTokens = limit
		if req.Session != "" {
			t.out.PromptCacheKey = fitted(req.Session, maxCacheKey)
		}
	} else {
		t.out.MaxTokens = limit
	}
	if !t.model.GPT.NoSampling {
		t.out.Temperature, t.out.TopP = t.in.Temperature, t.in.TopP
	}
	t.out.Stop = t.in.StopSequences
	if req.Stream {
		t.out.StreamOptions = &chatStreamOptions{IncludeUsage: true}
	}
}

func (t *toChat) reasoning() {
	asked := t.in.Thinking
	on := asked != nil && asked.Type != "disabled"
	switch {
	case t.server.ThinkingSwitch && on:
		t.out.Thinking = &thinking{Type: "enabled"}
	case t.server.ThinkingSwitch && asked != nil:
		t.out.Thinking = &thinking{Type: "disabled"}
	case t.model.GPT.NoEffortWithTools && len(t.out.Tools) > 0:
		t.out.ReasoningEffort = "none"
	case on && !t.model.GPT.NoEffort:
		t.out.ReasoningEffort = effortOf(t.in.OutputConfig.Effort, asked.Budget)
	}
}

// effortOf returns one of the three efforts that every reasoning model knows.
func effortOf(stated string, budget int64) string {
	switch {
	case stated == "low" || stated == "medium":
		return stated
	case stated != "" || budget >= budgets["high"]:
		return "high"
	case budget > 0 && budget < budgets["medium"]:
		return "low"
	}
	return "medium"
}

// format asks for structured output. It returns what the system prompt must
// add for a server that cannot be given a schema.
func (t *toChat) format() (instruction string, err error) {
	format := cmp.Or(t.in.OutputConfig.Format, t.in.OutputFormat)
	switch {
	case format == nil:
		return "", nil
	case format.Type != "json_schema":
		return "", uncarried("output_config.format.type", "the format "+named(format.Type), chat.Format)
	case t.server.NoSchema:
		t.out.ResponseFormat = &chatFormat{Type: "json_object"}
		return answerInJSON + " It must match this JSON Schema:\n" + string(format.Schema), nil
	}
	t.out.ResponseFormat = &chatFormat{Type: "json_schema", JSONSchema: &chatSchema{
		Name: "response", Schema: format.Schema, Strict: meetsStrictMode(gjson.ParseBytes(format.Schema), 0),
	}}
	return "", nil
}

const answerInJSON = "Answer with one JSON object and nothing else, not even a code fence."

// meetsStrictMode reports whether OpenAI would take a schema as strict: each
// object must be closed and require all its properties, where Anthropic allows
// optional ones.
func meetsStrictMode(schema gjson.Result, depth int) bool {
	const maxDepth = 24 // of JSON: more than the ten levels of objects that strict mode allows
	if schema.Type != gjson.JSON {
		return true
	}
	ok := depth < maxDepth
	if properties := schema.Get("properties"); ok && properties.IsObject() {
		ok = schema.Get("additionalProperties").Type == gjson.False &&
			schema.Get("required.#").Int() == properties.Get("@keys.#").Int()
	}
	schema.ForEach(func(_, member gjson.Result) bool {
		ok = ok && meetsStrictMode(member, depth+1)
		return ok
	})
	return ok
}

// paragraphs joins texts that were separate blocks.
func paragraphs(texts []string) string {
	return strings.Join(slices.DeleteFunc(texts, func(text string) bool { return text == "" }), "\n\n")
}
