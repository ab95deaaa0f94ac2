package affinity_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/route/affinity"
	"sluice/internal/wire"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
)

func parse(t *testing.T, d wire.Format, body string) *wire.Request {
	t.Helper()
	req, err := d.Parse([]byte(body))
	if err != nil {
		t.Fatal(err)
	}
	return req
}

// talk builds a Messages request whose turns alternate between user and assistant.
func talk(t *testing.T, fields string, turns ...string) *wire.Request {
	t.Helper()
	for i, text := range turns {
		turns[i] = fmt.Sprintf(`{"role":%q,"content":%q}`, []string{"user", "assistant"}[i%2], text)
	}
	return parse(t, messages.Format, `{`+fields+`,"messages":[`+strings.Join(turns, ",")+`]}`)
}

func header(pairs ...string) http.Header {
	h := http.Header{}
	for i := 0; i < len(pairs); i += 2 {
		h.Set(pairs[i], pairs[i+1])
	}
	return h
}

func TestTurnsOfOneConversationShareAnID(t *testing.T) {
	const m = `"model":"m"`
	id := func(h http.Header, req *wire.Request) uint64 { return affinity.Identify(h, req, "ann").ID }
	session := func(name string) http.Header { return header(name, "s1") }
	metadata := m + `,"metadata":{"user_id":"{\"device_id\":\"d\",\"session_id\":\"s2\"}"}`
	attributed := func(cch string) string {
		return m + `,"system":[{"type":"text","text":"x-anthropic-billing-header: cc_version=2.1; cch=` + cch + `;"},{"type":"text","text":"Be brief."}]`
	}
	codex := func(input string) *wire.Request {
		return parse(t, responses.Format, `{"model":"m","prompt_cache_key":"s3","input":"`+input+`"}`)
	}
	seen := map[uint64]string{}
	for name, ids := range map[string][2]uint64{
		"Claude Code's header": {id(session("x-claude-code-session-id"), talk(t, m, "a")), id(session("x-claude-code-session-id"), talk(t, m, "b"))},
		"Codex's header":       {id(header("session-id", "s4"), codex("a")), id(header("session-id", "s4"), codex("b"))},
		"metadata":             {id(nil, talk(t, metadata, "a")), id(nil, talk(t, metadata, "b"))},
		"prompt_cache_key":     {id(nil, codex("a")), id(nil, codex("b"))},
		"a growing prefix":     {id(nil, talk(t, m, "a")), id(nil, talk(t, m, "a", "b", "c"))},
		"another prefix":       {id(nil, talk(t, m, "z")), id(nil, talk(t, m, "z", "b", "c"))},
		"changing attribution": {id(nil, talk(t, attributed("11111"), "a")), id(nil, talk(t, attributed("22222"), "a", "b", "c"))},
	} {
		if ids[0] != ids[1] {
			t.Errorf("%s: the id changed between turns", name)
		}
		if other, ok := seen[ids[0]]; ok {
			t.Errorf("%s and %s share an id", name, other)
		}
		seen[ids[0]] = name
	}
}

func TestClientsModelsAndSubagentsStayApart(t *testing.T) {
	session, opus := header("x-claude-code-session-id", "s"), talk(t, `"model":"opus"`, "a")
	main := affinity.Identify(session, opus, "ann")
	for name, other := range map[string]affinity.Conversation{
		"client":   affinity.Identify(session, opus, "bob"),
		"model":    affinity.Identify(session, talk(t, `"model":"haiku"`, "a"), "ann"),
		"subagent": affinity.Identify(header("x-claude-code-session-id", "s", "x-claude-code-agent-id", "1"), opus, "ann"),
	} {
		if other == main {
			t.Errorf("another %s joined the conversation", name)
		}
	}
}

func TestOnlyAShortAnonymousFirstTurnIsAnOpening(t *testing.T) {
	const m = `"model":"m"`
	if !affinity.Identify(nil, talk(t, m, "hi"), "").Opening {
		t.Error("a greeting is not an opening")
	}
	for name, conv := range map[string]affinity.Conversation{
		"a session":     affinity.Identify(header("session-id", "s"), talk(t, m, "hi"), ""),
		"a second turn": affinity.Identify(nil, talk(t, m, "hi", "yes?", "go"), ""),
		"a long prompt": affinity.Identify(nil, talk(t, m, strings.Repeat("word ", 1000)), ""),
	} {
		if conv.Opening {
			t.Errorf("%s counts as an opening", name)
		}
	}
}
