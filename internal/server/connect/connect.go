// Package connect serves /docs: the page that tells the holder of a client key
// how to connect to this deployment.
package connect

import (
	"bytes"
	"crypto/sha256"
	_ "embed" // for the page
	"encoding/base64"
	"html/template"
	"net/http"
	"strings"
	"sync"

	"sluice/internal/config"
)

var (
	//go:embed connect.html
	markup string
	//go:embed connect.css
	style string
)

var page = sync.OnceValue(func() *template.Template { return template.Must(template.New("connect").Parse(markup)) })

// policy lets the page load and run nothing but its own style sheet.
var policy = sync.OnceValue(func() string {
	sum := sha256.Sum256([]byte(style))
	return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) +
		"'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
})

// Handler serves the page, with the address at which it was asked for.
func Handler(live config.Source) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !pasteable(r.Host) {
			http.Error(w, "the Host header is not a host name or an address", http.StatusBadRequest)
			return
		}
		var body bytes.Buffer
		err := page().Execute(&body, struct {
			URL, Model string
			Style      template.CSS
		}{scheme(r) + "://" + r.Host, exampleModel(live.Current()), template.CSS(style)})
		if err != nil {
			http.Error(w, "the page could not be drawn: "+err.Error(), http.StatusInternalServerError)
			return
		}
		h := w.Header()
		h.Set("Content-Type", "text/html; charset=utf-8")
		h.Set("Content-Security-Policy", policy())
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store") // it repeats the request's headers
		_, _ = body.WriteTo(w)
	})
}

// scheme believes X-Forwarded-Proto, which Function URLs and TLS proxies send.
// A caller that lies with it misleads only itself.
func scheme(r *http.Request) string {
	forwarded, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
	if r.TLS != nil || r.URL.Scheme == "https" || strings.EqualFold(strings.TrimSpace(forwarded), "https") {
		return "https"
	}
	return "http"
}

// exampleModel returns a model that this deployment is likely to serve.
func exampleModel(cfg *config.Config) string {
	if pasteable(cfg.Routing.DefaultModel) {
		return cfg.Routing.DefaultModel
	}
	for _, p := range cfg.Providers {
		if len(p.Models) > 0 && pasteable(p.Models[0]) {
			return p.Models[0]
		}
	}
	return "claude-sonnet-5-5"
}

// pasteable reports whether s means only itself between quotes in a shell or a
// program. Escaping for HTML does not see to that, and readers copy these lines.
func pasteable(s string) bool {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_:[]/@"
	return s != "" && strings.Trim(s, plain) == ""
}
