package load

import (
	"math"
	"strings"

	"sluice/internal/model"
)

func priceSettings(p *model.Price) []setting {
	return []setting{
		{"input", into(&p.Input, dollars)},
		{"output", into(&p.Output, dollars)},
		{"cache_read", optional(&p.CacheRead, dollars)},
		{"cache_write", optional(&p.CacheWrite, dollars)},
		{"cache_write_1h", optional(&p.CacheWrite1h, dollars)},
	}
}

// dollars parses a price per million tokens into millionths of a dollar.
func dollars(text string) (int64, error) {
	usd, err := number(0, 10_000)(text)
	return int64(math.Round(usd * 1e6)), err
}

func prices(dst *model.Prices) reader {
	return func(d *decoder, n *node) {
		for _, entry := range d.members(n) {
			var price model.Price
			d.section(entry, priceSettings(&price))
			// A price left out must not pass as free.
			if blank(entry.member("input")) || blank(entry.member("output")) {
				d.fail(entry, "needs both input and output, in dollars per million tokens")
			}
			if *dst == nil {
				*dst = model.Prices{}
			}
			(*dst)[strings.ToLower(entry.name)] = price
		}
	}
}
