package outcome_test

import (
	"net/http"
	"testing"

	. "sluice/internal/outcome" //nolint:revive // the tables are full of its names
)

func FuzzRateLimitHeadersGiveAShareAndABoundedWait(f *testing.F) {
	f.Add("100", "7", "6m0s")
	f.Add("50", "0", "2026-10-01T22:30:00Z")
	f.Add("-1", "18446744073709551615", "1e400")
	f.Add("2", "1", "Wed, 21 Oct 2099 07:28:00 GMT")
	f.Fuzz(func(t *testing.T, limit, remaining, reset string) {
		header := http.Header{}
		for _, names := range LimitHeaders() {
			header.Set(names.Limit, limit)
			header.Set(names.Remaining, remaining)
			header.Set(names.Reset, reset)
		}
		refilled, left := Headroom(header, now)
		if wait := refilled.Sub(now); !(left >= 0 && left <= 1) || !refilled.IsZero() && (wait < 0 || wait > LongestWait) {
			t.Fatalf("%v is left until %v", left, refilled)
		}
		for _, name := range []string{"Retry-After", "Retry-After-Ms"} {
			header.Set(name, reset)
			if wait := OfResponse(http.StatusTooManyRequests, header, nil, now).RetryAfter; wait < 0 || wait > LongestWait {
				t.Fatalf("%s asks for %v", name, wait)
			}
		}
	})
}
