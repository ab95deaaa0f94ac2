package e2e_test

import (
	"context"
	"errors"
	"net/http"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	openaioption "github.com/openai/openai-go/v3/option"

	"sluice/internal/sim"
)

// An sdkCall asks one question through a vendor's SDK, which does not retry.
type sdkCall func(ctx context.Context, c client, streamed bool) (text string, outputTokens int64, err error)

func callAnthropic(ctx context.Context, c client, streamed bool) (string, int64, error) {
	service := anthropic.NewMessageService(anthropicoption.WithBaseURL(c.url), anthropicoption.WithAPIKey(c.key), anthropicoption.WithMaxRetries(0))
	params := anthropic.MessageNewParams{
		Model: model, MaxTokens: 100, Messages: []anthropic.MessageParam{anthropic.NewUserMessage(anthropic.NewTextBlock("Hello"))},
	}
	message, err := new(anthropic.Message), error(nil)
	if streamed {
		stream := service.NewStreaming(ctx, params)
		for err == nil && stream.Next() {
			err = message.Accumulate(stream.Current())
		}
		err = errors.Join(err, stream.Err())
	} else {
		message, err = service.New(ctx, params)
	}
	if err != nil {
		return "", 0, err
	}
	return message.Content[0].Text, message.Usage.OutputTokens, nil
}

func callOpenAI(ctx context.Context, c client, streamed bool) (string, int64, error) {
	service := openai.NewChatCompletionService(openaioption.WithBaseURL(c.url+"/v1"), openaioption.WithAPIKey(c.key), openaioption.WithMaxRetries(0))
	params := openai.ChatCompletionNewParams{Model: model, Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage("Hello")}}
	var completion *openai.ChatCompletion
	var err error
	if streamed {
		var sum openai.ChatCompletionAccumulator
		params.StreamOptions.IncludeUsage = openai.Bool(true)
		stream := service.NewStreaming(ctx, params)
		for stream.Next() {
			sum.AddChunk(stream.Current())
		}
		completion, err = &sum.ChatCompletion, stream.Err()
	} else {
		completion, err = service.New(ctx, params)
	}
	if err != nil {
		return "", 0, err
	}
	return completion.Choices[0].Message.Content, completion.Usage.CompletionTokens, nil
}

func statusOf(err error) int {
	if e, ok := errors.AsType[*anthropic.Error](err); ok {
		return e.StatusCode
	}
	if e, ok := errors.AsType[*openai.Error](err); ok {
		return e.StatusCode
	}
	return 0
}

func TestTheOfficialSDKsWorkInBothDeploymentsOnEveryKindOfProvider(t *testing.T) {
	for name, start := range starters {
		for _, kind := range []sim.Kind{sim.Anthropic, sim.OpenAI, sim.ZAI} {
			t.Run(name+"/"+string(kind), func(t *testing.T) {
				t.Parallel()
				provider, document := startProvider(t, sim.Options{Kind: kind, Models: []string{model}, Strict: true}, twoKeys, "rpm_limit: 6000")
				c := start(t, document).proxy
				for sdk, call := range map[string]sdkCall{"Anthropic": callAnthropic, "OpenAI": callOpenAI} {
					for _, streamed := range []bool{false, true} {
						if text, tokens, err := call(t.Context(), c, streamed); err != nil || text != sim.Text(12) || tokens != 12 {
							t.Errorf("%s's SDK, streamed %v: got %q in %d tokens, %v", sdk, streamed, text, tokens, err)
						}
					}
					provider.FailNext(sim.AnyKey, 1, sim.BadRequest)
					if _, _, err := call(t.Context(), c, true); statusOf(err) != http.StatusBadRequest {
						t.Errorf("%s's SDK read a bad request as %v", sdk, err)
					}
					provider.FailNext(sim.AnyKey, 1, sim.CutAfterContent)
					if text, _, err := call(t.Context(), c, true); err == nil {
						t.Errorf("%s's SDK took the cut stream %q for a whole one", sdk, text)
					}
				}
			})
		}
	}
}
