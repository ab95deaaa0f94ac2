package rotation

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"time"

	"sluice/internal/calls/backoff"
	"sluice/internal/config"
	"sluice/internal/logging/redact"
	"sluice/internal/outcome"
	"sluice/internal/provider"
	"sluice/internal/provider/upstream"
	"sluice/internal/wire"
	"sluice/internal/wire/responses"
)

const (
	// probeBudget is for all of a rotation's probes. It leaves the function,
	// whose timeout is two minutes, time to clear up after them.
	probeBudget = 90 * time.Second
	callTimeout = 20 * time.Second
	probeTries  = 3
	maxModels   = 3
)

// errUnproven marks a probe whose failure says nothing about the key.
var errUnproven = errors.New("could not be tested")

// prober calls providers as the relay does, so a key is presented the same way.
type prober struct {
	client *upstream.Client
	pause  time.Duration // between tries
}

// probe returns nil only if the provider has served the key. It asks for a real
// answer where it knows a model, since a key without funds can still list them.
func (p *prober) probe(ctx context.Context, cfg *config.Config, pooled *config.Provider, key config.Key) error {
	result := outcome.Outcome{Kind: outcome.Caller}
	for _, model := range probeModels(pooled) {
		result = p.persist(ctx, pooled, key, model)
		if result.Kind != outcome.Caller && result.Kind != outcome.NotEntitled {
			break
		}
	}
	if result.Kind == outcome.Caller {
		result = p.persist(ctx, pooled, key, "")
	}

	reason := []rune(redact.New(cfg.Secrets()...).String(fmt.Sprintf("%s: %s", result.Kind, result.Message)))
	reason = reason[:min(len(reason), 300)]
	switch result.Kind {
	case outcome.OK:
		return nil
	case outcome.KeyRejected, outcome.NotEntitled, outcome.Unfunded, outcome.Exhausted:
		return fmt.Errorf("provider %s refused the new key %s: %q", pooled.Name, key.ID, string(reason))
	default:
		return fmt.Errorf("the new key %s %w against provider %s: %q", key.ID, errUnproven, pooled.Name, string(reason))
	}
}

func probeModels(pooled *config.Provider) []string {
	models := slices.Concat(pooled.Models, slices.Compact(slices.Sorted(maps.Values(pooled.ModelMapping))))
	if fallback := pooled.Preset().ProbeModel; len(models) == 0 && fallback != "" {
		return []string{fallback}
	}
	return models[:min(len(models), maxModels)]
}

// persist repeats a call for as long as the provider's trouble looks brief.
func (p *prober) persist(ctx context.Context, pooled *config.Provider, key config.Key, model string) outcome.Outcome {
	brief := []outcome.Kind{outcome.RateLimited, outcome.Overloaded, outcome.Provider, outcome.Network, outcome.Hangup}
	for try := 1; ; try++ {
		result := p.call(ctx, pooled, key, model)
		if try == probeTries || !slices.Contains(brief, result.Kind) || backoff.Sleep(ctx, p.pause) != nil {
			return result
		}
	}
}

// call asks the model for a few tokens, or for the list of models if it is "".
func (p *prober) call(ctx context.Context, pooled *config.Provider, key config.Key, model string) outcome.Outcome {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	driver := pooled.Server().Driver()
	call := probeCall(driver.Formats()[0], key, model)
	req, err := driver.Request(ctx, call)
	if err != nil {
		return outcome.OfError(err)
	}
	resp, err := p.client.Do(req, pooled.Name, 0)
	if err != nil {
		return outcome.OfError(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, 8<<20))
	if err != nil {
		return outcome.OfError(err)
	}

	// Some providers send their errors with a 200.
	var list struct{ Data []json.RawMessage }
	listed := model == "" && json.Unmarshal(body, &list) == nil && list.Data != nil
	if resp.StatusCode == http.StatusOK && (listed || model != "" && call.Format.Watch().ObserveBody(body) == wire.End) {
		return outcome.Outcome{Kind: outcome.OK}
	}
	return driver.Judge(resp.StatusCode, resp.Header, body)
}

func probeCall(format wire.Format, key config.Key, model string) *provider.Call {
	call := &provider.Call{Format: format, Credential: provider.Credential{Secret: key.Secret}, Path: format.Path()}
	if model == "" {
		call.Method, call.Path = http.MethodGet, "/v1/models"
		return call
	}
	name, _ := json.Marshal(model) // a string always marshals
	question := `"max_tokens":16,"messages":[{"role":"user","content":"Say OK."}]`
	if format == responses.Format {
		question = `"max_output_tokens":16,"store":false,"input":"Say OK."`
	}
	call.Method, call.JSON = http.MethodPost, true
	call.Body = provider.NewBody(fmt.Appendf(nil, `{"model":%s,%s}`, name, question))
	return call
}
