package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/admin/httpjson"
	"sluice/internal/config"
	"sluice/internal/controls"
	"sluice/internal/pool"
	"sluice/internal/route"
	"sluice/internal/route/affinity"
)

// Routing shows and changes the model routing policy, and tries requests on it.
type Routing struct {
	Config   config.Source
	Controls *controls.Shared
	Affinity *affinity.Cache

	// Pool reads the fleet's state, which also brings Load up to date.
	Pool func(context.Context) (pool.Status, error)
	Load route.Load

	// ClientModel returns the model of a client key, empty if it has none.
	// Found is false for an unknown id.
	ClientModel func(ctx context.Context, id string) (model string, found bool, err error)
}

// Routes returns the endpoints under /model-routing.
func (a Routing) Routes() []Route {
	return []Route{
		{"GET /model-routing", a.get},
		{"PUT /model-routing", a.put},
		{"DELETE /model-routing", a.reset},
		{"POST /model-routing/dry-run", a.dryRun},
	}
}

type routingState struct {
	Revision  int64     `json:"revision"`
	UpdatedAt time.Time `json:"updatedAt,omitzero"`

	Enabled              bool              `json:"enabled"`
	ShadowMode           bool              `json:"shadowMode"`
	Overrides            map[string]string `json:"overrides"`
	EffectiveMaxSwitches int               `json:"effectiveMaxSwitches"`

	Config    config.ModelRouting `json:"config"`
	Changes   json.RawMessage     `json:"changes"`
	Strategy  string              `json:"strategy"`
	Models    []routingModel      `json:"models"`
	Cooldowns []routingCooldown   `json:"cooldowns"`
	Warnings  []string            `json:"warnings"`
}

type routingModel struct {
	Provider      string `json:"provider"`
	Tier          string `json:"tier"`
	Model         string `json:"model"`
	ContextWindow int    `json:"contextWindow"`
	Free          int    `json:"free"`
	Limit         int    `json:"limit"`
	Recent429s    int    `json:"recent429s"`
	Cooling       bool   `json:"cooling"`
}

type routingCooldown struct {
	Account     string    `json:"account"`
	Model       string    `json:"model"`
	Until       time.Time `json:"until"`
	RemainingMs int64     `json:"remainingMs"`
}

func (a Routing) get(w http.ResponseWriter, r *http.Request) {
	if stored, ok := a.loadPolicy(w, r); ok {
		a.show(w, r, stored)
	}
}

func (a Routing) loadPolicy(w http.ResponseWriter, r *http.Request) (json.RawMessage, bool) {
	current, err := a.Controls.Load(r.Context())
	if err != nil {
		httpjson.Error(w, http.StatusServiceUnavailable, "the routing policy could not be read: "+err.Error())
		return nil, false
	}
	return current.ModelRouting, true
}

func (a Routing) put(w http.ResponseWriter, r *http.Request) {
	patch, ok := readBody(w, r)
	if !ok {
		return
	}
	if err := json.Unmarshal(patch, new(json.RawMessage)); err != nil {
		httpjson.Error(w, http.StatusBadRequest, "the request body is not JSON: "+err.Error())
		return
	}
	a.change(w, r, func(saved route.Saved) (route.Saved, error) {
		return saved.Amend(a.Config.Current().ModelRouting, patch, time.Now())
	})
}

func (a Routing) reset(w http.ResponseWriter, r *http.Request) {
	a.change(w, r, func(saved route.Saved) (route.Saved, error) { return saved.Reset(time.Now()), nil })
}

// routingRefusal is a change that the caller got wrong, as opposed to one that
// the store failed to take.
type routingRefusal struct {
	error
	status int
}

// change stores the revision that edit makes of the latest one. If another
// writer gets in between, edit runs again on what that one stored.
func (a Routing) change(w http.ResponseWriter, r *http.Request, edit func(route.Saved) (route.Saved, error)) {
	updated, err := a.Controls.Update(r.Context(), func(s *controls.Controls) error {
		// Traffic ignores an unreadable policy, so the way out is to write over it.
		saved, _ := route.ParseSaved(s.ModelRouting)
		if !revisionMatches(r.Header.Get("If-Match"), saved.Revision) {
			stale := fmt.Errorf("the policy is now at revision %d, which If-Match does not name; read it again", saved.Revision)
			return routingRefusal{stale, http.StatusPreconditionFailed}
		}
		saved, err := edit(saved)
		if err != nil {
			return routingRefusal{err, http.StatusBadRequest}
		}
		s.ModelRouting, err = json.Marshal(saved)
		return err
	})
	if refusal, ok := errors.AsType[routingRefusal](err); ok {
		httpjson.Error(w, refusal.status, refusal.Error())
	} else if err != nil {
		httpjson.Error(w, http.StatusServiceUnavailable, "the routing policy could not be saved: "+err.Error())
	} else {
		a.show(w, r, updated.ModelRouting)
	}
}

