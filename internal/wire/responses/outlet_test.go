package responses

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/wire"
)

func event(kind string, n int) string {
	return fmt.Sprintf("event: response.%s\n"+`data: {"type":"response.%[1]s","sequence_number":%d,"response":{"id":"resp_theirs"}}`+"\n\n", kind, n)
}

// outline gives each event's type and number, and ":" for a comment.
func outline(stream string) string {
	var all []string
	for line := range strings.Lines(stream) {
		if data, ok := strings.CutPrefix(line, "data: "); ok {
			all = append(all, strings.TrimPrefix(gjson.Get(data, "type").Str, "response.")+"/"+gjson.Get(data, "sequence_number").Raw)
		} else if line[0] == ':' {
			all = append(all, ":")
		}
	}
	return strings.Join(all, " ")
}

func TestWhatSluiceAddsKeepsAStreamInOrder(t *testing.T) {
	const beat, fail = "beat", "fail"
	opening := event("created", 0) + event("delta", 1)
	for name, c := range map[string]struct {
		unstored, original bool
		steps              []string
		want               string
	}{
		"translated":              {true, false, []string{beat, beat, opening, beat, event("completed", 2)}, "created/0 in_progress/1 delta/2 in_progress/3 completed/4"},
		"amid the output":         {true, false, []string{event("created", 0) + event("output_item.added", 1), beat}, "created/0 output_item.added/1 keepalive/2"},
		"a provider's own":        {true, true, []string{opening, beat, event("delta", 2), fail}, "created/0 delta/1 in_progress/1 delta/2 error/3 failed/4"},
		"one that may be stored":  {false, true, []string{beat, opening, beat}, ": created/0 delta/1 in_progress/1"},
		"a provider's comment":    {true, true, []string{opening, ": busy\n\n"}, "created/0 delta/1 in_progress/1 :"},
		"failure before anything": {false, false, []string{beat, fail}, ": created/0 error/1 failed/2"},
	} {
		t.Run(name, func(t *testing.T) {
			o, got := Format.Outlet(&wire.Request{Unstored: c.unstored}, "ours"), ""
			for _, step := range c.steps {
				switch step {
				case beat:
					got += string(o.Heartbeat())
				case fail:
					got += string(o.Fail(&wire.Error{}))
				default:
					got += string(o.Pass([]byte(step), c.original))
				}
			}
			if outline(got) != c.want || c.original && strings.Contains(got, "resp_ours") {
				t.Errorf("got %s, want %s\n%s", outline(got), c.want, got)
			}
		})
	}
}

func TestAFailedStreamHasTheCodeThatMakesCodexRetryOrStop(t *testing.T) {
	for want, e := range map[string]wire.Error{
		"server_error":            {Status: http.StatusServiceUnavailable, Code: "overloaded_error"},
		"invalid_prompt":          {Status: http.StatusBadRequest, Code: "invalid_image"},
		"bio_policy":              {Status: http.StatusBadRequest, Code: "bio_policy"},
		"context_length_exceeded": {Status: http.StatusBadRequest, Code: "context_length_exceeded"},
		"rate_limit_exceeded":     {Status: http.StatusTooManyRequests, RetryAfter: time.Second},
		"insufficient_quota":      {Status: http.StatusTooManyRequests, RetryAfter: time.Hour},
	} {
		if got, _ := failureOf(&e); got != want {
			t.Errorf("%+v is %s, want %s", e, got, want)
		}
	}
}

func FuzzAnyEventsPassWhole(f *testing.F) {
	f.Add(event("created", 0)+event("delta", 1), true, true)
	f.Add(": x\r\n\r\ndata: {\"sequence_number\": 1e3}\n\n", false, true)
	f.Fuzz(func(t *testing.T, events string, original, early bool) {
		o := Format.Outlet(&wire.Request{Unstored: true}, "ours")
		if early {
			o.Heartbeat()
		}
		o.Pass([]byte(events), original)
		for line := range strings.Lines(string(o.Heartbeat()) + string(o.Fail(&wire.Error{Message: events}))) {
			if data, ok := strings.CutPrefix(line, "data: "); ok && !gjson.Valid(data) || !ok && line != "\n" && !strings.HasPrefix(line, "event: ") {
				t.Fatalf("it added the line %q", line)
			}
		}
	})
}
