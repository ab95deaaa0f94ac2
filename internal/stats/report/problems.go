package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"sluice/internal/calls/storepolicy"
	"sluice/internal/config"
	"sluice/internal/outcome"
	"sluice/internal/stats"
)

// The severities, worst first.
const (
	critical = "critical"
	warning  = "warning"
	notice   = "notice"
)

var severities = []string{critical, warning, notice}

// A share of failures means something only from a few requests on.
const (
	fewestJudged  = 5
	warningShare  = 0.05
	criticalShare = 0.5
)

type diagnosis struct {
	*Stats
	problems []Problem
}

// diagnose says whether the fleet is healthy, and if not, why.
func diagnose(s *Stats, cfg *config.Config, storeErr error) (status string, problems []Problem) {
	d := diagnosis{s, []Problem{}}
	if s.Paused {
		d.add(warning, "paused", "Traffic is paused, so every request gets a 503. Resume it to serve again.")
	}
	d.store(cfg, storeErr)
	d.keys(cfg)
	d.traffic()
	d.upkeep()
	slices.SortStableFunc(d.problems, func(a, b Problem) int {
		return slices.Index(severities, a.Severity) - slices.Index(severities, b.Severity)
	})
	switch {
	case len(d.problems) == 0 || d.problems[0].Severity == notice:
		return "OK", d.problems
	case d.problems[0].Severity == warning:
		return "DEGRADED", d.problems
	}
	return "DOWN", d.problems
}

func (d *diagnosis) add(severity, code, format string, args ...any) {
	d.problems = append(d.problems, Problem{severity, code, fmt.Sprintf(format, args...)})
}

func (d *diagnosis) store(cfg *config.Config, err error) {
	if err == nil {
		return
	}
	severity := critical
	text, flowing := storepolicy.Explain(err, cfg.Store)
	if flowing {
		severity = warning
	}
	d.add(severity, "store_unavailable", "These figures are incomplete: %s.", text)
}

func (d *diagnosis) keys(cfg *config.Config) {
	var open, rejected, unfunded, exhausted, slow []string
	usable := 0
	for _, k := range d.Keys {
		switch cause := outcome.Kind(k.CooldownCause); {
		case k.Usable:
			if usable++; k.Slow {
				slow = append(slow, k.ID)
			}
		case k.Disabled: // the operator knows
		case cause == outcome.KeyRejected:
			rejected = append(rejected, k.ID)
		case cause == outcome.Unfunded:
			unfunded = append(unfunded, k.ID)
		case cause == outcome.Exhausted:
			exhausted = append(exhausted, k.ID)
		case k.State == "OPEN":
			open = append(open, k.ID)
		}
	}
	switch {
	case len(d.Keys) == 0 && !cfg.PassesThrough():
		d.add(critical, "no_keys", "No provider key is configured. Add one to the configuration, then reload.")
	case len(d.Keys) > 0 && usable == 0:
		d.add(critical, "no_usable_key", "No provider key is usable: each is cooling down, failing or disabled.")
	}
	d.about(rejected, warning, "key_rejected", "The provider does not accept %s. Put a new key in the configuration.")
	d.about(unfunded, warning, "key_unfunded", "There is no balance or plan behind %s. Fund the account, then reset the key.")
	d.about(exhausted, warning, "key_exhausted", "The provider's usage window is spent for %s. It comes back by itself.")
	d.about(open, warning, "breaker_open", "The breaker is open for %s after repeated failures. It is probed again after its cooldown.")
	d.about(slow, notice, "key_slow", "Answers come much more slowly from %s than from the other keys.")
}

func (d *diagnosis) about(ids []string, severity, code, format string) {
	const named = 3
	if len(ids) == 0 {
		return
	}
	list := strings.Join(ids[:min(len(ids), named)], ", ")
	if len(ids) > named {
		list += fmt.Sprintf(" and %d more", len(ids)-named)
	}
	d.add(severity, code, format, list)
}

func (d *diagnosis) traffic() {
	// Callers' own mistakes say nothing about the gateway, and a pause is reported already.
	excused := d.Recent.ErrorClasses[string(stats.ClassCaller)] + d.Recent.Errors["paused"]
	failed, judged := d.Recent.Failures-excused, d.Recent.Requests-excused
	if share := float64(failed) / float64(max(judged, 1)); judged >= fewestJudged && share >= warningShare {
		severity := warning
		if share >= criticalShare {
			severity = critical
		}
		classes := d.Recent.ErrorClasses
		worst := slices.MaxFunc(slices.Sorted(maps.Keys(classes)), func(a, b string) int {
			return cmp.Compare(blame(classes, a), blame(classes, b))
		})
		d.add(severity, "failures", "%d of %d requests failed in the last five minutes, most in the class %q. Their traces show each attempt.", failed, judged, worst)
	}
	if d.Queue.Max > 0 && d.Queue.Available == 0 {
		d.add(warning, "queue_full", "The queue is full, so new requests are refused. Add keys, or raise their limits.")
	} else if d.Backpressure.Max > 0 && d.Backpressure.Available == 0 {
		d.add(warning, "saturated", "All %d slots of the total concurrency are in use, so new requests are refused.", d.Backpressure.Max)
	}
	if n := d.Recent.UnpricedRequests; n > 0 && d.Features.Cost {
		d.add(notice, "unpriced", "Costs leave out %d of the last five minutes' requests, whose model has no price. Give it one in the configuration.", n)
	}
}

func blame(classes map[string]int64, class string) int64 {
	if class == string(stats.ClassCaller) {
		return 0
	}
	return classes[class]
}

func (d *diagnosis) upkeep() {
	switch {
	case d.Tick.Overdue:
		d.add(warning, "tick_overdue", "The tick has not run for over %.0f minutes, so adaptive limits do not recover. Check its schedule and its log.", tickOverdue.Minutes())
	case d.Tick.Error != "":
		d.add(warning, "tick_failed", "The last tick failed: %s", d.Tick.Error)
	}
	if len(d.Tick.Drift) > 0 {
		d.add(notice, "drift", "The last tick found shared state that disagrees with itself, first at %s: %s", d.Tick.Drift[0].Gate, d.Tick.Drift[0].Detail)
	}
	if age := time.Duration(d.DataAgeMs) * time.Millisecond; age > time.Minute {
		d.add(notice, "rollups_behind", "Statistics are %v behind, and are catching up.", age.Round(time.Second))
	}
}
