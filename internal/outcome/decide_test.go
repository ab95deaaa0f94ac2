package outcome_test

import (
	"slices"
	"testing"
	"time"

	. "sluice/internal/outcome" //nolint:revive // the tables are full of its names
)

var kinds = []Kind{
	OK, Caller, Unfit, KeyRejected, NotEntitled, RateLimited, Exhausted, Unfunded,
	Overloaded, Provider, Network, Hangup, Silent, Timeout, Canceled,
}

func TestWhatFollowsEachOutcomeOfGenerating(t *testing.T) {
	want := map[Kind]Verdict{
		OK:          {NoRetry, Clear, false},
		Unfit:       {PassOver, NoBlame, false},
		KeyRejected: {OtherKey, Strike, false},
		NotEntitled: {OtherKey, NoBlame, false},
		RateLimited: {AnyKey, Cool, false},
		Exhausted:   {OtherKey, Park, false},
		Unfunded:    {OtherKey, Park, false},
		Network:     {AnyKey, Strike, false},
		Overloaded:  {AnyKey, Shaky, true},
		Hangup:      {AnyKey, Shaky, true},
		Provider:    {AnyKey, Strike, true},
		Silent:      {AnyKey, Trip, true},
		Timeout:     {NoRetry, Strike, true},
	}
	for _, kind := range kinds {
		if got := Decide(New(kind, 0, ""), Generate); got != want[kind] {
			t.Errorf("%s: got %+v, want %+v", kind, got, want[kind])
		}
	}
}

func TestOnlyGeneratingJudgesAKey(t *testing.T) {
	for on, c := range map[Endpoint]struct {
		retried []Kind
		how     Retry
	}{
		Count:        {[]Kind{KeyRejected}, OtherKey},
		ForwardRead:  {[]Kind{Overloaded, Provider, Network, Hangup}, SameKey},
		ForwardWrite: {[]Kind{Network}, SameKey},
	} {
		for _, kind := range kinds {
			var want Verdict
			if slices.Contains(c.retried, kind) {
				want.Retry = c.how
			} else if kind == Unfit && on == ForwardRead {
				want.Retry = PassOver
			}
			if got := Decide(New(kind, 0, ""), on); got != want {
				t.Errorf("%s on endpoint %d: got %+v, want %+v", kind, on, got, want)
			}
		}
	}
}

func TestAFaultOfTheRequestBlamesNoKey(t *testing.T) {
	for _, kind := range kinds {
		if got := Decide(Outcome{Kind: kind, Scope: ScopeRequest}, Generate); got.Blame != NoBlame || got.Unproven {
			t.Errorf("%s: got %+v", kind, got)
		}
	}
}

func TestACallerThatGivesUpOnASilentKeyLowersOnlyItsHealth(t *testing.T) {
	if got := Decide(Outcome{Kind: Canceled, Scope: ScopeProvider}, Generate); got != (Verdict{NoRetry, Ailing, true}) {
		t.Errorf("got %+v", got)
	}
}

func TestAServerThatAsksForAWaitGetsIt(t *testing.T) {
	wait := headers("Retry-After", "9")
	for _, c := range []struct {
		status int
		on     Endpoint
		want   Verdict
	}{
		{502, Generate, Verdict{OtherKey, Strike, true}},
		{502, ForwardRead, Verdict{}},
		{503, Generate, Verdict{AnyKey, Shaky, false}},
		{503, ForwardRead, Verdict{}},
	} {
		o := OfResponse(c.status, wait, nil, now)
		if got := Decide(o, c.on); got != c.want || o.RetryAfter != 9*time.Second {
			t.Errorf("%d on endpoint %d: got %+v, want %+v", c.status, c.on, got, c.want)
		}
	}
}
