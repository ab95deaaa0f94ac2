package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/storeproxy"
)

// dialogue is a conversation that sends each answer back, as a client does.
type dialogue struct {
	fields string // of the request, before its messages
	topic  string
	turns  []string
}

func (chat *dialogue) next(c client) response {
	c.t.Helper()
	chat.turns = append(chat.turns, fmt.Sprintf(`{"role":"user","content":"%s, part %d"}`, chat.topic, len(chat.turns)))
	r := c.post(chat.request())
	chat.turns = append(chat.turns, `{"role":"assistant","content":`+r.at("content").Raw+`}`)
	return r
}

func (chat *dialogue) request() string {
	return `{"model":"` + sonnetModel + `","max_tokens":2000,` + chat.fields + `"messages":[` + strings.Join(chat.turns, ",") + `]}`
}

// twoByTwo starts two providers, each with two accounts.
func twoByTwo(t *testing.T) (a, b vendor) {
	start := func(name string) vendor {
		return startVendor(t, name, sim.Options{Cache: true, Keys: []sim.Key{
			{Secret: vendorKey(name + "1"), Account: name + "1"}, {Secret: vendorKey(name + "2"), Account: name + "2"},
		}})
	}
	return start("a"), start("b")
}

func TestConversationsKeepTheirKeyAcrossInstancesInEachCacheMode(t *testing.T) {
	for _, mode := range []string{"single", "ha", "disabled"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			a, b := twoByTwo(t)
			d := startServers(t, 2, "cache: {mode: "+mode+"}\n"+routingDocument("strategy: round_robin", a, b))
			const conversations = 16
			used := map[string]bool{}
			for i := range conversations {
				chat, headers := dialogue{topic: fmt.Sprint("Topic ", i)}, []string(nil)
				switch i % 3 {
				case 0:
					headers = []string{"X-Claude-Code-Session-Id", chat.topic}
				case 1:
					chat.fields = fmt.Sprintf(`"metadata":{"user_id":"{\"session_id\":\"s%d\"}"},`, i)
				case 2: // known only by its prefix
					chat.topic += strings.Repeat(" and so on", 500)
				}
				first := chat.next(d.operatorOn(0).with(headers...))
				used[first.provider()] = true
				for turn := 1; turn < 4; turn++ {
					if r := chat.next(d.operatorOn(turn % 2).with(headers...)); r.keyID() != first.keyID() || r.at("usage.cache_read_input_tokens").Int() == 0 {
						t.Errorf("conversation %d moved from %s to %s: %s", i, first.keyID(), r.keyID(), r.at("usage").Raw)
					}
				}
			}
			if len(used) != 2 {
				t.Errorf("every conversation went to %v", used)
			}

			pins := d.stack.Store.Calls().Where(func(c storeproxy.Call) bool { return strings.HasPrefix(c.Key, "pin#") })
			writes := pins.Where(func(c storeproxy.Call) bool { return c.Action == "UpdateItem" })
			if mode == "ha" && len(writes) != conversations || mode != "ha" && len(pins) != 0 {
				t.Errorf("%d calls for pins, %d of them writes", len(pins), len(writes))
			}
		})
	}
}

func TestInHAModeEveryInstanceFollowsAFailover(t *testing.T) {
	t.Parallel()
	primary, backup := twoByTwo(t)
	d := startServers(t, 2, "cache: {mode: ha}\n"+routingDocument("", primary, backup))
	chat := dialogue{topic: "A short opening"}
	primary.FailNext(sim.AnyKey, 1, sim.ServerError)
	moved := chat.next(d.operatorOn(0))
	if followed := chat.next(d.operatorOn(1)); moved.provider() != "b" || followed.keyID() != moved.keyID() {
		t.Errorf("answered by %s, then by %s", moved.keyID(), followed.keyID())
	}
	d.operatorOn(1).lands(sonnetModel, "a/"+sonnetModel)
}

func TestConversationLeavesAFullKeyAndKeepsItsModel(t *testing.T) {
	t.Parallel()
	zai := startVendor(t, "zai", sim.Options{Kind: sim.ZAI, Keys: []sim.Key{{Secret: keyA}, {Secret: keyB}}}, "max_concurrent: 1")
	c := startServe(t, routingDocument("", zai)).operator()
	session := c.session("s")
	first := session.lands(opusModel, "zai/glm-5")

	hold, done := zai.Hold(zai.LastRequest().Key, sim.BeforeAnswer), make(chan response)
	go func() { done <- session.post(greeting(opusModel)) }()
	must(t, hold.Await(t.Context(), 1))
	other := c.session("other")
	away := other.lands(opusModel, "zai/glm-4.7")
	if overflow := session.post(greeting(opusModel)); overflow.keyID() == first.keyID() {
		t.Error("a full key was given a second request")
	}
	hold.Release()
	<-done

	if again := other.lands(opusModel, "zai/glm-4.7"); again.keyID() != away.keyID() {
		t.Errorf("it moved from %s to %s", away.keyID(), again.keyID())
	}
	c.lands(opusModel, "zai/glm-5")
}

