package relay

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/provider"
	"sluice/internal/wire"
)

// A request to a provider carries that provider's mark, after those that it came with.
// A mark follows from the configuration, so every process of a fleet knows its own
// again, and another Sluice further on does not.
const (
	markSize = 16
	maxHops  = 8
)

// loopMarks returns the marks by provider. The vendors' own APIs need none.
func loopMarks(cfg *config.Config) map[string]string {
	marks := map[string]string{}
	for _, p := range cfg.Providers {
		if p.Server().Official() {
			continue
		}
		entry := []string{p.Name, fmt.Sprint(p.Server().Addresses)}
		if len(p.Keys) > 0 {
			entry = append(entry, p.Keys[0].ID)
		}
		digest := sha256.Sum256([]byte(strings.Join(entry, " ")))
		marks[p.Name] = hex.EncodeToString(digest[:markSize/2])
	}
	return marks
}

// marksOf returns the marks that a request came with, and drops any other text.
func marksOf(req *http.Request) []string {
	return slices.DeleteFunc(strings.Fields(req.Header.Get(provider.ViaHeader)), func(mark string) bool {
		_, err := hex.DecodeString(mark)
		return err != nil || len(mark) != markSize
	})
}

// via returns the marks to send to a provider.
func (x *exchange) via(p *config.Provider) string {
	mark := x.marks[p.Name]
	if mark == "" || x.in.Header[provider.ViaHeader] == nil {
		return mark
	}
	return strings.Join(append(marksOf(x.in), mark), " ")
}

// Looped returns the refusal for a request that this gateway sent itself, or nil.
func (r *Relay) Looped(req *http.Request) *wire.Error {
	if req.Header[provider.ViaHeader] == nil {
		return nil
	}
	marks := marksOf(req)
	refusal := &wire.Error{Status: http.StatusLoopDetected, Code: outcome.LoopCode, NoRetry: true}
	for name, mark := range r.currentPolicy().marks {
		if slices.Contains(marks, mark) {
			refusal.Message = "the request is in a loop: the base_url of provider " + name + " leads back to this gateway"
			return refusal
		}
	}
	if len(marks) >= maxHops {
		refusal.Message = fmt.Sprintf("the request has passed %d gateways, and is taken to be in a loop", len(marks))
		return refusal
	}
	return nil
}
