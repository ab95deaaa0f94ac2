package admin

import (
	"errors"
	"math"
	"net/http"

	"sluice/internal/admin/httpjson"
	"sluice/internal/config"
	"sluice/internal/tenant"
	"sluice/internal/tenant/view"
)

const (
	defaultClientPage = 50
	maxClientPage     = 1000
)

// Clients is the API for client keys.
type Clients struct {
	Registry *tenant.Registry
}

// Routes returns the endpoints under /admin/api-keys. The path of the lookup by
// value holds a key, so it must not be logged.
func (c Clients) Routes() []Route {
	return []Route{
		{"POST /admin/api-keys", c.create},
		{"GET /admin/api-keys", c.list},
		{"GET /admin/api-keys/{id}", c.get},
		{"GET /admin/api-keys/key/{key}", c.find},
		{"PUT /admin/api-keys/{id}", c.update},
		{"DELETE /admin/api-keys/{id}", c.delete},
		{"POST /admin/api-keys/{id}/regenerate", c.regenerate},
	}
}

func (c Clients) create(w http.ResponseWriter, r *http.Request) {
	body, ok := readBody(w, r)
	if !ok {
		return
	}
	var draft tenant.Record
	edit, err := parseClientEdit(body, c.Registry.Now())
	if err == nil {
		err = edit.apply(&draft)
	}
	if err == nil && draft.Name == "" {
		err = badClientInput("name is required")
	}
	if err == nil && edit.lastUsed != nil && !edit.lastUsed.IsZero() {
		err = badClientInput("lastUsed cannot be set on a new key")
	}
	if err != nil {
		writeClientError(w, err)
		return
	}
	a, value, err := c.Registry.Create(r.Context(), draft.Client)
	c.answer(w, http.StatusCreated, a, value, err)
}

func (c Clients) list(w http.ResponseWriter, r *http.Request) {
	p := paramsOf(r)
	limit, offset := p.number("limit", defaultClientPage, 1, maxClientPage), p.number("offset", 0, 0, math.MaxInt32)
	if !p.check(w) {
		return
	}
	records, total, err := c.Registry.List(r.Context(), offset, limit)
	if err != nil {
		writeClientError(w, err)
		return
	}
	page := view.Page{Keys: make([]view.Key, len(records)), Total: total, Limit: limit, Offset: offset}
	now := c.Registry.Now()
	for i := range records {
		page.Keys[i] = view.Show(&records[i], now)
	}
	httpjson.JSON(w, http.StatusOK, page)
}

func (c Clients) get(w http.ResponseWriter, r *http.Request) {
	a, err := c.Registry.Get(r.Context(), r.PathValue("id"))
	c.answer(w, http.StatusOK, a, "", err)
}

func (c Clients) find(w http.ResponseWriter, r *http.Request) {
	a, err := c.Registry.Find(r.Context(), r.PathValue("key"))
	c.answer(w, http.StatusOK, a, "", err)
}

func (c Clients) update(w http.ResponseWriter, r *http.Request) {
	body, ok := readBody(w, r)
	if !ok {
		return
	}
	edit, err := parseClientEdit(body, c.Registry.Now())
	if err == nil && len(edit.changes) == 0 && edit.lastUsed == nil {
		err = badClientInput("the body changes nothing: give one or more of " + clientFieldNames)
	}
	if err != nil {
		writeClientError(w, err)
		return
	}
	a, err := c.Registry.Update(r.Context(), r.PathValue("id"), edit.apply)
	if err == nil && edit.lastUsed != nil {
		a, err = c.Registry.SetLastUsed(r.Context(), a.ID, *edit.lastUsed)
	}
	c.answer(w, http.StatusOK, a, "", err)
}

func (c Clients) regenerate(w http.ResponseWriter, r *http.Request) {
	a, value, err := c.Registry.Regenerate(r.Context(), r.PathValue("id"))
	c.answer(w, http.StatusOK, a, value, err)
}

// delete answers 204, as GLM Proxy does. An empty answer can hang a streaming
// Function URL, but the admin function is buffered.
func (c Clients) delete(w http.ResponseWriter, r *http.Request) {
	if err := c.Registry.Delete(r.Context(), r.PathValue("id")); err != nil {
		writeClientError(w, err)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

// answer shows a record, with its whole key if that has just been made.
func (c Clients) answer(w http.ResponseWriter, status int, a tenant.Record, value config.Secret, err error) {
	if err != nil {
		writeClientError(w, err)
		return
	}
	shown := view.Show(&a, c.Registry.Now())
	if value != "" {
		shown.Key = value.Reveal()
	}
	httpjson.JSON(w, status, shown)
}

func writeClientError(w http.ResponseWriter, err error) {
	if bad, ok := errors.AsType[badClientInput](err); ok {
		httpjson.Error(w, http.StatusBadRequest, bad.Error())
	} else if errors.Is(err, tenant.ErrUnknown) {
		httpjson.Error(w, http.StatusNotFound, "API key not found")
	} else {
		httpjson.Error(w, http.StatusServiceUnavailable, "the store failed: "+err.Error())
	}
}
