package model

import (
	_ "embed" // for the price table
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// PricesDate is the day on which the built-in table was last known to be right.
const PricesDate = "2026-11-25"

//go:embed prices.txt
var priceTable string

var listPrices = sync.OnceValue(func() map[string]*Rates {
	prices := map[string]*Rates{}
	for line := range strings.Lines(priceTable) {
		row := strings.Fields(line)
		if len(row) == 0 || row[0] == "#" {
			continue
		}
		if err := addPrice(prices, row); err != nil {
			panic(fmt.Sprintf("model: prices.txt: %s: %v", row[0], err)) // compiled in, so any test finds it
		}
	}
	return prices
})

// MadeBy lists a maker's models that have a price, in the table's order, which is newest first.
func MadeBy(maker Maker) (names []string) {
	for line := range strings.Lines(priceTable) {
		if name, _, _ := strings.Cut(line, " "); maker != "" && MakerOf(name) == maker {
			names = append(names, name)
		}
	}
	return slices.Compact(names)
}

func addPrice(prices map[string]*Rates, row []string) error {
	if len(row) != 6 && len(row) != 7 {
		return errors.New("want a model, five prices and at most a prompt length")
	}
	r := new(Rates)
	for i, rate := range []*int64{&r.Input, &r.Output, &r.CacheRead, &r.CacheWrite, &r.CacheWrite1h} {
		if i >= 2 && row[1+i] == "-" {
			*rate = r.Input
			continue
		}
		dollars, err := strconv.ParseFloat(row[1+i], 64)
		if err != nil {
			return err
		}
		*rate = int64(math.Round(dollars * 1e6))
	}
	plain, seen := prices[row[0]]
	if long := len(row) == 7; long != seen {
		return errors.New("want one plain row, then at most one for long prompts")
	}
	if !seen {
		prices[row[0]] = r
		return nil
	}
	above, err := strconv.ParseInt(row[6], 10, 64)
	plain.Long, plain.Above = r, above
	return err
}
