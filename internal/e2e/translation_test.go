package e2e_test

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	openaioption "github.com/openai/openai-go/v3/option"
	"github.com/openai/openai-go/v3/packages/param"
	"github.com/openai/openai-go/v3/responses"
	"github.com/tidwall/gjson"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

// forecaster is a model that asks for the weather of every city in a question
// at once, and then repeats each result beside the call that it answers.
func forecaster(p *sim.Prompt) sim.Reply {
	reply := sim.Reply{Thinking: "Let me see."}
	arguments := map[string]string{}
	for _, turn := range p.Turns {
		for _, call := range turn.Calls {
			var input struct{ City string }
			_ = json.Unmarshal([]byte(call.Arguments), &input) // a lost city shows in the answer
			arguments[call.ID] = input.City
		}
	}
	for _, result := range p.Results() {
		reply.Text += fmt.Sprintf("%s is %s. ", arguments[result.ID], result.Text)
	}
	if reply.Text == "" {
		reply.Text = "Looking."
		for city := range strings.SplitSeq(p.Turns[len(p.Turns)-1].Text, ", ") {
			reply.Calls = append(reply.Calls, sim.Call{Name: "weather", Arguments: fmt.Sprintf(`{"city": %q}`, city)})
		}
	}
	return reply
}

func weatherIn(t *testing.T, arguments []byte) string {
	var input struct{ City string }
	must(t, json.Unmarshal(arguments, &input))
	return map[string]string{"Oslo": "cold", "São Paulo": "wet", "東京": "mild", "Cairo": "hot", "Lima": "grey"}[input.City]
}

// An agentTurn is one streamed answer, as an SDK put it together.
type agentTurn struct {
	text          string
	calls         int
	input, output int64
}

// An agent keeps a conversation. It adds the question, if there is one, streams
// the answer, and runs the tools that the answer calls.
type agent func(question string) agentTurn

func anthropicAgent(t *testing.T, url string) agent {
	service := anthropic.NewMessageService(anthropicoption.WithBaseURL(url), anthropicoption.WithAPIKey("dummy"), anthropicoption.WithMaxRetries(0))
	params := anthropic.MessageNewParams{
		Model: model, MaxTokens: 1000, System: []anthropic.TextBlockParam{{Text: "Forecast."}},
		Tools: []anthropic.ToolUnionParam{anthropic.ToolUnionParamOfTool(anthropic.ToolInputSchemaParam{Required: []string{"city"}}, "weather")},
	}
	return func(question string) (turn agentTurn) {
		if question != "" {
			params.Messages = append(params.Messages, anthropic.NewUserMessage(anthropic.NewTextBlock(question)))
		}
		var message anthropic.Message
		stream := service.NewStreaming(t.Context(), params)
		for stream.Next() {
			must(t, message.Accumulate(stream.Current()))
		}
		must(t, stream.Err())
		params.Messages = append(params.Messages, message.ToParam())
		var results []anthropic.ContentBlockParamUnion
		for _, block := range message.Content {
			if turn.text += block.Text; block.Type == "tool_use" {
				results = append(results, anthropic.NewToolResultBlock(block.ID, weatherIn(t, block.Input), false))
			}
		}
		if message.StopReason == anthropic.StopReasonToolUse {
			params.Messages, turn.calls = append(params.Messages, anthropic.NewUserMessage(results...)), len(results)
		}
		turn.input, turn.output = message.Usage.InputTokens, message.Usage.OutputTokens
		return turn
	}
}

func openAIAgent(t *testing.T, url string) agent {
	service := openai.NewChatCompletionService(openaioption.WithBaseURL(url+"/v1"), openaioption.WithAPIKey("dummy"), openaioption.WithMaxRetries(0))
	params := openai.ChatCompletionNewParams{
		Model: model, Messages: []openai.ChatCompletionMessageParamUnion{openai.SystemMessage("Forecast.")},
		Tools:         []openai.ChatCompletionToolUnionParam{openai.ChatCompletionFunctionTool(openai.FunctionDefinitionParam{Name: "weather"})},
		StreamOptions: openai.ChatCompletionStreamOptionsParam{IncludeUsage: openai.Bool(true)},
	}
	return func(question string) (turn agentTurn) {
		if question != "" {
			params.Messages = append(params.Messages, openai.UserMessage(question))
		}
		var completion openai.ChatCompletionAccumulator
		stream := service.NewStreaming(t.Context(), params)
		for stream.Next() {
			if !completion.AddChunk(stream.Current()) {
				t.Fatalf("the SDK refused %s", stream.Current().RawJSON())
			}
		}
		must(t, stream.Err())
		choice := completion.Choices[0]
		params.Messages = append(params.Messages, choice.Message.ToParam())
		if choice.FinishReason == "tool_calls" {
			turn.calls = len(choice.Message.ToolCalls)
			// In reverse, since only the id may tie a result to its call.
			for _, call := range slices.Backward(choice.Message.ToolCalls) {
				params.Messages = append(params.Messages, openai.ToolMessage(weatherIn(t, []byte(call.Function.Arguments)), call.ID))
			}
		}
		turn.text, turn.input, turn.output = choice.Message.Content, completion.Usage.PromptTokens, completion.Usage.CompletionTokens
		return turn
	}
}

