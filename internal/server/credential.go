package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"sluice/internal/config"
	"sluice/internal/provider"
)

// takeCredentials returns every credential that a request offers, and removes the
// one in its query, so that nothing later can log or forward it.
func takeCredentials(r *http.Request) []provider.Credential {
	var offered []provider.Credential
	add := func(header, value string) {
		if value = strings.TrimSpace(value); value != "" {
			offered = append(offered, provider.Credential{Header: header, Secret: config.Secret(value)})
		}
	}
	add("Authorization", bearer(r))
	add("X-Api-Key", r.Header.Get("X-Api-Key"))
	if r.URL.RawQuery == "" {
		return offered
	}
	var kept []string
	for pair := range strings.SplitSeq(r.URL.RawQuery, "&") {
		name, value, _ := strings.Cut(pair, "=")
		if name, _ = url.QueryUnescape(name); !strings.EqualFold(name, "api_key") {
			kept = append(kept, pair)
		} else if value, err := url.QueryUnescape(value); err == nil {
			add("", value)
		}
	}
	r.URL.RawQuery = strings.Join(kept, "&")
	return offered
}

func bearer(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// equal compares in constant time. Hashing first hides the secret's length too.
// Nothing equals a secret that is not set.
func equal(offered, secret config.Secret) bool {
	if secret == "" {
		return false
	}
	a, b := sha256.Sum256([]byte(offered.Reveal())), sha256.Sum256([]byte(secret.Reveal()))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}

// isLocal reports whether a request to a loopback port really comes from a local
// program, or from Sluice's own pages. Any web page can make a browser send one:
// directly, which Origin or Sec-Fetch-Site gives away, or by pointing its own
// name at 127.0.0.1, which Host does.
func isLocal(r *http.Request) bool {
	if !IsLoopback((&url.URL{Host: r.Host}).Hostname()) {
		return false
	}
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host {
		return false
	}
	site := r.Header.Get("Sec-Fetch-Site")
	return site == "" || site == "same-origin" || site == "none"
}

// IsLoopback reports whether a host name or address can only mean this machine.
func IsLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}
