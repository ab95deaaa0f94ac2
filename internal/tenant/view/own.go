package view

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"sluice/internal/tenant"
)

// ownStats is GLM Proxy's /stats, followed by the limits that it lacked.
type ownStats struct {
	Key                 string     `json:"key"`
	Name                string     `json:"name"`
	Model               *string    `json:"model"`
	TokenLimitPer5h     *int64     `json:"token_limit_per_5h"`
	ExpiryDate          *time.Time `json:"expiry_date"`
	CreatedAt           *string    `json:"created_at"`
	LastUsed            *string    `json:"last_used"`
	IsExpired           bool       `json:"is_expired"`
	CurrentUsage        ownWindow  `json:"current_usage"`
	TotalLifetimeTokens int64      `json:"total_lifetime_tokens"`

	TokenLimitPerDay  *int64   `json:"token_limit_per_day"`
	RequestsPerMinute *int     `json:"requests_per_minute"`
	MaxConcurrent     *int     `json:"max_concurrent"`
	MonthlyBudgetUSD  *float64 `json:"monthly_budget_usd"`
	SpentUSD          float64  `json:"spent_this_month_usd"`
	UnpricedRequests  int64    `json:"unpriced_requests_this_month"`
}

type ownWindow struct {
	Used      int64   `json:"tokens_used_in_current_window"`
	StartedAt *string `json:"window_started_at"`
	EndsAt    *string `json:"window_ends_at"`
	Remaining *int64  `json:"remaining_tokens"`
	Hours     int     `json:"window_hours"`
}

// Serve answers GET /stats for an authenticated client with its own usage.
func Serve(w http.ResponseWriter, r *http.Request, registry *tenant.Registry, c *tenant.Client) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	a, err := registry.Get(r.Context(), c.ID)
	if errors.Is(err, tenant.ErrUnknown) || err == nil && a.Hash != c.Hash {
		refuse(w, http.StatusUnauthorized, tenant.ErrUnknown.Error())
		return
	}
	if err != nil { // which may name the table, and is not a client's business
		refuse(w, http.StatusServiceUnavailable, "usage cannot be read just now: the store is not answering")
		return
	}
	now := registry.Now()
	k, s := Show(&a, now), a.Standing(now)

	// The current window is the one that will run out first.
	window := s.Day
	if s.FiveHours.Limit > 0 && (s.Day.Limit == 0 || s.FiveHours.Remaining() < s.Day.Remaining()) {
		window = s.FiveHours
	}
	if window.Used == 0 {
		window.Since, window.Frees = now, now.Add(window.Span)
	}
	_ = json.NewEncoder(w).Encode(ownStats{ // fails only when the caller has gone
		Key:   k.Key,
		Name:  k.Name,
		Model: k.Model,
		// Scripts for GLM Proxy read the quota here, and a day's also bounds five hours.
		TokenLimitPer5h: cmp.Or(k.TokenLimitPer5h, k.TokenLimitPerDay),
		ExpiryDate:      k.ExpiryDate,
		CreatedAt:       k.CreatedAt,
		LastUsed:        k.LastUsed,
		IsExpired:       k.IsExpired,
		CurrentUsage: ownWindow{
			Used:      window.Used,
			StartedAt: timestamp(window.Since),
			EndsAt:    timestamp(window.Frees),
			Remaining: showWindow(window).Remaining,
			Hours:     int(window.Span.Hours()),
		},
		TotalLifetimeTokens: k.TotalLifetimeTokens,
		TokenLimitPerDay:    k.TokenLimitPerDay,
		RequestsPerMinute:   k.RequestsPerMinute,
		MaxConcurrent:       k.MaxConcurrent,
		MonthlyBudgetUSD:    k.MonthlyBudgetUSD,
		SpentUSD:            k.Usage.Month.SpentUSD,
		UnpricedRequests:    k.Usage.Month.UnpricedRequests,
	})
}

func refuse(w http.ResponseWriter, status int, message string) {
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]string{"error": http.StatusText(status), "message": message})
}
