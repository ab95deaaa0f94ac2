package catalog_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	openaioption "github.com/openai/openai-go/v3/option"

	"sluice/internal/config"
	"sluice/internal/route"
	"sluice/internal/server/catalog"
)

var allModels = []string{"claude-a", "claude-b", "glm-5", "glm-4.5", "glm-air", "GLM-4.7", "meta/llama", "claude-mapped"}

func serve(t *testing.T) string {
	cfg := config.Default()
	cfg.ModelRouting.Tiers.Heavy.Models = []string{"glm-5"}
	cfg.ModelRouting.Tiers.Light.Models = []string{"glm-air", "glm-4.5"}
	cfg.Providers = []config.Provider{
		{Name: "a", Type: "anthropic", MessagesURL: "http://user:hunter2@127.0.0.1:1/a", Models: []string{"claude-a", "claude-b"}},
		{Name: "z", Type: "zai", MessagesURL: "http://127.0.0.1:1/z", ModelMapping: map[string]string{"claude-a": "glm-5", "claude-mapped": "GLM-4.7"}},
		{Name: "o", Type: "openai", ChatURL: "http://127.0.0.1:1/v1", Models: []string{"meta/llama"}},
	}
	rules := route.Compile(cfg, cfg.ModelRouting)
	h := catalog.Handler{Rules: func() (*config.Config, *route.Rules) { return cfg, rules }}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /v1/models", h.Models)
	mux.HandleFunc("GET /v1/models/{id...}", h.Model)
	mux.HandleFunc("GET /v1/providers", h.Providers)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func TestAnthropicSDKPagesThroughTheModels(t *testing.T) {
	client := anthropic.NewClient(anthropicoption.WithBaseURL(serve(t)), anthropicoption.WithAPIKey("k"))
	var got []string
	pager := client.Models.ListAutoPaging(t.Context(), anthropic.ModelListParams{Limit: anthropic.Int(3)})
	for pager.Next() {
		got = append(got, pager.Current().ID)
	}
	if pager.Err() != nil || !slices.Equal(got, allModels) {
		t.Errorf("got %v, %v", got, pager.Err())
	}

	back, err := client.Models.List(t.Context(), anthropic.ModelListParams{BeforeID: anthropic.String("glm-5"), Limit: anthropic.Int(1)})
	if err != nil || back.FirstID != "claude-b" || !back.HasMore {
		t.Errorf("got %+v, %v", back, err)
	}
	model, err := client.Models.Get(t.Context(), "claude-mapped", anthropic.ModelGetParams{})
	if err != nil || model.DisplayName != "claude-mapped (GLM-4.7)" || !model.JSON.CreatedAt.Valid() {
		t.Errorf("got %+v, %v", model, err)
	}
	_, err = client.Models.Get(t.Context(), "nothing", anthropic.ModelGetParams{})
	if refusal, ok := errors.AsType[*anthropic.Error](err); !ok || !strings.Contains(refusal.RawJSON(), "not_found_error") {
		t.Errorf("got %v", err)
	}
}

func TestOpenAISDKReadsTheModels(t *testing.T) {
	client := openai.NewClient(openaioption.WithBaseURL(serve(t)+"/v1"), openaioption.WithAPIKey("k"))
	page, err := client.Models.List(t.Context())
	if err != nil || !slices.EqualFunc(page.Data, allModels, func(m openai.Model, id string) bool { return m.ID == id }) {
		t.Errorf("got %+v, %v", page, err)
	}
	if model, err := client.Models.Get(t.Context(), "meta/llama"); err != nil || model.OwnedBy != "openai" {
		t.Errorf("got %+v, %v", model, err)
	}
	_, err = client.Models.Get(t.Context(), "nothing")
	if refusal, ok := errors.AsType[*openai.Error](err); !ok || refusal.Code != "model_not_found" {
		t.Errorf("got %v", err)
	}
}

func get(t *testing.T, url string) (int, string) {
	t.Helper()
	resp, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return resp.StatusCode, string(body)
}

func TestBadPagingNamesTheParameter(t *testing.T) {
	url := serve(t)
	for _, query := range []string{"limit=0", "limit=1001", "limit=many", "after_id=x", "before_id=x"} {
		name, _, _ := strings.Cut(query, "=")
		if status, body := get(t, url+"/v1/models?"+query); status != http.StatusBadRequest || !strings.Contains(body, name) {
			t.Errorf("%s: %d %s", query, status, body)
		}
	}
}

func TestProvidersAreListedWithoutCredentials(t *testing.T) {
	const want = `{"object":"list","data":[` +
		`{"name":"a","type":"anthropic","base_url":"http://127.0.0.1:1/a","models":["claude-a","claude-b"],"active":true},` +
		`{"name":"z","type":"zai","base_url":"http://127.0.0.1:1/z","models":["glm-5","glm-4.5","glm-air","GLM-4.7"],"active":true},` +
		`{"name":"o","type":"openai","base_url":"http://127.0.0.1:1/v1","models":["meta/llama"],"active":true}]}` + "\n"
	if _, got := get(t, serve(t)+"/v1/providers"); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
