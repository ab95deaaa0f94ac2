package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"sluice/internal/model/usage"
	"sluice/internal/tenant"
)

const (
	maxClientText   = 255
	maxTokenLimit   = 1_000_000_000_000
	maxRequestLimit = 1_000_000
	maxBudgetUSD    = 1_000_000_000

	clientFieldNames = "name, model, tokenLimitPerDay, tokenLimitPer5h, requestsPerMinute, maxConcurrent, " +
		"monthlyBudgetUsd, expiryDate, lastUsed and totalLifetimeTokens"
)

// badClientInput is a 400. Where one field is at fault, its name comes first.
type badClientInput string

func (e badClientInput) Error() string { return string(e) }

// clientEdit is the body of a create or an update. A field that is left out
// stays as it is, and null clears one.
type clientEdit struct {
	changes  []func(*tenant.Record)
	lastUsed *time.Time // is the ledger's, not the record's

	// pastExpiry is an expiry that has gone by. It is accepted only where it
	// changes nothing, so that an expired key's other fields can be edited.
	pastExpiry time.Time
}

func (e *clientEdit) apply(a *tenant.Record) error {
	if !e.pastExpiry.IsZero() && !e.pastExpiry.Equal(a.ExpiresAt) {
		return badClientInput("expiryDate is in the past; to stop a key now, delete it")
	}
	for _, change := range e.changes {
		change(a)
	}
	return nil
}

func parseClientEdit(body []byte, now time.Time) (*clientEdit, error) {
	var fields map[string]json.RawMessage
	err := json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &fields)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, badClientInput("the body is not valid JSON: " + syntax.Error())
	}
	if err != nil || fields == nil {
		return nil, badClientInput("the body must be a JSON object")
	}
	e := &clientEdit{}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if err := e.read(name, clientField(fields[name]), now); err != nil {
			return nil, badClientInput(fmt.Sprintf("%.40s %v", name, err))
		}
	}
	return e, nil
}

func (e *clientEdit) read(name string, f clientField, now time.Time) (err error) {
	var (
		text   string
		n      int64
		change func(*tenant.Record)
	)
	switch name {
	case "name":
		if text, err = f.text(); err == nil && text == "" {
			err = errors.New("must not be empty")
		}
		change = func(a *tenant.Record) { a.Name = text }
	case "model":
		text, err = f.text()
		change = func(a *tenant.Record) { a.Model = text }
	case "tokenLimitPerDay":
		n, err = f.limit(maxTokenLimit)
		change = func(a *tenant.Record) { a.Limits.TokensPerDay = n }
	case "tokenLimitPer5h":
		n, err = f.limit(maxTokenLimit)
		change = func(a *tenant.Record) { a.Limits.TokensPer5h = n }
	case "requestsPerMinute":
		n, err = f.limit(maxRequestLimit)
		change = func(a *tenant.Record) { a.Limits.RequestsPerMinute = int(n) }
	case "maxConcurrent":
		n, err = f.limit(maxRequestLimit)
		change = func(a *tenant.Record) { a.Limits.MaxConcurrent = int(n) }
	case "monthlyBudgetUsd":
		n, err = f.budget()
		change = func(a *tenant.Record) { a.Limits.MonthlyBudget = usage.Money(n) }
	case "totalLifetimeTokens":
		var ok bool
		if n, ok = f.whole(0, 1<<53); !ok {
			err = errors.New("must be a whole number, 0 or more")
		}
		change = func(a *tenant.Record) { a.LifetimeOffset = n - a.Ledger.Settled.Tokens }
	case "expiryDate":
		var at time.Time
		if at, err = f.moment(24*time.Hour - time.Second); at.Before(now) {
			e.pastExpiry = at
		}
		change = func(a *tenant.Record) { a.ExpiresAt = at }
	case "lastUsed":
		at, err := f.moment(0)
		e.lastUsed = &at
		return err
	case "id", "key", "createdAt", "isExpired", "usage":
		return nil // not writable, but a key that was read can be sent back as it is
	default:
		// Ignoring a misspelt limit would hand out a key without one.
		return errors.New("is not a field of a client key; the fields are " + clientFieldNames)
	}
	e.changes = append(e.changes, change)
	return err
}

// clientField is one JSON value. Its readers give the zero value for null.
type clientField json.RawMessage

func (f clientField) null() bool { return string(f) == "null" }

func (f clientField) text() (string, error) {
	var s string
	if json.Unmarshal(f, &s) != nil {
		return "", errors.New("must be a string")
	}
	s = strings.TrimSpace(s)
	if utf8.RuneCountInString(s) > maxClientText {
		return "", fmt.Errorf("must be at most %d characters", maxClientText)
	}
	if strings.ContainsFunc(s, unicode.IsControl) {
		return "", errors.New("must not contain control characters")
	}
	return s, nil
}

func (f clientField) whole(least, most float64) (int64, bool) {
	var n float64 // so that 1e6 is understood
	if f.null() || json.Unmarshal(f, &n) != nil || n != math.Trunc(n) || n < least || n > most {
		return 0, false
	}
	return int64(n), true
}

// limit refuses 0, which some would mean as "nothing" and others as "no limit".
func (f clientField) limit(most int64) (int64, error) {
	n, ok := f.whole(1, float64(most))
	if !ok && !f.null() {
		return 0, fmt.Errorf("must be a whole number from 1 to %d, or null for no limit", most)
	}
	return n, nil
}

func (f clientField) budget() (int64, error) {
	if f.null() {
		return 0, nil
	}
	var dollars float64
	if json.Unmarshal(f, &dollars) != nil || dollars < 0.000001 || dollars > maxBudgetUSD {
		return 0, fmt.Errorf("must be a number of dollars from 0.000001 to %d, or null for no budget", maxBudgetUSD)
	}
	return int64(math.Round(dollars*1e6)) * int64(usage.Dollar/1e6), nil
}

// moment reads an RFC 3339 time, or a plain date as timeOfDay on that day. A
// time without a zone is in UTC, as the date is.
func (f clientField) moment(timeOfDay time.Duration) (time.Time, error) {
	text, err := f.text()
	if err == nil && text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateTime} {
		at, err := time.Parse(layout, text)
		if at = at.UTC(); err != nil || at.Unix() <= 0 || at.Year() > 9999 {
			continue
		}
		if layout == time.DateOnly {
			at = at.Add(timeOfDay)
		}
		return at.Truncate(time.Millisecond), nil
	}
	return time.Time{}, errors.New("must be a date such as 2030-12-31, a time such as 2030-12-31T23:59:59Z, or null")
}
