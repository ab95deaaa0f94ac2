package gate

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Backoff is a pause that grows with each strike.
type Backoff struct {
	Grace  int     // strikes that earn no pause
	Growth float64 // 0 means that it doubles
	First  time.Duration
	Most   time.Duration
	Forget time.Duration // of quiet, after which the strikes start over
}

func (b Backoff) after(strikes int) time.Duration {
	if strikes <= b.Grace {
		return 0
	}
	return time.Duration(min(float64(b.First)*math.Pow(cmp.Or(b.Growth, 2), float64(min(strikes-b.Grace-1, 32))), float64(b.Most)))
}

// Cooldown shuts a gate for a while.
type Cooldown struct {
	Until   Time   `json:"u,omitempty"`
	Cause   string `json:"c,omitempty"`
	Strikes int    `json:"n,omitempty"`
	Struck  Time   `json:"t,omitempty"`

	// A parked gate stays on trial after Until. Resets is when the provider
	// said that it would work again, if it did.
	Parked bool `json:"p,omitempty"`
	Resets Time `json:"r,omitempty"`
}

// Strike is a fault that calls for a pause.
type Strike struct {
	Cause string
	Began Time          // when the attempt that met it was admitted
	Asked time.Duration // the pause that the provider asked for; 0 if it did not say
}

// Cool pauses for as long as the provider asked, or else backs off. Attempts
// that were already under way at the last strike belong to the same burst:
// they can lengthen the pause to what was asked, but do not double it.
func (c Cooldown) Cool(b Backoff, s Strike, now Time) Cooldown {
	if c.Parked {
		c.Until = max(c.Until, now.Add(max(s.Asked, b.First)))
		return c
	}
	pause := s.Asked
	if s.Began > c.Struck {
		c = c.count(b, now)
		if pause == 0 {
			pause = b.after(c.Strikes)
		}
	}
	if until := now.Add(pause); pause > 0 && until > c.Until {
		c.Until, c.Cause = until, s.Cause
	}
	return c
}

// Park shuts the gate until a probe succeeds. Probes come no further apart than
// b.Most, whatever the provider said: limits get raised and accounts topped up.
func (c Cooldown) Park(b Backoff, s Strike, now Time) Cooldown {
	if !c.Parked {
		c = Cooldown{Parked: true}
	} else if s.Began <= c.Struck {
		return c
	}
	c = c.count(b, now)
	c.Cause, c.Until, c.Resets = s.Cause, now.Add(b.after(c.Strikes)), 0
	if s.Asked > 0 {
		c.Until, c.Resets = now.Add(min(s.Asked, b.Most)), now.Add(s.Asked)
	}
	return c
}

// ResetBackoff records a success, which ends the doubling if the attempt began after
// the last strike. Only a probe's success ends parking.
func (c Cooldown) ResetBackoff(probe bool, began Time) Cooldown {
	if began <= c.Struck || began < c.Until || c.Parked && !probe {
		return c
	}
	return Cooldown{}
}

func (c Cooldown) count(b Backoff, now Time) Cooldown {
	if now.Sub(max(c.Struck, c.Until)) > b.Forget {
		c.Strikes = 0
	}
	c.Strikes++
	c.Struck = now
	return c
}

// ModelCooldowns are a key's cooldowns on single models, the latest last.
type ModelCooldowns []ModelCooldown

// ModelCooldown is one of them.
type ModelCooldown struct {
	Model string `json:"m"`
	Cooldown
}

const (
	// These bound the gate's size. A cooldown that is dropped early costs one more refusal.
	maxModelCooldowns = 8
	modelMemory       = 5 * time.Minute
)

// On returns the cooldown on a model, which is usually zero.
func (m ModelCooldowns) On(model string) Cooldown {
	for i := range m {
		if m[i].Model == model {
			return m[i].Cooldown
		}
	}
	return Cooldown{}
}

// With replaces the cooldown on a model, and drops those that ended long ago.
func (m ModelCooldowns) With(model string, c Cooldown, now Time) (next ModelCooldowns) {
	if m.On(model) == c {
		return m
	}
	for _, other := range m {
		if other.Model != model && now.Sub(max(other.Until, other.Struck)) < modelMemory {
			next = append(next, other)
		}
	}
	if c != (Cooldown{}) {
		next = append(next[max(0, len(next)-maxModelCooldowns+1):], ModelCooldown{model, c})
	}
	return next
}

// LimitedKeys are those that were rate limited lately. Several at once mean that
// the limit is their account's, and trying yet another key will not help.
type LimitedKeys []LimitedKey

// LimitedKey is one key's latest 429.
type LimitedKey struct {
	Key string `json:"k"`
	At  Time   `json:"t"`
}

const (
	limitedTogether = 3
	togetherWithin  = 5 * time.Second
)

// Join adds a key, and reports whether there are now enough.
func (c LimitedKeys) Join(key string, now Time) (LimitedKeys, bool) {
	c = slices.DeleteFunc(slices.Clone(c), func(s LimitedKey) bool { return now.Sub(s.At) > togetherWithin })
	if len(c) < limitedTogether && !slices.ContainsFunc(c, func(s LimitedKey) bool { return s.Key == key }) {
		c = append(c, LimitedKey{key, now})
	}
	return c, len(c) == limitedTogether
}
