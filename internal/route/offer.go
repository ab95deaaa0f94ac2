package route

import (
	"slices"

	"sluice/internal/config"
	"sluice/internal/wire"
)

// fit grades how well a provider suits a request, best first. The strategy
// shares traffic only among providers of one grade.
type fit int

const (
	serves             fit = iota // it has the model, or was set up to answer for it
	unlisted                      // it is the model's maker, but its list leaves the model out
	standsIn                      // it would use another model, or may know this unfamiliar name
	guessTranslated               // it may know the name, and needs translation
	stranger                      // the model is another maker's
	strangerTranslated            // and it needs translation too
	refuses                       // it lists its models, and this is none of them
)

// offer is what one provider would do with the request.
type offer struct {
	provider *provider
	dialect  wire.Dialect
	fit      fit
	model    string
	tiered   bool // tier stands in for model
	tier     int
	why      string
}

// offers collects the providers worth trying: with the caller's own credential,
// and with pooled keys.
func (p *planner) offers(own, pooled []offer) (_, _ []offer) {
	best := refuses
	for _, pr := range p.rules.providers {
		d, ok := p.dialectFor(pr)
		if !ok {
			continue
		}
		if p.Own && pr.Type == config.Anthropic {
			own = append(own, p.ownOffer(offer{provider: pr, dialect: d}))
		}
		if p.Pooled && len(pr.Keys) > 0 {
			o := p.pooledOffer(offer{provider: pr, dialect: d})
			pooled, best = append(pooled, o), min(best, o.fit)
		}
	}
	own = slices.DeleteFunc(own, func(o offer) bool { return o.fit > best })
	if slices.ContainsFunc(own, func(o offer) bool { return o.fit == serves }) {
		best = min(best, unlisted)
	}
	// A provider that will probably answer 404 makes a bad fallback: its answer
	// would hide the real fault, and stop the caller from retrying.
	return own, slices.DeleteFunc(pooled, func(o offer) bool {
		switch o.fit {
		case serves, standsIn:
			return false
		case unlisted, guessTranslated:
			return best == serves
		case stranger, strangerTranslated:
			return best < stranger
		}
		return true
	})
}

// dialectFor picks the format to speak to a provider: the caller's if possible.
func (p *planner) dialectFor(pr *provider) (wire.Dialect, bool) {
	d := p.Dialect
	if p.Request != nil {
		d = p.Request.Dialect
	}
	translatable := p.Request != nil && !p.Native
	switch {
	case d == wire.Responses:
		return d, pr.Type == config.OpenAI
	case d == wire.Messages && pr.MessagesURL == "":
		return wire.Chat, translatable && pr.ChatURL != ""
	case d == wire.Chat && pr.ChatURL == "":
		return wire.Messages, translatable && pr.MessagesURL != ""
	}
	return d, true
}

// ownOffer ignores the provider's list and tiers, which describe what the
// operator's keys may use.
func (p *planner) ownOffer(o offer) offer {
	if named, ok := p.byName(o); ok {
		return named
	}
	switch p.want.maker {
	case config.Anthropic:
		return o.with(serves, p.want.model, p.want.why)
	case "":
		return o.with(standsIn, p.want.model, p.want.why)
	}
	return o.with(stranger, p.want.model, p.want.why)
}

func (p *planner) pooledOffer(o offer) offer {
	if named, ok := p.byName(o); ok {
		return named
	}
	pr, w := o.provider, &p.want
	lists := len(pr.listed) > 0
	if !w.forced {
		if substitute, ok := p.substitute(o); ok {
			return substitute
		}
	}
	translated := o.dialect != p.Request.Dialect
	grade := stranger
	switch {
	case w.maker == pr.Type:
		grade = unlisted
	case lists:
		grade = refuses
		if pr.Type == config.ZAI && w.maker == config.Anthropic {
			grade = stranger
		}
	case pr.Type == config.ZAI && w.maker == config.Anthropic && !w.forced:
		grade = serves // Z.AI has its own stand-ins for Claude's names
	case w.maker == "" && translated:
		grade = guessTranslated
	case w.maker == "":
		grade = standsIn
	case translated:
		grade = strangerTranslated
	}
	return o.with(grade, w.model, w.why)
}

// byName finds the model in the provider's mapping, or among those it serves.
func (p *planner) byName(o offer) (offer, bool) {
	pr, w := o.provider, &p.want
	if to, ok := pr.ModelMapping[w.model]; ok && !w.forced && p.Request != nil {
		return o.with(serves, to, "model_mapping"), true
	}
	_, has := pr.listed[w.lower]
	if len(pr.listed) == 0 {
		has = w.maker == pr.Type
		if !has && pr.Type == config.ZAI {
			_, has = pr.tierOf(w.model)
		}
	}
	return o.with(serves, w.model, w.why), has || p.Request == nil
}

// substitute offers another model in place of one that the provider lacks.
func (p *planner) substitute(o offer) (offer, bool) {
	pr, w := o.provider, &p.want
	lists := len(pr.listed) > 0
	if _, inTier := pr.tierOf(w.model); inTier {
		return o, false
	}
	// Answering for Claude is what a Z.AI provider is for, unless its list says otherwise.
	zai := pr.Type == config.ZAI && !lists
	o.fit = standsIn
	if zai && w.maker == config.Anthropic {
		o.fit = serves
	}
	if p.active && pr.largest > 0 {
		if v, ok := p.rules.tierFor(w.lower, p.Request); ok {
			o.tiered, o.tier, o.why = true, v.tier, v.why
			if zai && v.named {
				o.fit = serves
			}
			return o, true
		}
	}
	// The other two types of provider front all kinds of model, so without a
	// list an unfamiliar name may well be theirs.
	mayKnow := w.maker == "" && !lists && pr.Type != config.ZAI
	if fallback := p.rules.defaultModel(p.active); fallback != "" && !mayKnow {
		model, ok := pr.accepts(fallback)
		return o.with(o.fit, model, "default model"), ok
	}
	return o, false
}

func (o offer) with(f fit, model, why string) offer {
	o.fit, o.model, o.why = f, model, why
	return o
}
