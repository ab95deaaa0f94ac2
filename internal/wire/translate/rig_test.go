package translate

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/provider"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
	"sluice/internal/wire/sse"
)

var (
	messagesOnChat      = pair{messages.Format, chat.Format}
	messagesOnResponses = pair{messages.Format, responses.Format}
	chatOnMessages      = pair{chat.Format, messages.Format}
	chatOnResponses     = pair{chat.Format, responses.Format}
	responsesOnMessages = pair{responses.Format, messages.Format}
	responsesOnChat     = pair{responses.Format, chat.Format}

	allPairs = []pair{messagesOnChat, messagesOnResponses, chatOnMessages, chatOnResponses, responsesOnMessages, responsesOnChat, {responses.Format, responses.Format}}
)

func (p pair) String() string { return p.caller.String() + " on " + p.provider.String() }

// to is where a request goes. The zero value is the model "m" on a server with no quirks.
type to struct {
	model   string
	kind    provider.Type
	address string
}

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(string, ...any)
}

func (p pair) try(t failer, body string, where to) (*Translation, error) {
	t.Helper()
	req, err := p.caller.Parse([]byte(body))
	if err != nil {
		t.Fatalf("%v in %s", err, body)
	}
	server := provider.Server{Type: where.kind, Addresses: provider.Addresses{Chat: where.address}}
	return Request(req, server.Target(p.provider, cmp.Or(where.model, "m"), ""), "R")
}

func (p pair) translation(t failer, body string, where to) *Translation {
	t.Helper()
	translation, err := p.try(t, body, where)
	if err != nil {
		t.Fatalf("%v in %s", err, body)
	}
	return translation
}

func (p pair) request(t failer, body string, where to) string {
	t.Helper()
	return string(bytes.Join(p.translation(t, body, where).Body, nil))
}

// hello is the shortest conversation in Messages and Chat.
const hello = `"messages":[{"role":"user","content":"hi"}]`

// asked is the translation of the shortest request, with any further members.
func (p pair) asked(t failer, members ...string) *Translation {
	t.Helper()
	return p.translation(t, "{"+strings.Join(append(members, hello, `"input":"hi"`), ",")+"}", to{})
}

func (p pair) wantRefusal(t *testing.T, body, cause string) {
	t.Helper()
	_, err := p.try(t, body, to{})
	if e, ok := errors.AsType[*wire.Error](err); !ok || e.Status != 400 || !strings.HasPrefix(e.Message, cause) {
		t.Errorf("%.300s\n got %v\nwant a 400 that starts %q", body, err, cause)
	}
}

// whole translates an unstreamed answer as the gateway does.
func whole(t *Translation, body string) (string, error) {
	watcher := t.target.Format.Watch()
	if watcher.ObserveBody([]byte(body)) == wire.Failure {
		return "", errMalformed
	}
	out, err := t.Answer([]byte(body), watcher.Tokens())
	return string(out), err
}

// relay translates a stream as the gateway does, finishing only a complete one.
func relay(t *Translation, upstream io.Reader) (_ string, err error) {
	events, watcher := sse.NewReader(upstream), t.target.Format.Watch()
	stream := t.Stream(watcher)
	defer events.Release()
	var out []byte
	for ev, end := events.Next(); end == nil; ev, end = events.Next() {
		step := watcher.Observe(ev)
		if out, err = stream.Event(out, ev, step); err != nil {
			return string(out), err
		}
		if step == wire.End {
			break
		}
	}
	if watcher.Complete() {
		out, err = stream.Finish(out)
	}
	return string(out), err
}

// sameJSON ignores white space, and the order of the outermost object's members. Further
// in, order is part of the prompt.
func sameJSON(t *testing.T, got, want string) {
	t.Helper()
	got, want = gjson.Get(got, "@ugly").Raw, gjson.Get(want, "@ugly").Raw
	same := func(a, b gjson.Result) bool { return a.Raw == b.Raw }
	if got != want && (!gjson.Parse(want).IsObject() || !maps.EqualFunc(gjson.Parse(got).Map(), gjson.Parse(want).Map(), same)) {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}
