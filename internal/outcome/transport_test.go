package outcome_test

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	. "sluice/internal/outcome" //nolint:revive // the tables are full of its names

	"sluice/internal/wire/sse"
)

func TestTransportErrorsTellNoConnectionFromALostOne(t *testing.T) {
	hangsUp := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer hangsUp.Close()
	cuts := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") }))
	defer cuts.Close()
	untrusted := httptest.NewUnstartedServer(http.NotFoundHandler())
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	gone := httptest.NewServer(nil)
	gone.Close()

	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for url, want := range map[string]Kind{
		hangsUp.URL: Hangup, cuts.URL: Hangup,
		gone.URL: Network, untrusted.URL: Network, strings.Replace(cuts.URL, "http", "https", 1): Network,
	} {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url+"/?key=secret", nil)
		resp, err := client.Do(req)
		if err == nil {
			_, err = io.ReadAll(resp.Body)
			_ = resp.Body.Close()
		}
		if o := OfError(err); o.Kind != want || strings.Contains(o.Message, "secret") {
			t.Errorf("%v: got %+v, want %s", err, o, want)
		}
	}
}

func TestOnlyADialThatTimesOutIsTheNetworksFault(t *testing.T) {
	for err, want := range map[error]Kind{
		&net.OpError{Op: "dial", Err: context.DeadlineExceeded}: Network,
		&net.OpError{Op: "dial", Err: context.Canceled}:         Canceled,
		context.DeadlineExceeded:                                Timeout,
		context.Canceled:                                        Canceled,
		sse.ErrTooLarge:                                         Provider,
	} {
		if o := OfError(err); o.Kind != want {
			t.Errorf("%v: got %s, want %s", err, o.Kind, want)
		}
	}
}
