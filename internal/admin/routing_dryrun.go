package admin

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"

	"sluice/internal/admin/httpjson"
	"sluice/internal/route"
	"sluice/internal/route/affinity"
	"sluice/internal/wire"
	"sluice/internal/wire/formats"
)

// maxDryRunBody is large enough to try a prompt that overflows a model's context.
const maxDryRunBody = 4 << 20

// dryRunResult opens with the first target, or with the refusal that the
// request would get.
type dryRunResult struct {
	Provider string         `json:"provider,omitempty"`
	Model    string         `json:"model,omitempty"`
	Tier     string         `json:"tier,omitempty"`
	Reason   string         `json:"reason"`
	Refused  int            `json:"refused,omitempty"` // an HTTP status
	Strategy string         `json:"strategy,omitempty"`
	Shadow   string         `json:"shadow,omitempty"`
	Targets  []dryRunTarget `json:"targets"`
	Features dryRunFeatures `json:"features"`
}

type dryRunTarget struct {
	Provider   string            `json:"provider"`
	Model      string            `json:"model"`
	Tier       string            `json:"tier,omitempty"`
	Translated bool              `json:"translated"`
	KeyModels  map[string]string `json:"keyModels,omitempty"`
	Reason     string            `json:"reason"`
}

type dryRunFeatures struct {
	Model        string `json:"model"`
	MaxTokens    int64  `json:"maxTokens"`
	MessageCount int    `json:"messageCount"`
	SystemLength int    `json:"systemLength"`
	HasTools     bool   `json:"hasTools"`
	HasVision    bool   `json:"hasVision"`
}

// dryRun plans the request in the body as the relay would, and sends nothing.
func (a Routing) dryRun(w http.ResponseWriter, r *http.Request) {
	in, ok := a.dryRunInput(w, r)
	if !ok {
		return
	}
	stored, ok := a.loadPolicy(w, r)
	if !ok {
		return
	}
	cfg, req := a.Config.Current(), in.Request
	rules, _ := route.Policy(cfg, stored) // on a fault, these are the rules that traffic gets
	_, _ = a.Pool(r.Context())            // failing that, Load answers from its last view

	result := dryRunResult{
		Targets:  []dryRunTarget{},
		Features: dryRunFeatures{req.Model, req.MaxTokens, req.Messages, req.SystemChars, req.HasTools, req.HasImages},
	}
	decision, err := route.Plan(cfg, rules, in)
	if refusal, ok := errors.AsType[*wire.Error](err); ok {
		result.Refused, result.Reason = refusal.Status, refusal.Message
		httpjson.JSON(w, http.StatusOK, result)
		return
	}
	for _, t := range decision.Targets {
		result.Targets = append(result.Targets,
			dryRunTarget{t.Provider.Name, t.Model, t.Tier, t.Format != req.Format, t.KeyModels, t.Reason})
	}
	first := result.Targets[0]
	result.Provider, result.Model, result.Tier, result.Reason = first.Provider, first.Model, first.Tier, first.Reason
	result.Strategy, result.Shadow = decision.Strategy, decision.Shadow
	httpjson.JSON(w, http.StatusOK, result)
}

// dryRunInput describes the request to the router, or answers and reports false.
func (a Routing) dryRunInput(w http.ResponseWriter, r *http.Request) (route.Input, bool) {
	refuse := func(status int, message string) (route.Input, bool) {
		httpjson.Error(w, status, message)
		return route.Input{}, false
	}
	query := r.URL.Query()
	format := formats.At(cmp.Or(query.Get("path"), formats.All[0].Path()))
	if format == nil {
		return refuse(http.StatusBadRequest, "path must be "+modelPaths())
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxDryRunBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, fmt.Sprintf("a dry run takes a request of up to %d MB", maxDryRunBody>>20))
	}
	var req *wire.Request
	if err == nil {
		req, err = format.Parse(body)
	}
	if err != nil {
		return refuse(http.StatusBadRequest, "the body must be a request as a client would send it: "+err.Error())
	}

	in := route.Input{
		Request: req, Pooled: true, Load: a.Load,
		Override: r.Header.Get("X-Model-Override"), ClientID: query.Get("client"),
	}
	if in.ClientID != "" {
		var found bool
		if in.ClientModel, found, err = a.ClientModel(r.Context(), in.ClientID); err != nil {
			return refuse(http.StatusServiceUnavailable, "the client key could not be read: "+err.Error())
		} else if !found {
			return refuse(http.StatusNotFound, "client must be the id of a client key, and no key has this one")
		}
	}
	conversation := affinity.Identify(r.Header, req, in.ClientID)
	in.Conversation, in.Turn = conversation.ID, route.NewTurns().Next()
	in.Pin, in.Hashed = a.Affinity.Place(r.Context(), conversation)
	return in, true
}

// modelPaths words the endpoints that run a model as alternatives.
func modelPaths() string {
	var paths []string
	for _, f := range formats.All {
		paths = append(paths, f.Path())
	}
	return wire.Alternatives(paths)
}
