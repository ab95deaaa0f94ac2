package pool

import "time"

// Status is the state of the whole fleet's pool at one moment.
type Status struct {
	Keys     []KeyStatus
	Limits   []LimitStatus
	Accounts []AccountStatus

	InFlight      int
	MaxConcurrent int
	Queued        int
	QueueSize     int
	OldestWait    time.Duration

	StoreErr error // if set, this is only the last view of the store
}

// KeyStatus describes one provider key.
type KeyStatus struct {
	ID       string
	Provider string
	Account  string

	Usable        bool // false while it is disabled, cooling, parked or open
	Disabled      bool
	Breaker       string // CLOSED, OPEN or HALF_OPEN
	Failures      int    // that count towards opening the breaker
	CooldownUntil time.Time
	CooldownCause string
	CoolingModels []string // on which it rests, while it may serve others

	InFlight      int
	MaxConcurrent int

	Score       float64 // 0 to 100 with the default weights
	Latency     time.Duration
	SuccessRate float64
	Slow        bool
}

// LimitStatus describes the adaptive concurrency of one account on one model.
type LimitStatus struct {
	Account       string
	Model         string
	Limit         int
	Ceiling       int // what the keys allow, or the model's stated limit
	Edge          int // where 429s last began; 0 if unknown
	InFlight      int
	Enforced      bool
	LastLimited   time.Time
	CooldownUntil time.Time // routing prefers other models until then
}

// AccountStatus describes what an account's keys share.
type AccountStatus struct {
	Name          string
	Rate          float64 // requests a second; 0 without the adaptive rate
	Increases     int64   // of the rate, ever
	Decreases     int64
	CooldownUntil time.Time
}

// UsableKeys counts the keys that could take a request once a slot is free.
func (s Status) UsableKeys() int {
	n := 0
	for _, k := range s.Keys {
		if k.Usable {
			n++
		}
	}
	return n
}
