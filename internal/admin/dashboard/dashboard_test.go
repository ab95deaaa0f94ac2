package dashboard_test

import (
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"sluice/internal/admin/dashboard"
)

var handler = dashboard.Handler()

func ask(method, path string, header http.Header) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, nil)
	r.Header = header
	handler.ServeHTTP(w, r)
	return w
}

func TestThePageHasAStrictPolicy(t *testing.T) {
	for _, path := range []string{"/dashboard", "/dashboard/"} {
		w := ask(http.MethodGet, path, nil)
		if w.Code != http.StatusOK || !strings.Contains(w.Body.String(), "/dashboard/app.js") {
			t.Fatalf("%s: %d %s", path, w.Code, w.Body)
		}
		policy := w.Header().Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none';") || strings.Contains(policy, "unsafe") || strings.ContainsAny(policy, "*:") {
			t.Errorf("%s has the policy %q", path, policy)
		}
	}
}

func TestEveryFileIsServedWithItsType(t *testing.T) {
	files, err := os.ReadDir("bundle")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		if w := ask(http.MethodGet, "/dashboard/"+file.Name(), nil); w.Code != http.StatusOK || w.Header().Get("Content-Type") == "" {
			t.Errorf("%s: status %d, type %q", file.Name(), w.Code, w.Header().Get("Content-Type"))
		}
	}
}

func TestAFileIsCompressedOnlyOnRequest(t *testing.T) {
	plain := ask(http.MethodGet, "/dashboard/app.js", http.Header{"Accept-Encoding": {"gzip;q=0"}})
	packed := ask(http.MethodGet, "/dashboard/app.js", http.Header{"Accept-Encoding": {"br, gzip"}})
	z, err := gzip.NewReader(packed.Body)
	if err != nil {
		t.Fatal(err)
	}
	if unpacked, err := io.ReadAll(z); err != nil || string(unpacked) != plain.Body.String() {
		t.Errorf("the two bodies differ (error %v)", err)
	}
}

func TestAFileThatTheBrowserHasIsNotSentAgain(t *testing.T) {
	held := http.Header{"If-None-Match": {ask(http.MethodGet, "/dashboard/app.js", nil).Header().Get("ETag")}}
	if w := ask(http.MethodGet, "/dashboard/app.js", held); w.Code != http.StatusNotModified {
		t.Errorf("the same file got %d", w.Code)
	}
	if w := ask(http.MethodGet, "/dashboard/app.css", held); w.Code != http.StatusOK {
		t.Errorf("another file got %d", w.Code)
	}
}

func TestOtherRequestsAreRefused(t *testing.T) {
	if w := ask(http.MethodGet, "/dashboard/missing.js", nil); w.Code != http.StatusNotFound {
		t.Errorf("a missing file got %d", w.Code)
	}
	if w := ask(http.MethodPost, "/dashboard", nil); w.Code != http.StatusMethodNotAllowed {
		t.Errorf("a POST got %d", w.Code)
	}
}
