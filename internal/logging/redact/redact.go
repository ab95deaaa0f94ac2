// Package redact takes known credentials out of text that is about to be
// logged, stored or shown.
package redact

import (
	"cmp"
	"encoding/json"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// Placeholder stands where a credential was.
const Placeholder = "[redacted]"

const (
	// minLength keeps a stand-in such as "dummy" from garbling ordinary text.
	minLength = 6

	// minHalfLength is the least that counts as the secret half of "id.secret".
	minHalfLength = 12
)

// Scrubber finds a fixed set of credentials, as they are and as JSON, Go
// quoting and URLs escape them. It is safe for concurrent use, and a nil
// Scrubber finds nothing.
type Scrubber struct {
	forms []string
	base  *Scrubber // the one that With extended
}

// New returns a Scrubber for secrets. It leaves out any under six bytes long.
func New(secrets ...string) *Scrubber { return (*Scrubber)(nil).With(secrets...) }

// With returns a Scrubber that finds more as well. It neither changes nor
// copies s, so it is cheap enough to call for each request.
func (s *Scrubber) With(more ...string) *Scrubber {
	var forms []string
	for _, secret := range more {
		if len(secret) >= minLength {
			forms = appendForms(forms, secret)
		}
	}
	if forms == nil {
		return s
	}
	slices.Sort(forms)
	return &Scrubber{forms: slices.Compact(forms), base: s}
}

func appendForms(forms []string, secret string) []string {
	forms = append(forms, secret)
	// Z.AI's keys are "id.secret", and an error may name either half alone.
	if _, half, _ := strings.Cut(secret, "."); len(half) >= minHalfLength {
		forms = append(forms, half)
	}
	inURL := url.QueryEscape(secret)
	if inURL == secret {
		return forms // what a URL leaves alone, so do the others
	}
	inJSON, _ := json.Marshal(secret) // a string always marshals
	inGo := strconv.Quote(secret)
	return append(forms, inURL, string(inJSON[1:len(inJSON)-1]), inGo[1:len(inGo)-1], strings.ReplaceAll(secret, "/", `\/`))
}

// Contains reports whether text holds a credential.
func (s *Scrubber) Contains(text string) bool { return len(s.find(text)) > 0 }

// String returns text with Placeholder in the place of each credential.
func (s *Scrubber) String(text string) string {
	spans := s.find(text)
	if len(spans) == 0 {
		return text
	}
	// Overlapping matches become one: replacing them in turn would leave part
	// of the second behind.
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	var out strings.Builder
	done := 0
	for _, sp := range spans {
		if sp.start >= done {
			out.WriteString(text[done:sp.start])
			out.WriteString(Placeholder)
		}
		done = max(done, sp.end)
	}
	out.WriteString(text[done:])
	return out.String()
}

// Bytes is String for bytes. It never changes b, and returns b itself when
// there is nothing to take out.
func (s *Scrubber) Bytes(b []byte) []byte {
	text := string(b)
	if clean := s.String(text); clean != text {
		return []byte(clean)
	}
	return b
}

type span struct{ start, end int }

func (s *Scrubber) find(text string) (spans []span) {
	for ; s != nil; s = s.base {
		for _, form := range s.forms {
			for from := 0; ; {
				i := strings.Index(text[from:], form)
				if i < 0 {
					break
				}
				spans = append(spans, span{from + i, from + i + len(form)})
				from += i + len(form)
			}
		}
	}
	return spans
}
