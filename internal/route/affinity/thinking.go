package affinity

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"sluice/internal/config"
	"sluice/internal/wire"
)

const (
	signerLife = 3 * time.Hour

	// maxLookups bounds what one request may read from the store: one batch.
	maxLookups = 100
)

// Signer is what is known of a thinking block's origin. The zero value is nothing.
type Signer struct {
	Provider string
	Type     config.ProviderType
	Refused  bool // Provider did not sign the block: it rejected a request that held it
}

// Foreign reports whether a thinking block must be dropped before it goes to
// target. In doubt the block stays, since a wrong guess that way costs only a
// retry. Providers of one type are taken to honour each other's signatures, as
// Anthropic's accounts do.
func Foreign(signature string, signer Signer, target *config.Provider) bool {
	switch {
	case signature == wire.Unsigned:
		return true
	case signer.Provider == target.Name:
		return signer.Refused
	case signer.Provider != "" && !signer.Refused && signer.Type != target.Type:
		return true
	case signature == "":
		return target.Type == config.Anthropic
	}
	maker := makerOf(signature)
	return maker != "" && maker != target.Type
}

// makerOf guesses from a signature's shape what type of provider made it.
// Anthropic's are long runs of base64, and otherwise opaque. Z.AI's are hex ids.
func makerOf(signature string) config.ProviderType {
	const shortestID, shortestSealed = 16, 64
	switch {
	case len(signature) >= shortestID && strings.Trim(signature, "0123456789abcdef-") == "":
		return config.ZAI
	case len(signature) >= shortestSealed:
		return config.Anthropic
	}
	return ""
}

// needsRecord reports whether it takes a record to know that p made a signature.
func needsRecord(signature string, p *config.Provider) bool {
	return signature != "" && signature != wire.Unsigned && makerOf(signature) != p.Type
}

// Signed records that a provider issued the signatures. Where the shape says as
// much, as it nearly always does, there is nothing to record.
func (c *Cache) Signed(ctx context.Context, signatures []string, by *config.Provider) {
	cfg := c.live.Current()
	for _, signature := range signatures {
		if needsRecord(signature, by) {
			hint := Hint{Signer: Signer{Provider: by.Name, Type: by.Type}, Expires: c.now().Add(signerLife)}
			c.remember(ctx, cfg, signerKey(signature), hint)
		}
	}
}

// DropForeignThinking returns the request without the thinking blocks that
// target did not sign. If there are none it returns req itself.
func (c *Cache) DropForeignThinking(ctx context.Context, req *wire.Request, target *config.Provider) *wire.Request {
	if !req.HasThinking {
		return req
	}
	signers := c.signers(ctx, req.Signatures(), target)
	if kept, changed := req.DropThinking(func(s string) bool { return Foreign(s, signers[s], target) }); changed {
		return kept
	}
	return req
}

// DropAllThinking is the last resort, for when target has rejected a signature
// in req without saying which. It reports false if there was nothing to drop.
// This process will drop the same blocks from later turns before it sends them,
// which spares the retry and keeps the prompt's prefix as the provider cached it.
func (c *Cache) DropAllThinking(req *wire.Request, target *config.Provider) (*wire.Request, bool) {
	cfg, now := c.live.Current(), c.now()
	refused := Hint{Signer: Signer{Provider: target.Name, Type: target.Type, Refused: true}, Expires: now.Add(signerLife)}
	return req.DropThinking(func(signature string) bool {
		c.keep(cfg, signerKey(signature), entry{refused, now}, signerLife)
		return true
	})
}

// signers looks up who made the signatures. It spares the store those that look
// like target's own, which is all of them until a conversation changes provider.
func (c *Cache) signers(ctx context.Context, signatures []string, target *config.Provider) map[string]Signer {
	cfg, now := c.live.Current(), c.now()
	signers := map[string]Signer{}
	doubtful := map[string]string{} // signatures by key
	var keys []string
	for _, signature := range signatures {
		key := signerKey(signature)
		if e, ok := c.recall(cfg, key); ok {
			signers[signature] = e.Signer
		} else if c.shares(cfg) && needsRecord(signature, target) && doubtful[key] == "" {
			doubtful[key], keys = signature, append(keys, key)
		}
	}
	if len(keys) == 0 {
		return signers
	}
	keys = keys[max(0, len(keys)-maxLookups):]
	if hints, ok := c.load(ctx, cfg, keys...); ok {
		for _, key := range keys {
			signers[doubtful[key]] = hints[key].Signer // who signed stays true past the hint's expiry
			c.keep(cfg, key, entry{hints[key], now}, signerLife)
		}
	}
	return signers
}

func signerKey(signature string) string {
	sum := sha256.Sum256([]byte(signature))
	return "sig#" + hex.EncodeToString(sum[:12])
}
