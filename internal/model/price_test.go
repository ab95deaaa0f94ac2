package model_test

import (
	"math"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/model"
	"sluice/internal/model/usage"
)

var costsOn = config.Usage{Cost: true}

func TestEachKindOfTokenIsBilledOnceAtItsOwnRate(t *testing.T) {
	for _, c := range []struct {
		name, model   string
		tokens        usage.Tokens
		amount, saved string
	}{
		{"cache writes", "claude-sonnet-4-5", usage.Tokens{Input: 3, CacheWrite: 12_304, Output: 550}, "$0.054399", "-$0.009228"},
		{"one-hour writes", "claude-sonnet-4-5", usage.Tokens{Input: 3, CacheWrite1h: 12_304, Output: 550}, "$0.082083", "-$0.036912"},
		{"cache reads", "glm-4.7", usage.Tokens{Input: 1e6, CacheRead: 1e6, Output: 1e6}, "$2.91", "$0.49"},
		{"one cheap token", "gpt-5-nano", usage.Tokens{CacheRead: 1}, "$0.000000005", "$0.000000045"},
		{"a prompt at the long threshold", "claude-haiku-5-5", usage.Tokens{Input: 100_000, Output: 1000}, "$0.0105", "$0.00"},
		{"a prompt cached past it", "claude-haiku-5-5", usage.Tokens{Input: 100_000, CacheRead: 1000, Output: 1000}, "$0.05255", "$0.00045"},
		{"a free model", "glm-4.5-flash", usage.Tokens{Input: 1e6, Output: 1e6}, "$0.00", "$0.00"},
		{"broken figures", "o1-pro", usage.Tokens{Input: -5, Output: math.MaxInt64}, "$600000.00", "$0.00"},
	} {
		cost := costsOn.Price(c.model, c.tokens)
		if !cost.Priced || cost.Amount.String() != c.amount || cost.Saved.String() != c.saved {
			t.Errorf("%s: %+v, want %s with %s saved", c.name, cost, c.amount, c.saved)
		}
	}
}

func TestACostShowsItsParts(t *testing.T) {
	got := costsOn.Price("claude-haiku-4-5", usage.Tokens{Input: 1, Output: 1, CacheRead: 1, CacheWrite: 1, CacheWrite1h: 1})
	want := usage.Cost{Amount: 9350, Saved: -350, Priced: true, Output: 5000, CacheRead: 100, CacheWrite: 3250}
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAModelIsKnownByItsOtherSpellings(t *testing.T) {
	for spelling, name := range map[string]string{
		"GLM-4.5-Air":                                  "glm-4.5-air",
		"claude-sonnet-4-5-20250929":                   "claude-sonnet-4-5",
		"claude-opus-4-20250514":                       "claude-opus-4",
		"claude-haiku-4-5@20251001":                    "claude-haiku-4-5",
		"claude-3-5-haiku-latest":                      "claude-3-5-haiku",
		"claude-opus-5-5[1m]":                          "claude-opus-5-5",
		"anthropic/claude-haiku-4.5":                   "claude-haiku-4-5",
		"us.anthropic.claude-sonnet-4-5-20250929-v1:0": "claude-sonnet-4-5",
		"gpt-4o-2024-08-06":                            "gpt-4o",
		"gpt-4o-2024-05-13":                            "gpt-4o-2024-05-13",
	} {
		if got, ok := costsOn.Prices.Of(spelling); !ok || got != *model.ListPrices()[name] {
			t.Errorf("%s: %+v, %v, want the rates of %s", spelling, got, ok, name)
		}
	}
}

func TestAnUnknownModelIsUnpricedHoweverCloseItsName(t *testing.T) {
	for _, model := range []string{"", "/", "-20250101", "llama", "glm-4.7-flashy", "claude-opus-4-99", "gpt-5-ultra", "gpt-5-20251399"} {
		if cost := costsOn.Price(model, usage.Tokens{Input: 1}); cost.Priced {
			t.Errorf("%q was priced at %+v", model, cost)
		}
	}
}

func TestTheConfigurationOverridesTheTable(t *testing.T) {
	cfg := config.Usage{Cost: true, Prices: model.Prices{
		"gpt-4o":   {Input: 4e6, Output: 8e6},
		"in-house": {Input: 1e6, CacheRead: new(int64(0))},
	}}
	want := model.Rates{Input: 4e6, Output: 8e6, CacheRead: 4e5, CacheWrite: 5e6, CacheWrite1h: 8e6}
	if got, _ := cfg.Prices.Of("GPT-4o-2024-05-13"); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if cost := cfg.Price("in-house", usage.Tokens{CacheRead: 1e6}); !cost.Priced || cost.Amount != 0 || cost.Saved != usage.Dollar {
		t.Errorf("free cache reads cost %+v", cost)
	}
	cfg.Cost = false
	if cost := cfg.Price("gpt-4o", usage.Tokens{Input: 1}); cost.Priced {
		t.Errorf("with costs off: %+v", cost)
	}
}

func TestTheTableIsDatedAndHasNoSwappedColumns(t *testing.T) {
	if !strings.Contains(model.PriceTable, "as of "+model.PricesDate) {
		t.Errorf("prices.txt does not mention %s", model.PricesDate)
	}
	for name, plain := range model.ListPrices() {
		for r := plain; r != nil; r = r.Long {
			if r.CacheRead > r.Input || r.CacheWrite < r.Input || r.CacheWrite1h < r.Input || r.Output < r.Input || r.Input < plain.Input {
				t.Errorf("%s: %+v", name, *r)
			}
		}
	}
}
