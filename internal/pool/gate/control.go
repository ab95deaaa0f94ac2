package gate

// Control is the part of a gate that changes only when something goes wrong or
// recovers. It is replaced whole, by compare-and-swap. A swap whose reply was
// lost is worked out again from the state that it made, so every function on
// these types leaves its own result unchanged when given the same times.
//
// The JSON names are a stored format. They are short because a gate must stay
// under 1 KB.
type Control struct {
	LostLease Time `json:"x,omitempty"` // when a running request first found its slot taken, since the tick cleared it

	Cooldown Cooldown `json:"c,omitzero"` // of a key, or of a model on all of an account's keys
	Breaker  Breaker  `json:"b,omitzero"` // of a key

	ByModel ModelCooldowns `json:"y,omitempty"` // of a key; they do not shut its gate, so its users must look

	Limit       Limit       `json:"l,omitzero"`  // of an account on a model
	LimitedKeys LimitedKeys `json:"k,omitzero"`  // the same
	Penalty     Cooldown    `json:"p,omitzero"`  // the same; it shuts nothing, and only steers routing
	Served      bool        `json:"s,omitempty"` // the same: it has answered, though Models had no room to say so

	Rate   Rate     `json:"r,omitzero"`  // of an account
	Models []string `json:"m,omitempty"` // an account's models that have gates, so that no scan is needed

	Turns []string `json:"q,omitempty"` // the callers that the queue last served, the latest last
}

// ShutUntil returns the time before which the gate admits nobody.
func (c *Control) ShutUntil() Time { return max(c.Cooldown.Until, c.Breaker.OpenUntil) }

// OnTrial reports whether, once it is no longer shut, the gate admits a single
// probe at a time.
func (c *Control) OnTrial() bool { return c.Breaker.OpenUntil != 0 || c.Cooldown.Parked }