// revisionMatches reads an If-Match header, with or without its quotes.
func revisionMatches(header string, revision int64) bool {
	return header == "" || slices.ContainsFunc(strings.Split(header, ","), func(tag string) bool {
		tag = strings.Trim(strings.TrimPrefix(strings.TrimSpace(tag), "W/"), `"`)
		return tag == "*" || tag == strconv.FormatInt(revision, 10)
	})
}

func (a Routing) show(w http.ResponseWriter, r *http.Request, stored json.RawMessage) {
	cfg := a.Config.Current()
	saved, _ := route.ParseSaved(stored) // Policy reports the same fault
	rules, policyErr := route.Policy(cfg, stored)
	status, poolErr := a.Pool(r.Context())

	policy := rules.Config
	state := routingState{
		Revision: saved.Revision, UpdatedAt: saved.UpdatedAt,
		Enabled: policy.Enabled, ShadowMode: policy.ShadowMode, Overrides: policy.Overrides,
		EffectiveMaxSwitches: min(policy.Failover.MaxModelSwitchesPerRequest, cfg.Retry.MaxRetries),
		Config:               policy, Changes: saved.Changes, Strategy: cfg.Routing.Strategy,
		Models: a.tierModels(rules), Cooldowns: modelCooldowns(status, time.Now()), Warnings: a.idleSettings(r.Context(), cfg, rules),
	}
	if state.Changes == nil {
		state.Changes = json.RawMessage("{}")
	}
	if policyErr != nil {
		state.Warnings = append(state.Warnings, policyErr.Error())
	}
	if poolErr != nil {
		state.Warnings = append(state.Warnings, "load and cooldowns could not be read: "+poolErr.Error())
	}
	w.Header().Set("ETag", `"`+strconv.FormatInt(saved.Revision, 10)+`"`)
	httpjson.JSON(w, http.StatusOK, state)
}

// idleSettings describes the parts of a valid policy that can have no effect.
func (a Routing) idleSettings(ctx context.Context, cfg *config.Config, rules *route.Rules) []string {
	warnings, models := []string{}, rules.TierModels()
	if len(models) == 0 {
		warnings = append(warnings,
			"no provider serves a model of any tier, so rules and the classifier have no effect; the default tiers apply only to zai providers")
	}
	glm5 := rules.Config.GLM5
	isPreferred := func(m route.TierModel) bool { return m.Tier == "heavy" && strings.EqualFold(m.Model, glm5.Model) }
	if glm5.PreferencePercent > 0 && (!glm5.Enabled || !slices.ContainsFunc(models, isPreferred)) {
		warnings = append(warnings, "glm5.preferencePercent has no effect unless glm5.enabled is on and glm5.model is in the heavy tier")
	}
	for _, id := range slices.Sorted(maps.Keys(rules.Config.KeyOverrides)) {
		if slices.ContainsFunc(cfg.Providers, func(p config.Provider) bool {
			return slices.ContainsFunc(p.Keys, func(k config.Key) bool { return k.ID == id })
		}) {
			continue
		}
		if _, found, err := a.ClientModel(ctx, id); err == nil && !found {
			warnings = append(warnings, "keyOverrides."+id+" has no effect: no client key or provider key has this id")
		}
	}
	return warnings
}

func (a Routing) tierModels(rules *route.Rules) []routingModel {
	models := []routingModel{}
	for _, m := range rules.TierModels() {
		load := a.Load.Model(m.Provider, m.Model)
		models = append(models, routingModel{
			Provider: m.Provider.Name, Tier: m.Tier, Model: m.Model, ContextWindow: m.Window,
			Free: load.Free, Limit: load.Limit, Recent429s: load.RecentLimits, Cooling: load.Cooling,
		})
	}
	return models
}

func modelCooldowns(status pool.Status, now time.Time) []routingCooldown {
	cooldowns := []routingCooldown{}
	for _, l := range status.Limits {
		if left := l.CooldownUntil.Sub(now); left > 0 {
			cooldowns = append(cooldowns, routingCooldown{l.Account, l.Model, l.CooldownUntil.UTC(), left.Milliseconds()})
		}
	}
	return cooldowns
}