func TestPromptCacheKeyHoldsAResponsesSession(t *testing.T) {
	t.Parallel()
	c := startServe(t, routingDocument("strategy: round_robin",
		startVendor(t, "a", sim.Options{Kind: sim.OpenAI}), startVendor(t, "b", sim.Options{Kind: sim.OpenAI}))).operator()
	var got string
	for turn, session := range []string{"one", "one", "two", "one", "two"} {
		body := fmt.Sprintf(`{"model":"gpt-5","prompt_cache_key":%q,"input":"Turn %d"}`, session, turn)
		got += c.expect(http.StatusOK, http.MethodPost, "/v1/responses", body).provider()
	}
	if got != "aabab" && got != "bbaba" {
		t.Errorf("the turns went to %s", got)
	}
}

func TestAttributionBlockNeitherMovesAConversationNorIsTouched(t *testing.T) {
	t.Parallel()
	a, b := twoByTwo(t)
	c := startServe(t, routingDocument("strategy: round_robin", a, b)).operator()
	chat, keys := dialogue{topic: "Refactor"}, map[string]bool{}
	for turn := range 6 {
		chat.fields = fmt.Sprintf(`"system":[{"type":"text","text":"x-anthropic-billing-header: cc_version=2.1.100; cch=%05x;"},`+
			`{"type":"text","text":"You write Go."}],`, turn)
		r := chat.next(c)
		keys[r.keyID()] = true
		if sent := map[string]vendor{"a": a, "b": b}[r.provider()].LastRequest().Body; !strings.Contains(string(sent), chat.fields) {
			t.Errorf("the system blocks were changed: %s", sent)
		}
	}
	if len(keys) != 1 {
		t.Errorf("the conversation used %v", keys)
	}
}

const thinkingOn = `"thinking":{"type":"enabled","budget_tokens":1024},`

func signaturesSent(v vendor) (signatures []string) {
	for _, turn := range v.LastRequest().Prompt.Turns {
		for _, thought := range turn.Thoughts {
			signatures = append(signatures, thought.Signature)
		}
	}
	return signatures
}

func TestThinkingSurvivesClaudeToGLMAndBack(t *testing.T) {
	for _, mode := range []string{"single", "disabled"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			claude, glm := startVendor(t, "claude", sim.Options{Strict: true}), startVendor(t, "glm", sim.Options{Kind: sim.ZAI, Strict: true})
			c := startServe(t, "cache: {mode: "+mode+"}\n"+routingDocument("affinity: false", claude, glm)).operator()
			chat := dialogue{fields: thinkingOn, topic: "Think"}
			genuine := chat.next(c).at("content.0.signature").String()
			claude.FailNext(sim.AnyKey, 1, sim.ServerError)
			if foreign := chat.next(c).at("content.0.signature").String(); len(foreign) != 24 {
				t.Fatalf("GLM signed with %q", foreign)
			}
			chat.next(c)
			if sent := signaturesSent(claude); len(sent) != 1 || sent[0] != genuine || claude.calls() != 3 || glm.calls() != 1 {
				t.Errorf("after %d and %d calls, Claude was sent the signatures %q", claude.calls(), glm.calls(), sent)
			}
		})
	}
}

func TestARejectedSignatureCostsOneRetryAndBlamesNoKey(t *testing.T) {
	t.Parallel()
	claude := startVendor(t, "claude", sim.Options{Strict: true})
	c := startServe(t, routingDocument("", claude), "GLM_CIRCUIT_THRESHOLD=1").operator()
	lookalike := sim.Anthropic.Sign("some other thought")
	chat := dialogue{fields: thinkingOn, topic: "Think", turns: []string{
		`{"role":"user","content":"Earlier"}`,
		`{"role":"assistant","content":[{"type":"thinking","thinking":"Hm","signature":"` + lookalike + `"},{"type":"text","text":"Yes"}]}`,
	}}
	chat.next(c)
	chat.next(c)
	if claude.calls() != 3 || len(signaturesSent(claude)) != 1 {
		t.Errorf("two turns took %d calls, the last with %q", claude.calls(), signaturesSent(claude))
	}

	claude.FailAlways(sim.AnyKey, sim.ForeignSignature)
	chat.turns = append(chat.turns, `{"role":"user","content":"More"}`)
	c.expect(http.StatusBadRequest, http.MethodPost, "/v1/messages", chat.request())
	if key := c.asAdmin().call(http.MethodGet, "/health", "").at("keys.0"); claude.calls() != 5 || key.Get("state").String() != "CLOSED" {
		t.Errorf("after %d calls the key is %s", claude.calls(), key.Raw)
	}
}
