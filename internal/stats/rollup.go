package stats

import (
	"cmp"
	"strconv"
)

// The most rows that a stored rollup's ranked tables have, besides Other.
const (
	MaxClients = 500
	MaxKeys    = 200
	MaxModels  = 100
	maxLimits  = 40
)

// MaxRollupSize is the size in bytes that Compact keeps a rollup under.
const MaxRollupSize = 160 << 10

// Rollup sums some records. The finer its Resolution, the more often it is
// written and the more of its kind are read at once, so the less it keeps.
type Rollup struct {
	Resolution  Resolution
	First, Last int64 // when records ended, in Unix milliseconds

	Tally
	Attempts  int64
	Retries   int64 // attempts after a request's first
	Retried   int64 // requests with a retry
	Recovered int64 // those of them that succeeded
	Degraded  int64

	Latency    Histogram // of successful requests
	FirstToken Histogram
	QueueWait  Histogram // of requests that waited
	Overhead   Histogram

	Errors   Table[Count] // failed requests by reason
	Classes  Table[Count] // and by Class
	Outcomes Table[Count] // attempts by outcome
	Keys     Table[KeyWork]
	Limits   Table[Limit]

	Models Table[Spender] // in hours and longer

	Clients  Table[Spender] // in days and longer
	KeySpend Table[Spender]

	Tiers  Table[Spender] // only in the lifetime
	Shadow Table[Count]
	Series Series
}

// Add counts one record.
func (u *Rollup) Add(r *Record) {
	end, tally := r.End().UnixMilli(), tallyOf(r)
	u.cover(end, end)
	u.addTally(&tally)
	u.addAttempts(r, end)
	if !r.Untimed {
		u.addTimes(r)
	}
	if r.Degraded {
		u.Degraded++
	}
	if !r.Succeeded() {
		count(&u.Errors, cmp.Or(r.Failure, "http_"+strconv.Itoa(r.Status)))
		count(&u.Classes, string(r.Class()))
	}
	if u.Resolution >= Hour {
		u.Models.at(modelRow(r, &tally), unbounded).add("", &tally)
	}
	if u.Resolution >= Day {
		u.Clients.at(cmp.Or(r.ClientID, r.Caller), unbounded).add(r.Caller, &tally)
		u.KeySpend.at(r.KeyID, unbounded).add(r.Provider, &tally)
	}
	if u.Resolution == Lifetime {
		if r.Tier != "" {
			u.Tiers.at(r.Tier, maxCounts).add("", &tally)
		}
		switch {
		case r.Shadow == "":
		case confirmed(r, &tally):
			count(&u.Shadow, r.Shadow)
		default: // it may quote the caller's name for the model
			count(&u.Shadow, Other)
		}
		u.Series.add(r, &tally)
	}
}

func (u *Rollup) cover(first, last int64) {
	if first != 0 && (u.First == 0 || first < u.First) {
		u.First = first
	}
	u.Last = max(u.Last, last)
}

func (u *Rollup) addAttempts(r *Record, end int64) {
	u.Attempts += int64(len(r.Attempts))
	if len(r.Attempts) > 1 {
		u.Retries += int64(len(r.Attempts) - 1)
		if u.Retried++; r.Succeeded() {
			u.Recovered++
		}
	}
	for i := range r.Attempts {
		a := &r.Attempts[i]
		count(&u.Outcomes, string(a.Outcome))
		if a.KeyID != "" { // else the caller's own credential
			u.Keys.at(a.KeyID, unbounded).add(r, a, end)
		}
	}
}

func (u *Rollup) addTimes(r *Record) {
	if r.Succeeded() {
		u.Latency.time(r.Duration)
	}
	if r.FirstToken.Microseconds() > 0 {
		u.FirstToken.time(r.FirstToken)
	}
	if r.QueueWait.Microseconds() > 0 {
		u.QueueWait.time(r.QueueWait)
	}
	if len(r.Attempts) > 0 {
		u.Overhead.time(r.Overhead)
	}
}

