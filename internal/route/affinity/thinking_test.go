package affinity_test

import (
	"slices"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/model"
	"sluice/internal/route/affinity"
	"sluice/internal/wire"
	"sluice/internal/wire/messages"
)

var (
	claude = &config.Provider{Name: "claude", Type: "anthropic"}
	glm    = &config.Provider{Name: "glm", Type: "zai"}

	sealed = "Eq" + strings.Repeat("QBCkYIBxgC", 20)
	hexID  = "0123456789abcdef01234567"
	odd    = "sig_1"
)

func TestWhichThinkingIsForeign(t *testing.T) {
	by := func(name string, kind model.Signer) affinity.Origin {
		return affinity.Origin{Provider: name, Signer: kind}
	}
	var unknown affinity.Origin
	refused := affinity.Origin{Provider: "claude", Signer: "anthropic", Refused: true}
	for _, test := range []struct {
		name, signature string
		origin          affinity.Origin
		target          *config.Provider
		want            bool
	}{
		{"Anthropic's shape to Anthropic", sealed, unknown, claude, false},
		{"Anthropic's shape to Z.AI", sealed, unknown, glm, true},
		{"a hex id to Anthropic", hexID, unknown, claude, true},
		{"a hex id to Z.AI", hexID, unknown, glm, false},
		{"unsigned to Anthropic", "", unknown, claude, true},
		{"unsigned to Z.AI", "", unknown, glm, false},
		{"translated reasoning", wire.Unsigned, unknown, claude, true},
		{"an unfamiliar shape", odd, unknown, claude, false},
		{"a known foreign signer, whatever the shape", sealed, by("glm", "zai"), claude, true},
		{"the target's own, whatever the shape", hexID, by("claude", "anthropic"), claude, false},
		{"another Anthropic account's", sealed, by("backup", "anthropic"), claude, false},
		{"a look-alike provider's hex id", hexID, by("compatible", "anthropic"), claude, true},
		{"one that the target refused", sealed, refused, claude, true},
		{"one that only another refused", odd, refused, glm, false},
	} {
		if got := affinity.Foreign(test.signature, test.origin, test.target); got != test.want {
			t.Errorf("%s: foreign is %t", test.name, got)
		}
	}
}

func thought(t *testing.T, signatures ...string) *wire.Request {
	t.Helper()
	body := `{"model":"m","messages":[`
	for _, signature := range signatures {
		body += `{"role":"user","content":"q"},{"role":"assistant","content":[` +
			`{"type":"thinking","thinking":"hm","signature":"` + signature + `"},{"type":"text","text":"a"}]},`
	}
	return parse(t, messages.Format, body+`{"role":"user","content":"q"}]}`)
}

func expectKept(t *testing.T, req *wire.Request, want ...string) {
	t.Helper()
	if got := req.Signatures(); !slices.Equal(got, want) {
		t.Errorf("kept %q, want %q", got, want)
	}
}

func TestUsualSignaturesCostTheTableNothing(t *testing.T) {
	f := newFleet(t, "ha")
	c, req := f.instance(), thought(t, sealed, sealed+"A")
	c.Signed(t.Context(), req.Signatures(), claude)
	if c.DropForeignThinking(t.Context(), req, claude) != req {
		t.Error("genuine thinking was rewritten")
	}
	if f.reads+f.writes != 0 {
		t.Errorf("%d reads and %d writes", f.reads, f.writes)
	}
}

func TestUnusualSignerIsKnownOnEveryInstance(t *testing.T) {
	f := newFleet(t, "ha")
	f.instance().Signed(t.Context(), []string{odd}, glm)
	other, req := f.instance(), thought(t, sealed, odd, hexID)
	for range 3 {
		expectKept(t, other.DropForeignThinking(t.Context(), req, claude), sealed)
	}
	if f.reads != 1 {
		t.Errorf("%d reads", f.reads)
	}
	expectKept(t, other.DropForeignThinking(t.Context(), req, glm), odd, hexID)
}

func TestRefusedThinkingIsLeftOutOfLaterTurns(t *testing.T) {
	c := newFleet(t, "single").alone()
	bare, dropped := c.DropAllThinking(thought(t, odd, sealed), claude)
	expectKept(t, bare)
	if _, again := c.DropAllThinking(bare, claude); !dropped || again {
		t.Errorf("dropped %t, and again %t", dropped, again)
	}
	expectKept(t, c.DropForeignThinking(t.Context(), thought(t, odd, sealed, sealed+"A"), claude), sealed+"A")
}
