package e2e_test

import (
	"testing"

	"sluice/internal/sim"
)

const (
	keyA = "provider-key-aaaaaaaa"
	keyB = "provider-key-bbbbbbbb"
	keyC = "provider-key-cccccccc"
)

var oneKey, twoKeys, threeKeys = []string{keyA}, []string{keyA, keyB}, []string{keyA, keyB, keyC}

// startProvider serves a provider with the given keys, and returns the
// configuration document that pools them.
func startProvider(t *testing.T, o sim.Options, secrets []string, keyFields ...string) (*sim.Server, string) {
	for _, secret := range secrets {
		o.Keys = append(o.Keys, sim.Key{Secret: secret})
	}
	provider := sim.Start(o)
	t.Cleanup(provider.Close)
	return provider, "providers:\n" + provider.Entry("main", keyFields...)
}

// speaker is a strict provider that speaks one format, and a model for it.
type speaker struct {
	format, path, model string
	kind                sim.Kind
}

var (
	speaksMessages  = speaker{"messages", messagesPath, "claude-opus-5-5", sim.Anthropic}
	speaksChat      = speaker{"chat", chatPath, "deepseek-v4-pro", sim.OpenAI}
	speaksResponses = speaker{"responses", responsesPath, "gpt-6-astra", sim.OpenAI}

	speakers = []speaker{speaksMessages, speaksChat, speaksResponses}
)

func (s speaker) start(t *testing.T, o sim.Options, secrets []string) (*sim.Server, string) {
	o.Kind, o.Strict = s.kind, true
	provider, document := startProvider(t, o, secrets)
	return provider, document + "    formats: [" + s.format + "]\n"
}

// vendor is a simulated provider, with its entry for a configuration document.
type vendor struct {
	*sim.Server
	entry string
}

// startVendor serves a provider. Unless o has keys it gets one, named after it.
func startVendor(t *testing.T, name string, o sim.Options, keyFields ...string) vendor {
	if o.Keys == nil {
		o.Keys = []sim.Key{{Secret: vendorKey(name)}}
	}
	server := sim.Start(o)
	t.Cleanup(server.Close)
	return vendor{server, server.Entry(name, keyFields...)}
}

func vendorKey(name string) string { return "pooled-key-of-" + name }

func (v vendor) with(field string) vendor {
	v.entry += "    " + field + "\n"
	return v
}

func (v vendor) calls() int { return v.Ledger(sim.AnyKey).Requests }

// routingDocument has the debug headers on, which tell where each request went.
func routingDocument(routing string, vendors ...vendor) string {
	document := "routing: {debug: true, " + routing + "}\nproviders:\n"
	for _, v := range vendors {
		document += v.entry
	}
	return document
}

func saying(text string) func(sim.Request) bool {
	return func(r sim.Request) bool { return r.Prompt != nil && r.Prompt.Turns[0].Text == text }
}

func forModel(name string) func(sim.Request) bool {
	return func(r sim.Request) bool { return r.Prompt != nil && r.Prompt.Model == name }
}

func toPath(path string) func(sim.Request) bool {
	return func(r sim.Request) bool { return r.Path == path }
}

// keysUsed returns the key of each request that the provider has had, in order.
func keysUsed(provider *sim.Server) (keys []string) {
	for _, r := range provider.Requests() {
		keys = append(keys, r.Key)
	}
	return keys
}

func wantCalls(t *testing.T, provider *sim.Server, want int) {
	t.Helper()
	if used := keysUsed(provider); len(used) != want {
		t.Fatalf("the provider had %d calls, want %d: %v", len(used), want, used)
	}
}

// chargeable is the part of the provider's count that a quota counts.
func chargeable(t sim.Tokens) int64 { return t.Input + t.CacheWrite + t.Output }
