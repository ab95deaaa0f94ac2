package route_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/provider"
	"sluice/internal/route"
	"sluice/internal/wire"
	"sluice/internal/wire/messages"
)

// provider is named after its type unless an option renames it.
func providerOf(kind provider.Type, options ...func(*config.Provider)) config.Provider {
	p := config.Provider{Name: string(kind), Type: kind, Weight: 1}
	if kind != "openai" {
		p.MessagesURL = "http://127.0.0.1:1"
	}
	if kind != "anthropic" {
		p.ChatURL = "http://127.0.0.1:1/v1"
	}
	p.Keys = []config.Key{{ID: "key-1", Account: "one"}}
	for _, option := range options {
		option(&p)
	}
	return p
}

func named(name string) func(*config.Provider) { return func(p *config.Provider) { p.Name = name } }

func lists(models ...string) func(*config.Provider) {
	return func(p *config.Provider) { p.Models = models }
}

func mapping(from, to string) func(*config.Provider) {
	return func(p *config.Provider) { p.ModelMapping = map[string]string{from: to} }
}

func keyless(p *config.Provider) { p.Keys = nil }

var (
	anthropic = providerOf("anthropic")
	zai       = providerOf("zai")
	openai    = providerOf("openai")
)

type router struct {
	t     testing.TB
	cfg   *config.Config
	rules *route.Rules
}

// newRouter compiles the default policy with a partial one on top.
func newRouter(t testing.TB, strategy, policy string, providers ...config.Provider) *router {
	t.Helper()
	cfg := &config.Config{Providers: providers, Routing: config.Routing{Strategy: strategy}, Usage: config.Usage{Cost: true}}
	var err error
	if cfg.ModelRouting, err = config.DefaultModelRouting().With([]byte("{" + policy + "}")); err == nil {
		err = cfg.ModelRouting.Validate()
	}
	if err != nil {
		t.Fatal(err)
	}
	return &router{t, cfg, route.Compile(cfg, cfg.ModelRouting)}
}

func (r *router) plan(in route.Input) route.Decision {
	r.t.Helper()
	decision, err := route.Plan(r.cfg, r.rules, in)
	if err != nil {
		r.t.Fatal(err)
	}
	return decision
}

// expect checks the whole plan, written as "provider/model" or a refusal's status.
func (r *router) expect(in route.Input, want string) route.Decision {
	r.t.Helper()
	decision, err := route.Plan(r.cfg, r.rules, in)
	var got []string
	if refusal, ok := errors.AsType[*wire.Error](err); ok {
		got = append(got, fmt.Sprint(refusal.Status))
	}
	for _, target := range decision.Targets {
		name := target.Provider.Name
		if target.Own {
			name = "own:" + name
		}
		got = append(got, name+"/"+target.Model)
		if target.Reason == "" || strings.Contains(target.Reason, "\n") {
			r.t.Errorf("the reason %q is not one line", target.Reason)
		}
	}
	if got := strings.Join(got, " "); got != want {
		r.t.Errorf("got  %s\nwant %s", got, want)
	}
	return decision
}

func parse(t testing.TB, d wire.Format, body string) route.Input {
	t.Helper()
	req, err := d.Parse([]byte(body))
	if err != nil {
		t.Fatal(err)
	}
	return route.Input{Request: req, Pooled: true}
}

func askIn(t testing.TB, d wire.Format, model string) route.Input {
	t.Helper()
	return parse(t, d, fmt.Sprintf(`{"model":%q,"max_tokens":1000,"messages":[{"role":"user","content":"hi"}]}`, model))
}

func ask(t testing.TB, model string) route.Input { return askIn(t, messages.Format, model) }

func BenchmarkPlan(b *testing.B) {
	for _, bench := range []struct {
		name   string
		router *router
	}{
		{"one provider", newRouter(b, "failover", "", anthropic)},
		{"tiers", newRouter(b, "failover", "", zai)},
		{"three weighted", newRouter(b, "weighted_round_robin", "", weighted(3, 2, 1)...)},
	} {
		b.Run(bench.name, func(b *testing.B) {
			in := ask(b, "claude-opus-4-6")
			b.ReportAllocs()
			for b.Loop() {
				in.Turn++
				if _, err := route.Plan(bench.router.cfg, bench.router.rules, in); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
