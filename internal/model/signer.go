package model

import "strings"

// Signer is whoever signs a model's thinking blocks, and so alone can take them back.
// It need not be the model's maker: a server may sign for itself. Its values are stored.
type Signer string

// The signers.
const (
	SignedByAnthropic Signer = "anthropic"
	SignedByZAI       Signer = "zai"
	SignedByOpenAI    Signer = "openai"
)

// SignerOf guesses from a signature's shape who made it, or returns "". Anthropic's are
// long runs of base64, and otherwise opaque. Z.AI's are hex ids.
func SignerOf(signature string) Signer {
	const shortestID, shortestSealed = 16, 64
	switch {
	case len(signature) >= shortestID && strings.Trim(signature, "0123456789abcdef-") == "":
		return SignedByZAI
	case len(signature) >= shortestSealed:
		return SignedByAnthropic
	}
	return ""
}

// NeedsSignature reports whether the signer refuses a thinking block that has none.
func (s Signer) NeedsSignature() bool { return s == SignedByAnthropic }
