package server

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"sluice/internal/admin/httpjson"
	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
	"sluice/internal/provider"
	"sluice/internal/tenant"
	"sluice/internal/tenant/view"
)

const adminElsewhere = "the dashboard and the admin API are not served here: use the stack's AdminUrl output"

func (s *server) isAdmin(r *http.Request) bool {
	auth := s.Config.Current().Auth
	if !auth.AdminAuth && s.Loopback && isLocal(r) {
		return true
	}
	token := cmp.Or(auth.AdminToken, s.AdminToken)
	return equal(config.Secret(r.Header.Get("X-Admin-Token")), token) || equal(config.Secret(bearer(r)), token)
}

func (s *server) admin(w http.ResponseWriter, r *http.Request) {
	switch {
	case s.Admin == nil:
		httpjson.Error(w, http.StatusNotFound, adminElsewhere)
	case !s.isAdmin(r):
		w.Header().Set("WWW-Authenticate", "Bearer")
		httpjson.Error(w, http.StatusUnauthorized, "send the admin token in x-admin-token, or in Authorization as a bearer token")
	default:
		s.Admin.ServeHTTP(w, r.WithContext(storepolicy.Essential(r.Context())))
	}
}

// dashboard needs no token: its files hold no data, and ask for one.
func (s *server) dashboard(w http.ResponseWriter, r *http.Request) {
	if s.Dashboard == nil {
		httpjson.Error(w, http.StatusNotFound, adminElsewhere)
		return
	}
	s.Dashboard.ServeHTTP(w, r)
}

// stats gives a client key its own usage, and the admin token the fleet's.
func (s *server) stats(w http.ResponseWriter, r *http.Request) {
	offered := takeCredentials(r)
	isClientKey := func(c provider.Credential) bool {
		return strings.HasPrefix(c.Secret.Reveal(), tenant.KeyPrefix) && !equal(c.Secret, s.Config.Current().Auth.AdminToken)
	}
	if i := slices.IndexFunc(offered, isClientKey); i >= 0 {
		allowPages(w, r)
		client, err := s.Tenants.AuthenticateFresh(r.Context(), offered[i].Secret.Reveal())
		if err != nil {
			denied := clientKeyDenial(err)
			httpjson.Error(w, denied.err.Status, denied.err.Message)
			return
		}
		view.Serve(w, r, s.Tenants, client)
		return
	}
	if s.Admin == nil && !s.isAdmin(r) {
		httpjson.Error(w, http.StatusUnauthorized, "send a client key to see its usage; the whole gateway's is at the stack's AdminUrl output")
		return
	}
	s.admin(w, r)
}