func responsesAgent(t *testing.T, url string) agent {
	service := responses.NewResponseService(openaioption.WithBaseURL(url+"/v1"), openaioption.WithAPIKey("dummy"), openaioption.WithMaxRetries(0))
	params := responses.ResponseNewParams{
		Model: model, Instructions: openai.String("Forecast."), Store: openai.Bool(false),
		Tools: []responses.ToolUnionParam{responses.ToolParamOfFunction("weather", map[string]any{"type": "object"}, false)},
	}
	add := func(item responses.ResponseInputItemUnionParam) {
		params.Input.OfInputItemList = append(params.Input.OfInputItemList, item)
	}
	return func(question string) (turn agentTurn) {
		if question != "" {
			add(responses.ResponseInputItemParamOfMessage(question, responses.EasyInputMessageRoleUser))
		}
		var final responses.Response
		stream := service.NewStreaming(t.Context(), params)
		for stream.Next() {
			if final = stream.Current().Response; stream.Current().Type == "response.output_text.delta" {
				turn.text += stream.Current().Delta
			}
		}
		if must(t, stream.Err()); final.Status != "completed" || final.OutputText() != turn.text {
			t.Fatalf("the deltas said %q, and the last event %s", turn.text, final.RawJSON())
		}
		for _, item := range final.Output {
			add(param.Override[responses.ResponseInputItemUnionParam](json.RawMessage(item.RawJSON())))
		}
		for _, item := range slices.Backward(final.Output) {
			if call := item.AsFunctionCall(); item.Type == "function_call" {
				result := fmt.Sprintf(`{"type":"function_call_output","call_id":%q,"output":%q}`, call.CallID, weatherIn(t, []byte(call.Arguments)))
				add(param.Override[responses.ResponseInputItemUnionParam](json.RawMessage(result)))
				turn.calls++
			}
		}
		turn.input, turn.output = final.Usage.InputTokens, final.Usage.OutputTokens
		return turn
	}
}

func TestEachSDKStreamsAConversationWithParallelCallsOnEachProviderFormat(t *testing.T) {
	for sdk, newAgent := range map[string]func(*testing.T, string) agent{"Messages": anthropicAgent, "Chat": openAIAgent, "Responses": responsesAgent} {
		for _, speaks := range append(slices.Clone(speakers), speaker{format: "chat", kind: sim.ZAI}, speaker{format: "messages", kind: sim.ZAI}) {
			t.Run(sdk+" on "+string(speaks.kind)+" "+speaks.format, func(t *testing.T) {
				t.Parallel()
				// The other SDKs return reasoning, so a Chat provider may demand it back.
				provider, document := speaks.start(t, sim.Options{Models: []string{model}, NeedsReasoning: sdk != "Chat", Reply: forecaster}, twoKeys)
				next := newAgent(t, startServe(t, document).proxy.url)

				var seen sim.Tokens
				for _, want := range []struct {
					question string
					calls    int
					phrases  []string
				}{
					{"Oslo, São Paulo", 2, []string{"Looking."}},
					{"", 0, []string{"Oslo is cold.", "São Paulo is wet."}},
					{"東京, Cairo, Lima", 3, []string{"Looking."}},
					{"", 0, []string{"東京 is mild.", "Cairo is hot.", "Lima is grey."}},
				} {
					got := next(want.question)
					if got.calls != want.calls || slices.ContainsFunc(want.phrases, func(s string) bool { return !strings.Contains(got.text, s) }) {
						t.Fatalf("got %+v, want %+v", got, want)
					}
					seen.Input, seen.Output = seen.Input+got.input, seen.Output+got.output
				}
				if ledger := provider.Ledger(sim.AnyKey); ledger.Requests != 4 || ledger.Tokens != seen {
					t.Errorf("the SDK saw %+v in 4 requests; the provider's ledger is %+v", seen, ledger)
				}
			})
		}
	}
}

// The provider is slow enough for heartbeats to fall before and among the events.
func TestTheNodeSDKAccumulatesAResponsesStreamFromEachProviderFormat(t *testing.T) {
	for _, speaks := range speakers {
		t.Run(speaks.format, func(t *testing.T) {
			t.Parallel()
			provider, document := speaks.start(t, sim.Options{Reply: forecaster, Latency: 300 * time.Millisecond, Pace: 120 * time.Millisecond}, oneKey)
			cmd := exec.CommandContext(t.Context(), "node", "responses_stream.mjs", startServe(t, "server: {heartbeat_ms: 100}\n"+document).proxy.url)
			cmd.Dir, cmd.Env = filepath.Join(testbed.Root(t), "testdata/tools"), []string{"HOME=" + t.TempDir()}
			output, err := cmd.CombinedOutput()
			const want = "Oslo is OSLO. Lima is LIMA. "
			got := gjson.ParseBytes(output)
			if err != nil || got.Get("text").Str != want || got.Get("snapshot").Str != want || got.Get("output").Int() != provider.Ledger(keyA).Tokens.Output {
				t.Errorf("the SDK ended with %v and said %s", err, output)
			}
		})
	}
}
