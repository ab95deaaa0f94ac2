// Package view is the JSON of a client key and its usage: the operator's
// view, and the client's own. It is apart from package admin so that the proxy
// function can serve the second without linking the admin API.
package view

import (
	"time"

	"sluice/internal/tenant"
)

// Page is the answer to GET /admin/api-keys.
type Page struct {
	Keys   []Key `json:"keys"`
	Total  int   `json:"total"`
	Limit  int   `json:"limit"`
	Offset int   `json:"offset"`
}

// Key is a client key as the admin API shows it. What is not set is null.
type Key struct {
	ID                  string     `json:"id"`
	Key                 string     `json:"key"` // only its ends, unless it has just been made
	Name                string     `json:"name"`
	Model               *string    `json:"model"`
	TokenLimitPerDay    *int64     `json:"tokenLimitPerDay"`
	TokenLimitPer5h     *int64     `json:"tokenLimitPer5h"`
	RequestsPerMinute   *int       `json:"requestsPerMinute"`
	MaxConcurrent       *int       `json:"maxConcurrent"`
	MonthlyBudgetUSD    *float64   `json:"monthlyBudgetUsd"`
	ExpiryDate          *time.Time `json:"expiryDate"`
	CreatedAt           *string    `json:"createdAt"`
	LastUsed            *string    `json:"lastUsed"`
	TotalLifetimeTokens int64      `json:"totalLifetimeTokens"`
	IsExpired           bool       `json:"isExpired"`
	Usage               Usage      `json:"usage"`
}

// Usage is a key's present use of each of its limits.
type Usage struct {
	Day               Window `json:"day"`
	FiveHours         Window `json:"fiveHours"`
	Month             Month  `json:"month"`
	InFlight          int    `json:"inFlight"`
	ReservedTokens    int64  `json:"reservedTokens"`
	RequestsAvailable *int   `json:"requestsAvailable"`
	LifetimeRequests  int64  `json:"lifetimeRequests"`
}

// Window is the use of a rolling token quota.
type Window struct {
	Used      int64   `json:"used"`
	Limit     *int64  `json:"limit"`
	Remaining *int64  `json:"remaining"`
	FreesAt   *string `json:"freesAt"` // when the oldest usage leaves the window
}

// Month is the spending of the calendar month.
type Month struct {
	SpentUSD         float64  `json:"spentUsd"`
	BudgetUSD        *float64 `json:"budgetUsd"`
	RemainingUSD     *float64 `json:"remainingUsd"`
	UnpricedRequests int64    `json:"unpricedRequests"`
	ResetsAt         *string  `json:"resetsAt"`
}

// Show measures a record at now.
func Show(a *tenant.Record, now time.Time) Key {
	s, limits := a.Standing(now), a.Limits
	return Key{
		ID:                  a.ID,
		Key:                 a.Hint,
		Name:                a.Name,
		Model:               nullIfZero(a.Model),
		TokenLimitPerDay:    nullIfZero(limits.TokensPerDay),
		TokenLimitPer5h:     nullIfZero(limits.TokensPer5h),
		RequestsPerMinute:   nullIfZero(limits.RequestsPerMinute),
		MaxConcurrent:       nullIfZero(limits.MaxConcurrent),
		MonthlyBudgetUSD:    nullIfZero(limits.MonthlyBudget.USD()),
		ExpiryDate:          nullIfZero(a.ExpiresAt),
		CreatedAt:           timestamp(a.CreatedAt),
		LastUsed:            timestamp(a.Ledger.LastUsed.Wall()),
		TotalLifetimeTokens: a.LifetimeTokens(),
		IsExpired:           a.Expired(now),
		Usage: Usage{
			Day:       showWindow(s.Day),
			FiveHours: showWindow(s.FiveHours),
			Month: Month{
				SpentUSD:         s.Spent.USD(),
				BudgetUSD:        nullIfZero(limits.MonthlyBudget.USD()),
				RemainingUSD:     nullUnless(limits.MonthlyBudget > 0, max(0, limits.MonthlyBudget-s.Spent).USD()),
				UnpricedRequests: s.Unpriced,
				ResetsAt:         timestamp(s.MonthEnds),
			},
			InFlight:          s.InFlight,
			ReservedTokens:    s.Reserved,
			RequestsAvailable: nullUnless(limits.RequestsPerMinute > 0, s.Burst),
			LifetimeRequests:  a.Ledger.Settled.Requests,
		},
	}
}

func showWindow(w tenant.Window) Window {
	return Window{w.Used, nullIfZero(w.Limit), nullUnless(w.Limit > 0, w.Remaining()), timestamp(w.Frees)}
}

// timestamp writes a time as JavaScript does, which GLM Proxy's users expect.
func timestamp(t time.Time) *string {
	return nullUnless(!t.IsZero(), t.UTC().Format("2006-01-02T15:04:05.000Z"))
}

func nullIfZero[T comparable](v T) *T {
	var zero T
	return nullUnless(v != zero, v)
}

func nullUnless[T any](present bool, v T) *T {
	if !present {
		return nil
	}
	return &v
}
