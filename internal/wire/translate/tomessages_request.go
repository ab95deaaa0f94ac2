package translate

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"sluice/internal/model"
	"sluice/internal/wire"
	"sluice/internal/wire/messages"
)

// chatSettings is what a Chat request says besides its conversation.
type chatSettings struct {
	Temperature       *float64        `json:"temperature"`
	TopP              *float64        `json:"top_p"`
	Stop              json.RawMessage `json:"stop"`        // a string or a list
	ToolChoice        json.RawMessage `json:"tool_choice"` // a string or an object
	ParallelToolCalls *bool           `json:"parallel_tool_calls"`
	ReasoningEffort   string          `json:"reasoning_effort"`
	ResponseFormat    *chatFormat     `json:"response_format"`

	N                int64           `json:"n"`
	Logprobs         bool            `json:"logprobs"`
	LogitBias        json.RawMessage `json:"logit_bias"`
	Modalities       []string        `json:"modalities"`
	Functions        json.RawMessage `json:"functions"`
	WebSearchOptions *struct{}       `json:"web_search_options"`
}

func (s *chatSettings) check() error {
	switch {
	case s.N > 1:
		return uncarried("n", "a request for several choices", messages.Format)
	case s.Logprobs:
		return uncarried("logprobs", "a request for log probabilities", messages.Format)
	case given(s.LogitBias):
		return uncarried("logit_bias", "a bias on tokens", messages.Format)
	case slices.Contains(s.Modalities, "audio"):
		return uncarried("modalities", "audio output", messages.Format)
	case given(s.Functions):
		return uncarried("functions", "the older form of tools", messages.Format)
	case s.WebSearchOptions != nil:
		return uncarried("web_search_options", "web search", messages.Format)
	}
	return nil
}

// toMessages builds the Messages request for a Chat one.
type toMessages struct {
	in     chatSettings
	server wire.Quirks
	model  model.Abilities
	out    messagesRequest
}

func requestToMessages(req *wire.Request, o Options) ([]byte, error) {
	t := toMessages{server: o.Server, model: model.AbilitiesOf(o.Model), out: messagesRequest{Model: o.Model, Stream: req.Stream}}
	t.out.MaxTokens = cmp.Or(req.MaxTokens, t.model.DefaultOutput)
	b, err := split(req.Body, &t.in)
	if err == nil {
		err = cmp.Or(t.in.check(), each("tools", b.tools, t.tool), t.toolChoice(), t.conversation(b.messages), t.format(), t.stops(), t.thinking())
	}
	if err != nil {
		return nil, wire.Invalid("%v", err)
	}
	t.sampling()
	// OpenAI caches unasked. A write costs extra, so wait for a conversation to show that it goes on.
	if t.server.CachesWholeRequest && req.HasAssistant {
		t.out.CacheControl = json.RawMessage(`{"type":"ephemeral"}`)
	}
	return appendJSON(nil, &t.out), nil
}

// sampling sends neither setting beside thinking, which Messages forbids.
func (t *toMessages) sampling() {
	if t.model.Claude.NoSampling || t.out.Thinking != nil {
		return
	}
	if t.in.Temperature != nil {
		t.out.Temperature = new(min(*t.in.Temperature, 1)) // Chat's goes up to 2
	}
	if t.in.Temperature == nil || !t.model.Claude.OneSampler {
		t.out.TopP = t.in.TopP
	}
}

func (t *toMessages) stops() error {
	add := func(stop gjson.Result) error {
		if stop.Type != gjson.String {
			return wrong("", "must be a string")
		}
		if stop.Str != "" {
			t.out.StopSequences = append(t.out.StopSequences, stop.Str)
		}
		return nil
	}
	stop := gjson.ParseBytes(t.in.Stop)
	if stop.Type == gjson.String {
		return add(stop)
	}
	return each("stop", stop, add)
}

// budgets are the tokens of thinking that each effort stands for.
var budgets = map[string]int64{"minimal": minBudget, "low": 2_048, "medium": 8_192, "high": 16_384, "xhigh": 24_576, "max": 32_768}

