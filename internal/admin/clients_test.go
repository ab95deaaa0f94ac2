package admin_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"sluice/internal/admin"
	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/model/usage"
	"sluice/internal/store/embedded"
	"sluice/internal/tenant"
	"sluice/internal/tenant/view"
)

// keysAPI serves the client key routes on a real store, at a fixed time.
type keysAPI struct {
	*testing.T
	url      string
	registry *tenant.Registry
	now      time.Time
}

func newKeysAPI(t *testing.T) *keysAPI {
	t.Helper()
	api := &keysAPI{T: t, now: time.Date(2030, 3, 10, 12, 3, 0, 0, time.UTC)}
	store, err := embedded.Open(t.TempDir())
	api.check(err)
	tenants, err := store.Tenants()
	api.check(err)
	t.Cleanup(func() { _, _ = tenants.Close(), store.Close() })
	api.registry = tenant.New(tenants, load.Fixed(config.Default()), func() time.Time { return api.now })

	mux := http.NewServeMux()
	for _, route := range (admin.Clients{Registry: api.registry}).Routes() {
		mux.Handle(route.Pattern, route.Handler)
	}
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	api.url = server.URL + "/admin/api-keys"
	return api
}

func (t *keysAPI) check(err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (t *keysAPI) call(method, path, body string, want int) gjson.Result {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, t.url+path, strings.NewReader(body))
	t.check(err)
	resp, err := http.DefaultClient.Do(req)
	t.check(err)
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	t.check(err)
	if resp.StatusCode != want {
		t.Fatalf("%s %s %.80s: %d %s, want %d", method, path, body, resp.StatusCode, answer, want)
	}
	return gjson.ParseBytes(answer)
}

// has checks the JSON at each path.
func (t *keysAPI) has(got gjson.Result, want map[string]string) {
	t.Helper()
	for path, raw := range want {
		if got.Get(path).Raw != raw {
			t.Errorf("%s = %s, want %s", path, got.Get(path).Raw, raw)
		}
	}
}

func (t *keysAPI) spend(key string, tokens int64) *tenant.Client {
	t.Helper()
	c, err := t.registry.Authenticate(t.Context(), key)
	t.check(err)
	res, err := t.registry.Reserve(t.Context(), c, tenant.Estimate{})
	t.check(err)
	t.check(res.Settle(t.Context(), usage.Tokens{Output: tokens}, usage.Cost{Amount: usage.Dollar / 4, Priced: true}))
	return c
}

func TestAClientKeyIsShownWholeOnlyWhenItIsMade(test *testing.T) {
	t := newKeysAPI(test)
	created := t.call("POST", "", `{"name":" John Doe ","model":"any/Model","tokenLimitPerDay":1e5,"expiryDate":"2030-12-31T23:59:59Z"}`, 201)
	t.has(created, map[string]string{
		"name": `"John Doe"`, "model": `"any/Model"`, "tokenLimitPerDay": "100000", "expiryDate": `"2030-12-31T23:59:59Z"`,
		"createdAt": `"2030-03-10T12:03:00.000Z"`, "lastUsed": "null", "totalLifetimeTokens": "0",
	})
	id, key := created.Get("id").Str, created.Get("key").Str
	if len(id) != 26 || !strings.HasPrefix(key, "pk_") || strings.Contains(key, id) {
		t.Fatalf("id %q, key %q", id, key)
	}
	for _, shown := range []gjson.Result{
		t.call("GET", "/"+id, "", 200),
		t.call("GET", "/"+strings.ToLower(id), "", 200),
		t.call("GET", "/key/"+key, "", 200),
		t.call("GET", "", "", 200).Get("keys.0"),
		t.call("PUT", "/"+id, `{"name":"John"}`, 200),
	} {
		t.has(shown, map[string]string{"id": `"` + id + `"`, "key": `"` + key[:7] + "..." + key[len(key)-4:] + `"`, "tokenLimitPerDay": "100000"})
	}

	t.spend(key, 1500)
	regenerated := t.call("POST", "/"+id+"/regenerate", "", 200)
	t.has(regenerated, map[string]string{"id": `"` + id + `"`, "totalLifetimeTokens": "1500", "lastUsed": `"2030-03-10T12:03:00.000Z"`})
	t.call("GET", "/key/"+key, "", 404)
	t.call("GET", "/key/"+regenerated.Get("key").Str, "", 200)

	t.call("DELETE", "/"+id, "", 204)
	for _, missing := range []string{id, key, strings.Repeat("x", 5000)} {
		t.call("GET", "/"+missing, "", 404)
		t.call("PUT", "/"+missing, `{"name":"x"}`, 404)
		t.call("POST", "/"+missing+"/regenerate", "", 404)
		t.call("DELETE", "/"+missing, "", 404)
	}
}

