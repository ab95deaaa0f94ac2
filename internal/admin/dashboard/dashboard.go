// Package dashboard serves the operator's dashboard: a static page that holds
// no data and calls the admin API from the browser.
//
// The files in bundle are generated from web by `make web`. They are committed
// so that building Sluice needs only Go.
package dashboard

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"
)

//go:embed bundle
var bundle embed.FS

// policy lets the page use its own files and call its own origin, and nothing
// else. Trusted Types make the browser refuse to parse any string as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; font-src 'self'; img-src 'self'; " +
	"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types 'none'"

// contentTypes stands in for package mime, whose answers vary with the host.
var contentTypes = map[string]string{
	".css":   "text/css; charset=utf-8",
	".html":  "text/html; charset=utf-8",
	".js":    "text/javascript; charset=utf-8",
	".svg":   "image/svg+xml",
	".txt":   "text/plain; charset=utf-8",
	".woff2": "font/woff2",
}

// Handler serves the page at /dashboard and its files below that path. It
// needs no authentication.
func Handler() http.Handler {
	// Most processes never serve the page, so its files are prepared on first use.
	files := sync.OnceValue(prepare)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			w.Header().Set("Allow", "GET, HEAD")
			http.Error(w, "the dashboard's files take GET or HEAD", http.StatusMethodNotAllowed)
			return
		}
		name := strings.TrimPrefix(strings.TrimPrefix(r.URL.Path, "/dashboard"), "/")
		f, ok := files()[cmp.Or(name, "index.html")]
		if !ok {
			http.Error(w, "the dashboard has no such file; its page is /dashboard", http.StatusNotFound)
			return
		}
		f.serve(w, r)
	})
}

type file struct {
	contentType string
	digest      string
	plain       []byte
	gzipped     []byte
}

func prepare() map[string]file {
	// Neither reading what is embedded nor compressing into memory can fail.
	names, _ := fs.Glob(bundle, "bundle/*")
	files := make(map[string]file, len(names))
	for _, name := range names {
		plain, _ := bundle.ReadFile(name)
		var gzipped bytes.Buffer
		z := gzip.NewWriter(&gzipped)
		_, _ = z.Write(plain)
		_ = z.Close()
		digest := sha256.Sum256(plain)
		files[path.Base(name)] = file{contentTypes[path.Ext(name)], fmt.Sprintf("%x", digest[:12]), plain, gzipped.Bytes()}
	}
	return files
}

func (f file) serve(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Type", f.contentType)
	h.Set("Content-Security-Policy", policy)
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-Content-Type-Options", "nosniff")
	// The names carry no version, so a browser must ask before it reuses a file.
	h.Set("Cache-Control", "no-cache")
	h.Set("ETag", `W/"`+f.digest+`"`)
	h.Set("Vary", "Accept-Encoding")

	body := f.plain
	if acceptsGzip(r) && len(f.gzipped) < len(f.plain) {
		h.Set("Content-Encoding", "gzip")
		body = f.gzipped
	}
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
}

// acceptsGzip passes over a gzip that has a weight: plain is always a right answer.
func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		if strings.TrimSpace(coding) == "gzip" {
			return true
		}
	}
	return false
}
