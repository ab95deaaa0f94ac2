// Package httpjson writes the answers of Sluice's own API. It stands apart from
// package admin because the proxy function answers this way too, and must not
// link that package. Errors on client routes are package wire's.
package httpjson

import (
	"encoding/json"
	"net/http"
)

// JSON answers with v, which nothing may cache.
func JSON(w http.ResponseWriter, status int, v any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(v) // fails only when the caller has gone
}

// Error answers with the admin API's error shape.
func Error(w http.ResponseWriter, status int, message string) {
	JSON(w, status, struct {
		Error   string `json:"error"`
		Message string `json:"message"`
	}{http.StatusText(status), message})
}
