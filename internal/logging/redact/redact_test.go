package redact_test

import (
	"strings"
	"testing"

	"sluice/internal/logging/redact"
)

func TestCredentialsAreTakenOutInEveryForm(t *testing.T) {
	s := redact.New("sk-short", "sk-short-and-long", "abcdef", "defghi", `a/b+c"<d>=`, "keyid.0123456789abcdef", "dummy", "")
	for text, want := range map[string]string{
		"no dummy here":                   "no dummy here",
		"sk-short, sk-short":              "#, #",
		"(sk-short-and-long)":             "(#)",
		"xabcdefghix":                     "x#x",
		`{"key":"a/b+c\"\u003cd\u003e="}`: `{"key":"#"}`,
		`key="a/b+c\"<d>="`:               `key="#"`,
		"?key=a%2Fb%2Bc%22%3Cd%3E%3D&":    "?key=#&",
		"bad secret 0123456789abcdef":     "bad secret #",
	} {
		want = strings.ReplaceAll(want, "#", redact.Placeholder)
		body := []byte(text)
		if got := s.String(text); got != want || string(s.Bytes(body)) != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
		if s.Contains(text) != (text != want) || string(body) != text {
			t.Errorf("%s: Contains is wrong, or Bytes changed its argument", text)
		}
	}
}

func TestWithLeavesItsBaseAlone(t *testing.T) {
	var none *redact.Scrubber
	pooled := none.With("pooled-key")
	request := pooled.With("caller-key")
	const text = "pooled-key caller-key"
	for s, want := range map[*redact.Scrubber]string{none: text, pooled: "[redacted] caller-key", request: "[redacted] [redacted]"} {
		if got := s.String(text); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzNoCredentialSurvives(f *testing.F) {
	f.Add("abcabc", "cabxyz", "abcabcabcabxyz")
	f.Fuzz(func(t *testing.T, a, b, text string) {
		clean := redact.New(a).With(b).String(text + a + b + text)
		for rest := range strings.SplitSeq(clean, redact.Placeholder) {
			for _, secret := range []string{a, b} {
				if len(secret) >= 6 && strings.Contains(rest, secret) {
					t.Fatalf("%q is still in %q", secret, clean)
				}
			}
		}
	})
}
