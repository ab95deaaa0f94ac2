package admin

import (
	"context"
	"net/http"
	"slices"
	"time"

	"sluice/internal/admin/httpjson"
	"sluice/internal/config/load"
	"sluice/internal/controls"
	"sluice/internal/pool"
)

// Controls are the operator's switches. Each takes effect across the fleet.
type Controls struct {
	Config   *load.Live
	Controls *controls.Shared
	Pool     *pool.Pool
}

// Routes implements the controls.
func (a Controls) Routes() []Route {
	return []Route{
		{"POST /control/pause", a.pause(true)},
		{"POST /control/resume", a.pause(false)},
		{"POST /control/keys/{id}/disable", a.onKey(a.disable(true))},
		{"POST /control/keys/{id}/enable", a.onKey(a.disable(false))},
		{"POST /control/keys/{id}/reset", a.onKey(a.Pool.ResetKey)},
		{"POST /admin/reset-rate-limit", a.resetRates},
		{"POST /reload", a.reload},
	}
}

func (a Controls) pause(paused bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, err := a.Controls.Update(r.Context(), func(s *controls.Controls) error {
			s.Paused = paused
			return nil
		})
		a.answer(w, err)
	}
}

func (a Controls) disable(disabled bool) func(context.Context, string) error {
	return func(ctx context.Context, id string) error {
		_, err := a.Controls.Update(ctx, func(s *controls.Controls) error {
			s.DisabledKeys = slices.DeleteFunc(s.DisabledKeys, func(other string) bool { return other == id })
			if disabled {
				s.DisabledKeys = append(s.DisabledKeys, id)
			}
			return nil
		})
		return err
	}
}

func (a Controls) onKey(act func(ctx context.Context, id string) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		for _, p := range a.Config.Current().Providers {
			for _, k := range p.Keys {
				if k.ID == r.PathValue("id") {
					a.answer(w, act(r.Context(), k.ID))
					return
				}
			}
		}
		httpjson.Error(w, http.StatusNotFound, "no provider key has this id; GET /stats lists them")
	}
}

func (a Controls) resetRates(w http.ResponseWriter, r *http.Request) {
	a.answer(w, a.Pool.ResetRates(r.Context(), a.Config.Current()))
}

func (a Controls) reload(w http.ResponseWriter, r *http.Request) {
	asked := time.Now()
	if err := a.Config.Reload(r.Context()); err != nil {
		httpjson.Error(w, http.StatusUnprocessableEntity, "the old configuration stays in use: "+err.Error())
		return
	}
	_, err := a.Controls.Update(r.Context(), func(s *controls.Controls) error {
		s.ReloadedAt = asked
		return nil
	})
	a.answer(w, err)
}

// controlState is the answer to every control.
type controlState struct {
	Success      bool     `json:"success"`
	Paused       bool     `json:"paused"`
	DisabledKeys []string `json:"disabledKeys"`
	Providers    int      `json:"providers"`
	Keys         int      `json:"keys"`
}

func (a Controls) answer(w http.ResponseWriter, err error) {
	if err != nil {
		httpjson.Error(w, http.StatusServiceUnavailable, "the change could not be stored: "+err.Error())
		return
	}
	cfg, s := a.Config.Current(), a.Controls.Current()
	httpjson.JSON(w, http.StatusOK, controlState{true, s.Paused, append([]string{}, s.DisabledKeys...), len(cfg.Providers), cfg.KeyCount()})
}
