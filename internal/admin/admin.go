// Package admin is the operator's HTTP API. Each area of it is a type with a
// Routes method; package server mounts the routes behind the admin token.
package admin

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"sluice/internal/admin/httpjson"
)

// maxBody bounds an admin request. The largest is a routing policy.
const maxBody = 256 << 10

// Route is one endpoint. Pattern is an http.ServeMux pattern with a method.
type Route struct {
	Pattern string
	Handler http.HandlerFunc
}

// readBody returns the request's body, or answers for it and reports false.
func readBody(w http.ResponseWriter, r *http.Request) ([]byte, bool) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		httpjson.Error(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("the request body is over %d KB", maxBody>>10))
		return nil, false
	}
	if err != nil {
		httpjson.Error(w, http.StatusBadRequest, "the request body could not be read: "+err.Error())
		return nil, false
	}
	return body, true
}

// Handler serves the routes, and words its own refusals like theirs.
func Handler(routes []Route) http.Handler {
	mux := http.NewServeMux()
	for _, route := range routes {
		mux.HandleFunc(route.Pattern, route.Handler)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, pattern := mux.Handler(r); pattern != "" {
			mux.ServeHTTP(w, r)
			return
		}
		other := r.Clone(r.Context())
		for _, other.Method = range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
			if _, pattern := mux.Handler(other); pattern != "" {
				w.Header().Add("Allow", other.Method)
			}
		}
		if w.Header()["Allow"] != nil {
			httpjson.Error(w, http.StatusMethodNotAllowed, "this route takes "+strings.Join(w.Header()["Allow"], " or "))
			return
		}
		httpjson.Error(w, http.StatusNotFound, "the admin API has no such route; GET /openapi.json lists them")
	})
}
