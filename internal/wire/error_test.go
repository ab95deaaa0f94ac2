package wire_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	. "sluice/internal/wire" //nolint:revive // the tables are full of its names

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicsse "github.com/anthropics/anthropic-sdk-go/v2/packages/ssestream"
	"github.com/openai/openai-go/v3"
	openaisse "github.com/openai/openai-go/v3/packages/ssestream"
	"github.com/openai/openai-go/v3/responses"

	"sluice/internal/wire/sse"
)

func TestErrorBodyHasTheFormatsShape(t *testing.T) {
	for _, c := range []struct {
		format Format
		err    Error
		want   string
	}{
		{Messages, Error{Status: 413, Message: "big"}, `{"type":"error","error":{"type":"request_too_large","message":"big"}}`},
		{Messages, Error{Status: 429, Type: "billing_error", Code: "quota"}, `{"type":"error","error":{"type":"billing_error","message":"","code":"quota"}}`},
		{Messages, Error{Status: 502, Message: "a\n\"b\""}, `{"type":"error","error":{"type":"api_error","message":"a\n\"b\""}}`},
		{Chat, Error{Status: 422, Message: "m"}, `{"error":{"message":"m","type":"invalid_request_error","param":null,"code":null}}`},
		{Responses, Error{Code: "c"}, `{"error":{"message":"","type":"server_error","param":null,"code":"c"}}`},
	} {
		if got := c.format.ErrorBody(&c.err); string(got) != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestRetryAfterIsWholeSecondsRoundedUp(t *testing.T) {
	for wait, want := range map[time.Duration]string{0: "", time.Millisecond: "1", 20 * time.Second: "20", 20*time.Second + 1: "21"} {
		w := httptest.NewRecorder()
		WriteError(w, Chat, &Error{Status: 429, RetryAfter: wait, NoRetry: true})
		if h := w.Header(); w.Code != 429 || h.Get("Retry-After") != want || h.Get("X-Should-Retry") != "false" || h.Get("Content-Type") != "application/json" {
			t.Errorf("%v: got %d, %v", wait, w.Code, h)
		}
	}
}

type sdkStream interface {
	Next() bool
	Err() error
}

func TestSDKsSkipHeartbeatsAndRaiseErrorEvents(t *testing.T) {
	for d, open := range map[Format]func(*http.Response) sdkStream{
		Messages: func(r *http.Response) sdkStream {
			return anthropicsse.NewStream[anthropic.MessageStreamEventUnion](anthropicsse.NewDecoder(r), nil)
		},
		Chat: func(r *http.Response) sdkStream {
			return openaisse.NewStream[openai.ChatCompletionChunk](openaisse.NewDecoder(r), nil)
		},
		Responses: func(r *http.Response) sdkStream {
			return openaisse.NewStream[responses.ResponseStreamEventUnion](openaisse.NewDecoder(r), nil)
		},
	} {
		out := d.Outlet(&Request{}, "id")
		body := bytes.Join([][]byte{out.Heartbeat(), out.Heartbeat(), out.Fail(&Error{Status: 502, Message: "cut short\n\ndata: x"})}, nil)
		stream, steps := open(&http.Response{Body: io.NopCloser(bytes.NewReader(body))}), []Step{Ping, Ping, Failure}
		if d == Responses && stream.Next() { // response.created, which must come first
			steps = []Step{Ping, Ping, Opening, Failure, Failure}
		}
		if stream.Next() || stream.Err() == nil || !strings.Contains(stream.Err().Error(), "cut short") {
			t.Errorf("%s: the SDK saw an event, or the error %v", d, stream.Err())
		}

		// One gateway may stand behind another.
		events, w := sse.NewReader(bytes.NewReader(body)), d.Watch()
		for _, want := range steps {
			if ev, err := events.Next(); err != nil || w.Observe(ev) != want {
				t.Errorf("%s: %q is not a %s (%v)", d, ev.Raw, want, err)
			}
		}
	}
}
