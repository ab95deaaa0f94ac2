package lambdahttp

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/aws/aws-lambda-go/events"
	"github.com/awslabs/aws-lambda-go-api-proxy/httpadapter"
)

// maxBuffered is Lambda's limit on a buffered response. The runtime exits when
// Lambda refuses one.
const maxBuffered = 6 << 20

// BufferedHandler is a handler for lambda.Start. A Function URL's events have
// the shape of API Gateway's second version.
type BufferedHandler = func(context.Context, events.APIGatewayV2HTTPRequest) (events.APIGatewayV2HTTPResponse, error)

// Buffered adapts h to a Function URL whose invoke mode is BUFFERED.
func Buffered(h http.Handler) BufferedHandler {
	return func(ctx context.Context, event events.APIGatewayV2HTTPRequest) (response events.APIGatewayV2HTTPResponse, err error) {
		if event.RequestContext.HTTP.Method == "" {
			return response, errNotHTTP
		}
		// The adapter would log a malformed URL whole.
		target, err := parseTarget(event.RawPath, event.RawQueryString)
		if err != nil {
			return bufferedError(http.StatusBadRequest, "invalid_request_error", err.Error()), nil
		}
		stop, _ := deadlines(ctx)
		ctx, cancel := context.WithDeadline(ctx, stop)
		defer cancel()

		adapter := httpadapter.NewV2(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			// The adapter splits header values at commas, and expects every handler to set a status.
			r.URL, r.RemoteAddr, r.Header = target, remoteAddr(r.RemoteAddr), requestHeader(event.Headers, event.Cookies)
			w.WriteHeader(http.StatusOK)
			h.ServeHTTP(w, r)
		}))
		switch {
		case panics(func() { response, err = adapter.ProxyWithContext(ctx, event) }):
			return bufferedError(http.StatusInternalServerError, "api_error", panicMessage), nil
		case err != nil:
			return bufferedError(http.StatusBadRequest, "invalid_request_error", "the request could not be read"), nil
		case tooLarge(response):
			return bufferedError(http.StatusInternalServerError, "api_error", "The answer is over Lambda's limit of 6 MB. Ask for less at a time."), nil
		}
		delete(response.Headers, "Content-Length")
		return response, nil
	}
}

func tooLarge(response events.APIGatewayV2HTTPResponse) bool {
	// Escaping makes a byte six at most, so few responses need measuring.
	if len(response.Body) < maxBuffered/8 {
		return false
	}
	encoded, err := json.Marshal(response)
	return err != nil || len(encoded) > maxBuffered
}

func bufferedError(status int, kind, message string) events.APIGatewayV2HTTPResponse {
	return events.APIGatewayV2HTTPResponse{
		StatusCode: status,
		Headers:    map[string]string{"Content-Type": "application/json"},
		Body:       errorBody(kind, message),
	}
}