func TestOnlyAClientsNameIsRequiredAndNullClearsTheRest(test *testing.T) {
	t := newKeysAPI(test)
	unset := map[string]string{}
	for _, field := range []string{"model", "tokenLimitPerDay", "tokenLimitPer5h", "requestsPerMinute", "maxConcurrent", "monthlyBudgetUsd", "expiryDate"} {
		unset[field] = "null"
	}
	created := t.call("POST", "", "\ufeff{\"name\":\"min\"}\r\n", 201)
	t.has(created, unset)

	path := "/" + created.Get("id").Str
	t.has(t.call("PUT", path, `{"model":"m","tokenLimitPerDay":1,"tokenLimitPer5h":2,"requestsPerMinute":3,"maxConcurrent":4,"monthlyBudgetUsd":19.99,"expiryDate":"2030-03-10"}`, 200),
		map[string]string{"name": `"min"`, "tokenLimitPer5h": "2", "requestsPerMinute": "3", "maxConcurrent": "4", "monthlyBudgetUsd": "19.99", "expiryDate": `"2030-03-10T23:59:59Z"`})
	nulls, _ := json.Marshal(unset)
	t.has(t.call("PUT", path, strings.ReplaceAll(string(nulls), `"null"`, "null"), 200), unset)
}

func TestBadClientInputIsA400ThatNamesTheField(test *testing.T) {
	t := newKeysAPI(test)
	path := "/" + t.call("POST", "", `{"name":"kept"}`, 201).Get("id").Str
	for field, values := range map[string][]string{
		"name":                {`""`, `"  "`, "null", "7", `"a\nb"`, `"` + strings.Repeat("é", 256) + `"`},
		"model":               {"[]", "true"},
		"tokenLimitPerDay":    {"0", "-1", "1.5", `"100"`, "1e13", "1e999"},
		"tokenLimitPer5h":     {"0"},
		"requestsPerMinute":   {"0", "1e7"},
		"maxConcurrent":       {"{}"},
		"monthlyBudgetUsd":    {"0", "-1", `"$5"`, "1e10"},
		"expiryDate":          {`"soon"`, `"2030-02-30"`, `"2030-03-09"`, `"2030-03-10T13:00:00+02:00"`, `"0001-01-01T00:00:00Z"`, "1900000000"},
		"lastUsed":            {`"yesterday"`},
		"totalLifetimeTokens": {"-1", "null"},
		"tokenLimitPerDya":    {"5"},
	} {
		for _, value := range values {
			body := fmt.Sprintf(`{"name":"changed",%q:%s}`, field, value)
			for _, answer := range []gjson.Result{t.call("POST", "", body, 400), t.call("PUT", path, body, 400)} {
				if message := answer.Get("message").Str; !strings.HasPrefix(message, field+" ") {
					t.Errorf("%s: %q", body, message)
				}
			}
		}
	}
	for _, body := range []string{"", "{", "[]", "null", "{}", `{"id":"x"}`, `{"name":"a"} x`} {
		t.call("POST", "", body, 400)
		t.call("PUT", path, body, 400)
	}
	t.call("POST", "", `{"name":"`+strings.Repeat("x", 1<<20)+`"}`, 413)
	t.has(t.call("GET", "", "", 200), map[string]string{"total": "1", "keys.0.name": `"kept"`})
}

func TestAnExpiredClientKeyCanBeSentBackAsItWasRead(test *testing.T) {
	t := newKeysAPI(test)
	created := t.call("POST", "", `{"name":"old","expiryDate":"2030-03-10"}`, 201)
	t.spend(created.Get("key").Str, 10)
	t.now = t.now.AddDate(0, 0, 1)
	path := "/" + created.Get("id").Str
	read := t.call("GET", path, "", 200)
	if echoed := t.call("PUT", path, read.Raw, 200); echoed.Raw != read.Raw || !read.Get("isExpired").Bool() {
		t.Errorf("read %s\nbecame %s", read.Raw, echoed.Raw)
	}
}

