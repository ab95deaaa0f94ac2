package admin

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/admin/httpjson"
)

// params reads a query string, and remembers the first thing wrong with it. An
// empty value is the same as none.
type params struct {
	values url.Values
	known  []string
	given  map[string]string
	wrong  string
}

func paramsOf(r *http.Request) *params {
	values, err := url.ParseQuery(r.URL.RawQuery)
	p := &params{values: values, given: map[string]string{}}
	if err != nil {
		p.wrong = "the query string cannot be read: " + err.Error()
	}
	return p
}

func (p *params) refuse(name, format string, args ...any) {
	if p.wrong == "" {
		p.wrong = name + " must be " + fmt.Sprintf(format, args...)
	}
}

// check answers 400 and reports false if a parameter is wrong or unknown. A
// misspelt filter would otherwise pass for a filter that matched everything.
func (p *params) check(w http.ResponseWriter) bool {
	for _, name := range slices.Sorted(maps.Keys(p.values)) {
		if p.wrong == "" && !slices.Contains(p.known, name) {
			p.wrong = fmt.Sprintf("%.40q is not a parameter here; use %s", name, strings.Join(p.known, ", "))
		}
	}
	if p.wrong != "" {
		httpjson.Error(w, http.StatusBadRequest, p.wrong)
	}
	return p.wrong == ""
}

func (p *params) text(name string) string {
	p.known = append(p.known, name)
	value := p.values.Get(name)
	if value != "" {
		p.given[name] = value
	}
	return value
}

func (p *params) number(name string, fallback, least, most int) int {
	text := p.text(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		p.refuse(name, "a whole number from %d to %d", least, most)
	}
	return n
}

func (p *params) oneOf(name, fallback string, choices []string) string {
	text := p.text(name)
	if text == "" {
		return fallback
	}
	if !slices.Contains(choices, text) {
		p.refuse(name, "one of %s", strings.Join(choices, ", "))
	}
	return text
}

func (p *params) flag(name string) *bool {
	text := p.text(name)
	if text == "" {
		return nil
	}
	value, err := strconv.ParseBool(text)
	if err != nil {
		p.refuse(name, "true or false")
	}
	return &value
}

func (p *params) moment(name string) time.Time {
	text := p.text(name)
	if text == "" {
		return time.Time{}
	}
	if ms, err := strconv.ParseUint(text, 10, 43); err == nil {
		return time.UnixMilli(int64(ms))
	}
	// An offset's plus sign arrives as a space unless it was escaped.
	t, err := time.Parse(time.RFC3339, strings.ReplaceAll(text, " ", "+"))
	if err != nil {
		p.refuse(name, "a time like 2026-01-31T12:00:00Z, or Unix milliseconds")
	}
	return t
}
