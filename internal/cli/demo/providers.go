// Package demo is the world around a gateway that has no keys and no users:
// simulated providers to stand behind it, and a small team to send it traffic.
package demo

import (
	"fmt"
	"strings"
	"time"

	"sluice/internal/sim"
)

// Key lets a caller into the demo. It is the usual placeholder, so a command
// that works against a gateway in open mode works here too.
const Key = "dummy"

// Model is one that the demo serves.
const Model = "claude-sonnet-5-5"

const (
	opus  = "claude-opus-5-5"
	haiku = "claude-haiku-4-5"
	glm   = "glm-4.7"
	gpt   = "gpt-5-mini"
)

// Providers are a simulated Anthropic, Z.AI and OpenAI, each with the odd fault.
type Providers struct {
	anthropic, zai, openAI *sim.Server
}

// StartProviders serves the providers on loopback.
func StartProviders() *Providers {
	p := &Providers{
		anthropic: sim.Start(sim.Options{
			Kind: sim.Anthropic, Models: []string{Model, opus, haiku},
			Keys:    []sim.Key{{Secret: "demo-anthropic-1", Account: "research"}, {Secret: "demo-anthropic-2", Account: "product"}},
			Latency: 350 * time.Millisecond, Pace: 14 * time.Millisecond, Cache: true, Reply: reply,
		}),
		zai: sim.Start(sim.Options{
			Kind:    sim.ZAI,
			Keys:    []sim.Key{{Secret: "demo-zai.1"}, {Secret: "demo-zai.2"}, {Secret: "demo-zai.3"}},
			Latency: 600 * time.Millisecond, Pace: 18 * time.Millisecond, Cache: true, Reply: reply,
		}),
		openAI: sim.Start(sim.Options{
			Kind: sim.OpenAI, Models: []string{gpt},
			Keys:    []sim.Key{{Secret: "demo-openai-1"}},
			Latency: 200 * time.Millisecond, Pace: 8 * time.Millisecond, Cache: true, Reply: reply,
		}),
	}
	// Only faults that the gateway can hide, so that a visitor's request succeeds.
	p.anthropic.FailSometimes(sim.AnyKey, 0.03, sim.Overloaded, sim.ErrorIn200)
	p.zai.FailSometimes("demo-zai.3", 0.2, sim.ServerError, sim.Empty, sim.CutBeforeContent, sim.RateLimited)
	p.zai.LimitModel("", "", 3)
	return p
}

// Close stops the providers.
func (p *Providers) Close() {
	p.anthropic.Close()
	p.zai.Close()
	p.openAI.Close()
}

// Document returns the configuration of a gateway in front of the providers.
func (p *Providers) Document() string {
	return fmt.Sprintf("server:\n  auth:\n    api_key: %s\nadaptiveConcurrency:\n  mode: enforce\nproviders:\n%s%s%s", Key,
		p.anthropic.Entry("anthropic", "max_concurrent: 10"), p.zai.Entry("zai"), p.openAI.Entry("openai", "max_concurrent: 20"))
}

const greeting = "Hello from Sluice's simulated provider. No model wrote this, and it cost nothing, " +
	"but it took the path that a real answer takes: a route, a pooled key, and a stream relayed event by event."

// reply greets a visitor, and gives the team's requests answers of many lengths.
// It calls no tool of a visitor's, since a real agent would run it.
func reply(p *sim.Prompt) sim.Reply {
	if len(p.System) == 0 || !strings.HasPrefix(p.System[0], teamPrompt) {
		return sim.Reply{Text: greeting}
	}
	return sim.Reply{Text: sim.Text(20 + int(p.Tokens()*37)%max(1, p.MaxTokens/16))}
}
