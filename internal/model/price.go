package model

import (
	"strings"
	"time"

	"sluice/internal/model/usage"
)

// Rates are a model's prices, in millionths of a dollar per million tokens.
type Rates struct {
	Input, Output, CacheRead, CacheWrite, CacheWrite1h int64

	// Long, if set, replaces these rates for a prompt of more than Above tokens.
	Long  *Rates
	Above int64
}

// Price is a price that the operator gave, in the unit of Rates. A nil cache price
// follows from the input price.
type Price struct {
	Input, Output                       int64
	CacheRead, CacheWrite, CacheWrite1h *int64
}

// Prices are the operator's, by lower-case model name. They go before the built-in list.
type Prices map[string]Price

// Cost applies the rates, rounding once, to the nearest billionth of a dollar.
func (r Rates) Cost(t usage.Tokens) usage.Cost {
	t = t.Plausible()
	prompt := t.Input + t.CacheRead + t.CacheWrite + t.CacheWrite1h
	if r.Long != nil && prompt > r.Above {
		r = *r.Long
	}
	output, read := billFor(t.Output, r.Output), billFor(t.CacheRead, r.CacheRead)
	written := billFor(t.CacheWrite, r.CacheWrite).plus(billFor(t.CacheWrite1h, r.CacheWrite1h))
	paid := billFor(t.Input, r.Input).plus(read).plus(written).plus(output).rounded()
	return usage.Cost{
		Amount:     paid,
		Saved:      billFor(prompt, r.Input).plus(output).rounded() - paid,
		Priced:     true,
		Output:     output.floor(),
		CacheRead:  read.floor(),
		CacheWrite: written.floor(),
	}
}

// bill is an exact sum of tokens times rates. One token at rate 1 costs a
// thousandth of a unit of Money; keeping those apart leaves it far from overflow.
type bill struct{ units, thousandths int64 }

func billFor(tokens, rate int64) bill { return bill{tokens * (rate / 1000), tokens * (rate % 1000)} }

func (b bill) plus(c bill) bill     { return bill{b.units + c.units, b.thousandths + c.thousandths} }
func (b bill) floor() usage.Money   { return usage.Money(b.units + b.thousandths/1000) }
func (b bill) rounded() usage.Money { return b.plus(bill{0, 500}).floor() }

// Of returns a model's rates from the operator's prices, or else from the
// built-in table. Case, a vendor prefix and a date suffix do not matter. It
// never guesses from a name that is merely similar.
func (ps Prices) Of(model string) (Rates, bool) {
	names := spellings(model)
	for _, name := range names {
		if p, ok := ps[name]; ok {
			return overridden(p), true
		}
	}
	for _, name := range names {
		if rates, ok := listPrices()[name]; ok {
			return *rates, true
		}
	}
	return Rates{}, false
}

// overridden fills in missing cache prices with Anthropic's standard multiples.
func overridden(p Price) Rates {
	or := func(given *int64, fallback int64) int64 {
		if given != nil {
			return *given
		}
		return fallback
	}
	return Rates{
		Input:        p.Input,
		Output:       p.Output,
		CacheRead:    or(p.CacheRead, p.Input/10),
		CacheWrite:   or(p.CacheWrite, p.Input*5/4),
		CacheWrite1h: or(p.CacheWrite1h, p.Input*2),
	}
}

// spellings returns the names to look a model up by, most specific first.
func spellings(model string) [3]string {
	given := strings.ToLower(strings.TrimSpace(model))

	bare := given[strings.LastIndexByte(given, '/')+1:] // anthropic/claude-…
	if _, name, ok := strings.Cut(bare, "anthropic."); ok {
		bare = strings.TrimSuffix(strings.TrimSuffix(name, ":0"), "-v1") // Bedrock: us.anthropic.claude-…-v1:0
	}
	bare = strings.TrimSuffix(bare, "[1m]") // Claude Code's mark for the long context window

	undated := strings.TrimSuffix(bare, "-latest")
	for _, layout := range [...]string{"-20060102", "@20060102", "-2006-01-02"} {
		at := len(undated) - len(layout)
		if at <= 0 || undated[at:at+3] != layout[:3] {
			continue
		}
		if _, err := time.Parse(layout, undated[at:]); err == nil {
			undated = undated[:at]
		}
	}
	if strings.HasPrefix(undated, "claude-") {
		undated = strings.ReplaceAll(undated, ".", "-") // resellers write claude-haiku-4.5
	}
	return [...]string{given, bare, undated}
}
