package lambdahttp

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"testing"

	"github.com/aws/aws-lambda-go/events"
)

func FuzzAnEventBecomesARequestWithItsWholeBody(f *testing.F) {
	f.Add("/v1/messages", "beta=true", []byte(`{"model":"m"}`), false)
	f.Add("", "api_key=%zz", []byte{0x1f, 0x8b, 0, 0xff}, true)
	f.Add("/%zz", "", []byte{}, true)
	f.Fuzz(func(t *testing.T, path, query string, body []byte, encoded bool) {
		event := &events.LambdaFunctionURLRequest{RawPath: path, RawQueryString: query, Body: string(body), IsBase64Encoded: encoded}
		if encoded {
			event.Body = base64.StdEncoding.EncodeToString(body)
		}
		r, err := newRequest(t.Context(), event)
		if err != nil {
			if !errors.Is(err, errTarget) { // any other might quote a credential
				t.Fatal(err)
			}
			return
		}
		got, err := io.ReadAll(r.Body)
		if err != nil || !bytes.Equal(got, body) || r.ContentLength != int64(len(body)) {
			t.Fatalf("read %q of a declared %d bytes: %v", got, r.ContentLength, err)
		}
	})
}
