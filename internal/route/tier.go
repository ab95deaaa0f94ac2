package route

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/route/splitmix"
)

// state says whether a model can take the request now, best first.
type state int

const (
	ready   state = iota
	full          // every slot is in use
	limited       // it is cooling, or has already turned this request away
)

// ranked is a tier's model as it stands for this request.
type ranked struct {
	*candidate
	state state
	score float64
}

// nearestTiers is where to look when a tier has nothing that fits: up before
// down, since a heavier model costs more but does not spoil the answer.
var nearestTiers = [tierCount][tierCount]int{
	light:  {light, medium, heavy},
	medium: {medium, heavy, light},
	heavy:  {heavy, medium, light},
}

// appendTier adds a target for each model of the offer's tier that fits.
func (p *planner) appendTier(targets []Target, o offer, reason string) []Target {
	pr := o.provider
	if last, spent := p.switchesSpent(pr); spent {
		tier, _ := pr.tierOf(last)
		return append(targets, p.target(o, last, config.TierNames[tier], reason+", no model switch left"))
	}

	// The size is only an estimate. A prompt that seems too long for every model
	// goes to the largest, and the provider has the last word.
	need := int(min(p.Request.RoughTokens()+p.Request.MaxTokens, int64(pr.largest)))
	var room, lowerRoom [4]ranked
	var models []ranked
	var tier int
	for _, tier = range nearestTiers[o.tier] {
		if models = p.rank(room[:0], pr, tier, need); len(models) > 0 {
			break
		}
	}
	if tier != o.tier && len(pr.tiers[o.tier]) == 0 {
		reason += ", none of it on this provider"
	} else if tier != o.tier {
		reason += ", moved for context size"
	}
	targets = slices.Grow(targets, len(models))

	if models[0].state != ready && models[len(models)-1].state == limited {
		if lower, to := p.downgrade(lowerRoom[:0], pr, tier, need); len(lower) > 0 {
			name := config.TierNames[to]
			if p.rules.Config.Failover.AllowTierDowngrade {
				for _, m := range lower {
					targets = append(targets, p.target(o, m.name, name, reason+", downgraded to "+name+" after a 429"))
				}
			} else {
				p.shadow = "would downgrade to " + lower[0].name
			}
		}
	}

	lead := p.lead(models, o, tier)
	for i, m := range models {
		why := reason
		switch {
		case m.state == limited:
			why += ", rate limited lately"
		case i == 0 && lead != "":
			why += lead
		}
		targets = append(targets, p.target(o, m.name, config.TierNames[tier], why))
	}
	return targets
}

// rank appends the tier's models that hold need tokens, best first.
func (p *planner) rank(models []ranked, pr *entry, tier, need int) []ranked {
	candidates := pr.tiers[tier]
	for i := range candidates {
		c := &candidates[i]
		if c.contextWindow < need {
			continue
		}
		var load ModelLoad
		if p.Load != nil {
			load = p.Load.Model(pr.Provider, c.name)
		}
		m := ranked{candidate: c, score: p.score(p.rules.tiers[tier].Strategy, float64(i)/float64(len(candidates)), load)}
		if load.Cooling || p.turnedAway(pr, c.name) {
			m.state = limited
		} else if load.Limit > 0 && load.Free <= 0 {
			m.state = full
		}
		models = append(models, m)
	}
	slices.SortStableFunc(models, func(a, b ranked) int {
		return cmp.Or(cmp.Compare(a.state, b.state), cmp.Compare(b.score, a.score), cmp.Compare(a.price, b.price))
	})
	return models
}

// score rates a model under a tier's strategy. Its position in the tier's list
// runs from 0 towards 1.
func (p *planner) score(strategy string, position float64, load ModelLoad) float64 {
	const unlimited = 1 << 20
	if load.Limit == 0 {
		load.Free, load.Limit = unlimited, unlimited
	}
	free := float64(max(load.Free, 0))
	switch strategy {
	case "throughput":
		if penalty := p.rules.Config.Pool429Penalty; penalty.Enabled {
			return free / (1 + penalty.PenaltyWeight*float64(load.RecentLimits))
		}
		return free
	case "balanced":
		return 0.6*(1-position) + 0.4*free/float64(load.Limit)
	}
	return 1 - position
}

// turnedAway reports whether this request has nothing more to gain from a model.
// Limits and plans belong to an account, so each account gets one try.
func (p *planner) turnedAway(pr *entry, model string) bool {
	refusals := 0
	for _, t := range p.Tried {
		if t.Provider != pr.Name || t.Model != model {
			continue
		}
		switch t.Outcome {
		case outcome.Overloaded:
			return true
		case outcome.RateLimited, outcome.NotEntitled, outcome.Exhausted, outcome.Unfit:
			refusals++
		}
	}
	// Two accounts that both refuse are enough to leave attempts for another model.
	oneAccount := func() bool {
		return !slices.ContainsFunc(pr.Keys, func(k config.Key) bool { return k.Account != pr.Keys[0].Account })
	}
	return refusals > 1 || refusals == 1 && oneAccount()
}

// switchesSpent reports whether the request must stay with the model that it
// last tried on this provider.
func (p *planner) switchesSpent(pr *entry) (last string, spent bool) {
	switches := 0
	for _, t := range p.Tried {
		if _, inTier := pr.tierOf(t.Model); !inTier || t.Provider != pr.Name {
			continue
		}
		if last != "" && t.Model != last {
			switches++
		}
		last = t.Model
	}
	return last, last != "" && switches >= p.rules.Config.Failover.MaxModelSwitchesPerRequest
}

// downgrade appends the ready models of the first lower tier that has any and
// that the request may still move to.
func (p *planner) downgrade(models []ranked, pr *entry, from, need int) (_ []ranked, to int) {
	var visited [tierCount]bool
	left := p.rules.Config.Failover.MaxTierDowngradesPerRequest
	for _, t := range p.Tried {
		if tier, ok := pr.tierOf(t.Model); ok && t.Provider == pr.Name && tier < from && !visited[tier] {
			visited[tier] = true
			left--
		}
	}
	for _, to := range p.rules.downgrades {
		if to >= from || left <= 0 && !visited[to] {
			continue
		}
		lower := slices.DeleteFunc(p.rank(models, pr, to, need), func(m ranked) bool { return m.state != ready })
		if len(lower) > 0 {
			return lower, to
		}
	}
	return nil, 0
}

// lead moves the conversation's model or the preferred one ahead of the tier's
// own order, and says which it did.
func (p *planner) lead(models []ranked, o offer, tier int) string {
	findReady := func(name string) int {
		return slices.IndexFunc(models, func(m ranked) bool { return m.state == ready && strings.EqualFold(m.name, name) })
	}
	if p.pinnedTo(o) {
		if i := findReady(p.Pin.Model); i >= 0 {
			moveFirst(models, i)
			return ", same model as before"
		}
	}
	glm5 := &p.rules.Config.GLM5
	i := findReady(glm5.Model)
	if !glm5.Enabled || tier != heavy || i <= 0 {
		return ""
	}
	// Drawing by conversation keeps each one on one side of the rollout.
	if draw := splitmix.Next(cmp.Or(p.Conversation, p.Turn)) % 100; int(draw) >= glm5.PreferencePercent {
		p.shadow = "would prefer " + models[i].name
		return ""
	}
	moveFirst(models, i)
	return ", preferred model"
}
