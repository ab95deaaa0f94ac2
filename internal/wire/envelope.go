package wire

import (
	"bytes"
	"encoding/base64"
	"strings"

	"sluice/internal/wire/jsonscan"
)

// A provider may want back what it alone can read, such as signed reasoning. When its
// answer is translated, that state travels through the caller in an envelope:
//
//	sluice.VERSION.SIGNER.PAYLOAD
//
// The payload is the provider's own JSON, in base64. Callers keep envelopes in their
// saved conversations, so every later release must read version 1. An envelope protects
// nothing: the payload is as public, and as tamper-proof, as its provider made it.
const (
	envelopeMark = "sluice."
	envelopeV1   = envelopeMark + "1."
)

// Unsigned stands in for the signature of reasoning that came without one. No provider
// that checks signatures accepts it.
const Unsigned = envelopeMark + "unsigned"

// IsEnvelope reports whether Sluice made a signature, in this release or any other.
func IsEnvelope(signature string) bool { return strings.HasPrefix(signature, envelopeMark) }

// Seal appends the envelope for state that the target has made.
func (t *Target) Seal(dst, state []byte) []byte {
	return base64.RawURLEncoding.AppendEncode(append(dst, envelopeV1+t.Signer+"."...), state)
}

// Unseal returns what an envelope holds, or nil unless it is for the target. The caller
// may have written it, so it is no more to be trusted than the rest of the request.
func (t *Target) Unseal(envelope []byte) []byte {
	payload, ok := bytes.CutPrefix(envelope, []byte(envelopeV1+t.Signer+"."))
	if !ok || t.NoThoughts {
		return nil
	}
	state, err := base64.RawURLEncoding.AppendDecode(nil, payload)
	if err != nil {
		return nil
	}
	return state
}

func (p *Parser) noteEnvelope(raw []byte) {
	p.HasEnvelope = p.HasEnvelope || jsonscan.HasPrefix(raw, envelopeMark)
}
