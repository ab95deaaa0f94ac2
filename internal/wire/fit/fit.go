// Package fit makes a request one that its target takes: its call ids, schemas, roles,
// effort, limits and attachments. It is for requests whose format or model Sluice has
// changed, since their callers wrote them for something else.
//
// What is known of the target decides. Adjustments adds to that from a 400. Every rule
// gives the same result for the same input, and none lets a later turn change an earlier one.
package fit

import (
	"bytes"
	"slices"

	"sluice/internal/model"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
)

// MaxSize is the most JSON values that a request may have for Sluice to rewrite it. Each
// takes up to about ValueCost bytes, however short it is. A million tokens of an agent's
// work have under a tenth as many.
const (
	MaxSize   = 400_000
	ValueCost = 128
)

// Result is a request that is ready to send.
type Result struct {
	Body  [][]byte // in pieces, which may be parts of the caller's
	Betas []string // that the body needs
	Limit int64    // on the answer's tokens; 0 if there is none
}

// Same reports whether two results are the same request.
func (r Result) Same(other Result) bool {
	return slices.EqualFunc(r.Body, other.Body, bytes.Equal) && slices.Equal(r.Betas, other.Betas)
}

// fitter fits one request.
type fitter struct {
	wire.Target
	body *jsontree.Node
	// written says that Sluice wrote the body, and so should keep to what any server takes.
	// In a caller's own, only what the target is known to refuse is changed.
	written bool
	betas   []string
	limit   int64
}

// rules are one format's.
type rules struct {
	fit func(*fitter)
	// dropThoughts removes the reasoning whose signature is unwanted. Messages has
	// Request.DropThinking instead.
	dropThoughts func(body *jsontree.Node, unwanted func(signature string) bool)
}

var byFormat = map[wire.Format]rules{
	messages.Format:  {fit: (*fitter).messages},
	chat.Format:      {(*fitter).chat, dropChatThoughts},
	responses.Format: {(*fitter).responses, dropResponsesThoughts},
}

// Translated fits a body that Sluice has written in the target's format.
func Translated(body *jsontree.Node, t wire.Target) Result {
	f := fitter{Target: t, body: body, written: true}
	f.fit()
	return Result{body.Pieces(), f.betas, f.limit}
}

// Native returns a request for a target of its own format. Unless that is another model,
// it is the caller's bytes, less any reasoning that the target cannot read.
func Native(req *wire.Request, t wire.Target) Result {
	remapped, drop := req.IsMappedTo(t.Model), byFormat[t.Format].dropThoughts
	cleared := drop != nil && (req.HasEnvelope || t.NoThoughts)
	result := Result{Body: req.Patch(wire.Patch{Model: t.Model, IncludeUsage: true}), Limit: req.MaxTokens}
	if !remapped && !cleared || req.Size > MaxSize {
		return result
	}
	f := fitter{Target: t, body: jsontree.Of(req.Body), limit: req.MaxTokens}
	if cleared {
		drop(f.body, func(signature string) bool { return t.NoThoughts || wire.IsEnvelope(signature) })
	}
	if remapped {
		f.fit()
	}
	if !f.body.Changed() {
		return result
	}
	if remapped {
		f.body.SetText("model", t.Model)
	}
	if req.AskUsage != nil {
		f.body.Set("stream_options", objectIn(f.body, "stream_options").Set("include_usage", jsontree.Bool(true)))
	}
	return Result{f.body.Pieces(), f.betas, f.limit}
}

func (f *fitter) fit() {
	f.OpenAIFields = f.OpenAIFields || f.Family == model.GPT // whoever serves its models passes them on
	f.NoSchema = f.NoSchema || f.OnlyJSONMode && f.written
	byFormat[f.Format].fit(f)
	f.body.Delete(f.Refuses...)
}

// objectIn returns an object's member, or else a new object for the caller to set it to.
func objectIn(object *jsontree.Node, name string) *jsontree.Node {
	if member := object.Get(name); member.Kind() == jsontree.KindObject {
		return member
	}
	return jsontree.Object()
}

// setWithin sets or deletes a member of one of the body's objects, which exists only while it has any.
func (f *fitter) setWithin(object, name string, value *jsontree.Node) {
	if value != nil || f.body.Get(object).Get(name) != nil {
		f.body.Set(object, objectIn(f.body, object).Set(name, value).OrNil())
	}
}

// clampLimit keeps the limit on the answer between the least that the format takes and
// the most that the model does.
func (f *fitter) clampLimit(name string, least int64) {
	stated := f.body.Get(name)
	if stated == nil {
		return
	}
	if f.limit = max(stated.Count(), least); f.MaxOutput > 0 {
		f.limit = min(f.limit, f.MaxOutput)
	}
	if f.limit != stated.Count() {
		f.body.Set(name, jsontree.Int(f.limit))
	}
}

func (f *fitter) sampling() {
	switch temperature := f.body.Get("temperature"); {
	case f.NoSampling:
		f.body.Delete("temperature", "top_p", "top_k")
	case f.OneSampler && temperature != nil:
		f.body.Delete("top_p")
	}
	if (f.Family == model.Claude || f.Family == model.GLM || f.Format == messages.Format && f.written) && f.body.Get("temperature").Float() > 1 {
		f.body.Set("temperature", jsontree.Int(1))
	}
}

func (f *fitter) stops(name string) {
	if stops := f.body.Get(name).Items(); f.NoStops {
		f.body.Delete(name)
	} else if f.MaxStops > 0 && len(stops) > f.MaxStops {
		f.body.Set(name, jsontree.Array(stops[:f.MaxStops]...))
	}
}

// effort returns the effort to send for the one that was asked for, or nil for none.
func (f *fitter) effort(stated *jsontree.Node) *jsontree.Node {
	asked := model.PlainEffort(stated.Text())
	nearest := asked
	switch {
	case f.NoReasoning:
		return nil
	case !slices.Contains(model.Efforts, asked):
	case f.Efforts != nil:
		nearest = model.NearestEffort(asked, f.Efforts)
	case f.written && asked == "none":
		return nil
	case f.written:
		nearest = model.NearestEffort(asked, model.CommonEfforts)
	}
	if nearest == stated.Text() {
		return stated
	}
	return jsontree.Text(nearest)
}