// Merge counts all that o has counted. It keeps no reference to o.
func (u *Rollup) Merge(o *Rollup) {
	u.cover(o.First, o.Last)
	u.addTally(&o.Tally)
	u.Attempts += o.Attempts
	u.Retries += o.Retries
	u.Retried += o.Retried
	u.Recovered += o.Recovered
	u.Degraded += o.Degraded
	u.Latency.Merge(&o.Latency)
	u.FirstToken.Merge(&o.FirstToken)
	u.QueueWait.Merge(&o.QueueWait)
	u.Overhead.Merge(&o.Overhead)
	mergeTable(&u.Errors, o.Errors, maxCounts)
	mergeTable(&u.Classes, o.Classes, maxCounts)
	mergeTable(&u.Outcomes, o.Outcomes, maxCounts)
	mergeTable(&u.Keys, o.Keys, unbounded)
	mergeTable(&u.Limits, o.Limits, unbounded)
	if u.Resolution >= Hour {
		mergeTable(&u.Models, o.Models, unbounded)
	}
	if u.Resolution >= Day {
		mergeTable(&u.Clients, o.Clients, unbounded)
		mergeTable(&u.KeySpend, o.KeySpend, unbounded)
	}
	if u.Resolution == Lifetime {
		mergeTable(&u.Tiers, o.Tiers, maxCounts)
		mergeTable(&u.Shadow, o.Shadow, maxCounts)
		u.Series.merge(&o.Series)
	}
}

// Trim brings the ranked tables within their bounds.
func (u *Rollup) Trim() { u.trim(0) }

func (u *Rollup) trim(halvings int) {
	trim(u.Clients, MaxClients>>halvings, (*Spender).Compare)
	trim(u.Models, MaxModels>>halvings, (*Spender).Compare)
	trim(u.KeySpend, MaxKeys>>halvings, (*Spender).Compare)
	trim(u.Keys, MaxKeys>>halvings, (*KeyWork).compare)
	trim(u.Limits, maxLimits>>halvings, (*Limit).compare)
	delete(u.Limits, Other) // a sum of limits means nothing
}

// Compact trims the rollup and returns its stored form. If long names and wide
// histograms together pass MaxRollupSize, it keeps fewer rows.
func (u *Rollup) Compact() []byte {
	for halvings := 0; ; halvings++ {
		u.trim(halvings)
		if data := u.Encode(); len(data) <= MaxRollupSize || MaxClients>>halvings == 0 {
			return data
		}
	}
}

// Encode returns the rollup's stored form, with every row that it has.
func (u *Rollup) Encode() []byte {
	c := writer(nil)
	u.code(&c)
	return c.buf
}

// DecodeRollup is the reverse of Encode. The rollup does not refer to data.
func DecodeRollup(data []byte) (*Rollup, error) {
	c, u := reader(data), new(Rollup)
	u.code(&c)
	return u, c.err
}

func (u *Rollup) code(c *coder) {
	if ints(c, &u.Resolution); u.Resolution < 0 || u.Resolution > Lifetime {
		u.Resolution = Lifetime
		c.fail()
	}
	ints(c, &u.First, &u.Last, &u.Attempts, &u.Retries, &u.Retried, &u.Recovered, &u.Degraded)
	u.Tally.code(c)
	for _, h := range [...]*Histogram{&u.Latency, &u.FirstToken, &u.QueueWait, &u.Overhead} {
		h.code(c)
	}
	for _, t := range [...]*Table[Count]{&u.Errors, &u.Classes, &u.Outcomes, &u.Shadow} {
		codeTable(c, t)
	}
	for _, t := range [...]*Table[Spender]{&u.Models, &u.Clients, &u.KeySpend, &u.Tiers} {
		codeTable(c, t)
	}
	codeTable(c, &u.Keys)
	codeTable(c, &u.Limits)
	u.Series.code(c)
}