func TestCorrectingALifetimeTotalLeavesTheQuotaAlone(test *testing.T) {
	t := newKeysAPI(test)
	created := t.call("POST", "", `{"name":"moved","totalLifetimeTokens":1000}`, 201)
	t.spend(created.Get("key").Str, 10)
	path := "/" + created.Get("id").Str
	t.has(t.call("GET", path, "", 200), map[string]string{"totalLifetimeTokens": "1010"})
	t.has(t.call("PUT", path, `{"totalLifetimeTokens":0,"lastUsed":null}`, 200),
		map[string]string{"totalLifetimeTokens": "0", "lastUsed": "null", "usage.day.used": "10"})
}

func TestClientKeysAreListedInPages(test *testing.T) {
	t := newKeysAPI(test)
	t.has(t.call("GET", "", "", 200), map[string]string{"keys": "[]", "total": "0", "limit": "50", "offset": "0"})
	for i := range 5 {
		t.call("POST", "", fmt.Sprintf(`{"name":"%d"}`, i), 201)
	}
	t.has(t.call("GET", "?limit=2&offset=1", "", 200), map[string]string{"keys.#.name": `["3","2"]`, "total": "5", "limit": "2", "offset": "1"})
	t.has(t.call("GET", "?offset=9", "", 200), map[string]string{"keys": "[]", "total": "5"})
	t.has(t.call("GET", "?page=2", "", 400), map[string]string{"message": `"\"page\" is not a parameter here; use limit, offset"`})
	for _, query := range []string{"limit=0", "limit=1001", "limit=x", "offset=-1", "offset=1.5"} {
		name, _, _ := strings.Cut(query, "=")
		if message := t.call("GET", "?"+query, "", 400).Get("message").Str; !strings.HasPrefix(message, name) {
			t.Errorf("%s: %q", query, message)
		}
	}
}

func TestAClientKeyShowsItsUseOfEachLimit(test *testing.T) {
	t := newKeysAPI(test)
	created := t.call("POST", "", `{"name":"u","tokenLimitPerDay":1000,"requestsPerMinute":10,"monthlyBudgetUsd":2}`, 201)
	t.spend(created.Get("key").Str, 100)
	t.now = t.now.Add(6 * time.Hour)
	c := t.spend(created.Get("key").Str, 50)
	_, err := t.registry.Reserve(t.Context(), c, tenant.Estimate{InputTokens: 7, MaxTokens: 3})
	t.check(err)
	t.has(t.call("GET", "", "", 200).Get("keys.0.usage"), map[string]string{
		"day":       `{"used":150,"limit":1000,"remaining":850,"freesAt":"2030-03-11T12:10:00.000Z"}`,
		"fiveHours": `{"used":50,"limit":null,"remaining":null,"freesAt":"2030-03-10T23:10:00.000Z"}`,
		"month":     `{"spentUsd":0.5,"budgetUsd":2,"remainingUsd":1.5,"unpricedRequests":0,"resetsAt":"2030-04-01T00:00:00.000Z"}`,
		"inFlight":  "1", "reservedTokens": "10", "requestsAvailable": "8", "lifetimeRequests": "2",
	})
}

func TestAClientsOwnStatsShowTheWindowThatRunsOutFirst(test *testing.T) {
	t := newKeysAPI(test)
	created := t.call("POST", "", `{"name":"Test User","model":"glm-4.7","tokenLimitPerDay":100000}`, 201)
	c := t.spend(created.Get("key").Str, 150)
	stats := func() gjson.Result {
		w := httptest.NewRecorder()
		view.Serve(w, httptest.NewRequestWithContext(t.Context(), "GET", "/stats", nil), t.registry, c)
		return gjson.Parse(w.Body.String())
	}
	t.has(stats(), map[string]string{
		"key": `"` + c.Hint + `"`, "name": `"Test User"`, "model": `"glm-4.7"`, "token_limit_per_5h": "100000", "token_limit_per_day": "100000",
		"expiry_date": "null", "created_at": `"2030-03-10T12:03:00.000Z"`, "last_used": `"2030-03-10T12:03:00.000Z"`, "is_expired": "false",
		"total_lifetime_tokens": "150",
		"current_usage": `{"tokens_used_in_current_window":150,"window_started_at":"2030-03-10T12:00:00.000Z",` +
			`"window_ends_at":"2030-03-11T12:10:00.000Z","remaining_tokens":99850,"window_hours":24}`,
	})
	t.call("PUT", "/"+c.ID, `{"tokenLimitPer5h":100}`, 200)
	t.has(stats(), map[string]string{"token_limit_per_5h": "100", "current_usage.remaining_tokens": "0", "current_usage.window_hours": "5"})
}