const minBudget = 1_024

func (t *toMessages) thinking() error {
	effort := t.in.ReasoningEffort
	budget, known := budgets[effort]
	if !known {
		if effort == "" || effort == "none" {
			return nil
		}
		return wrong("reasoning_effort", "must be none, minimal, low, medium, high, xhigh or max")
	}
	if t.model.Claude.AdaptiveThinking {
		t.out.OutputConfig.Effort = t.adaptiveEffort(effort)
	}
	budget = min(budget, t.out.MaxTokens*3/4) // max_tokens covers the answer too
	switch choice := t.out.ToolChoice; {
	case choice != nil && (choice.Type == "any" || choice.Type == "tool"):
		// Thinking cannot go with a forced call, and the call matters more.
	case t.model.Claude.HidesThinking:
		t.out.Thinking = &thinking{Type: "adaptive", Display: "summarized"}
	case t.model.Claude.AdaptiveThinking:
		t.out.Thinking = &thinking{Type: "adaptive"}
	case budget >= minBudget && !t.inToolLoop():
		// Within a loop the provider would want its signed thinking back, which Chat clients do not keep.
		t.out.Thinking = &thinking{Type: "enabled", Budget: budget}
	}
	return nil
}

func (t *toMessages) adaptiveEffort(effort string) string {
	switch {
	case effort == "minimal":
		return "low"
	case effort == "xhigh" && !t.model.Claude.ExtraHighEffort:
		return "high"
	}
	return effort
}

func (t *toMessages) tool(raw gjson.Result) error {
	var tool chatTool
	if err := decode([]byte(raw.Raw), &tool); err != nil {
		return err
	}
	f := tool.Function
	switch {
	case tool.Type != "function" && tool.Type != "":
		return uncarried("type", "a tool of type "+named(tool.Type), messages.Format)
	case f.Name == "":
		return wrong("function.name", "must be a string that is not empty")
	case !given(f.Parameters):
		f.Parameters = json.RawMessage(`{"type":"object","properties":{}}`)
	case f.Parameters[0] != '{':
		return wrong("function.parameters", "must be an object")
	case !gjson.GetBytes(f.Parameters, "type").Exists(): // Chat implies it, and Messages demands it
		f.Parameters = append(json.RawMessage(`{"type":"object",`), f.Parameters[1:]...)
	}
	t.out.Tools = append(t.out.Tools, messagesTool{Name: f.Name, Description: f.Description, InputSchema: f.Parameters, Strict: f.Strict})
	return nil
}

func (t *toMessages) toolChoice() error {
	in := gjson.ParseBytes(t.in.ToolChoice)
	choice := toolChoice{OneAtATime: t.in.ParallelToolCalls != nil && !*t.in.ParallelToolCalls}
	switch name := in.Get("function.name").Str; {
	case in.Type == gjson.Null && !choice.OneAtATime:
		return nil
	case in.Type == gjson.Null || in.Str == "auto":
		choice.Type = "auto"
	case in.Str == "none":
		choice = toolChoice{Type: "none"}
	case in.Str == "required":
		choice.Type = "any"
	case name != "":
		choice.Type, choice.Name = "tool", name
	default:
		return uncarried("tool_choice", "a choice other than auto, none, required or one function", messages.Format)
	}
	if len(t.out.Tools) > 0 || choice.Type == "any" || choice.Type == "tool" {
		t.out.ToolChoice = &choice
	}
	return nil
}

func (t *toMessages) format() error {
	switch format := t.in.ResponseFormat; {
	case format == nil || format.Type == "text":
	case format.Type == "json_schema" && format.JSONSchema != nil && given(format.JSONSchema.Schema):
		t.out.OutputConfig.Format = &outputFormat{Type: "json_schema", Schema: format.JSONSchema.Schema}
	case strings.HasPrefix(format.Type, "json_"): // Messages has no JSON mode without a schema
		t.out.System = append(t.out.System, textBlock(answerInJSON))
	default:
		return uncarried("response_format.type", "the format "+named(format.Type), messages.Format)
	}
	return nil
}
