// Package tenant knows the client keys: who may call, how much each may use,
// and what each has used.
//
// A client and its ledger are one record in the store. A request changes that
// record twice, each time with one conditional write: Reserve adds a hold if
// the key is current and under its limits, and Settle exchanges the hold for
// the real usage. Every decision is made here, as a pure function of the last
// view of the record; a store only checks and applies a Posting.
package tenant

import (
	"errors"
	"time"

	"sluice/internal/model/usage"
)

var (
	// ErrUnknown means that no client has the key or the id.
	ErrUnknown = errors.New("unknown client key")

	// ErrExpired means that the key is past its expiry date.
	ErrExpired = errors.New("this client key has expired")

	// ErrChanged means that the client was edited after it was authenticated.
	// Nothing was reserved. Authenticating again gives the current record.
	ErrChanged = errors.New("the client key was changed")
)

// Client is the operator's record of a client key. It holds no secret.
type Client struct {
	ID        string // a ULID, kept through regenerations
	Rev       int64  // counts changes to this record
	Hash      Hash
	Hint      string // the ends of the key, enough for its owner to recognise
	CreatedAt time.Time

	Name      string
	Model     string    // replaces the request's; empty leaves that alone
	ExpiresAt time.Time // zero means never
	Limits    Limits

	// LifetimeOffset is the operator's correction to the lifetime token count.
	// It has no part in quotas.
	LifetimeOffset int64
}

// Limits bound a client's use. A limit of 0 means none.
type Limits struct {
	TokensPerDay      int64
	TokensPer5h       int64
	RequestsPerMinute int
	MaxConcurrent     int
	MonthlyBudget     usage.Money // for the calendar month in UTC
}

// withoutQuotas returns a copy that has only the limits on requests.
func (c *Client) withoutQuotas() *Client {
	free := *c
	free.Limits = Limits{RequestsPerMinute: c.Limits.RequestsPerMinute, MaxConcurrent: c.Limits.MaxConcurrent}
	return &free
}

// Expired reports whether the key's last moment is before now.
func (c *Client) Expired(now time.Time) bool {
	return !c.ExpiresAt.IsZero() && now.After(c.ExpiresAt)
}

// Record is a client and its ledger at one moment. Records share slices, so
// nothing changes one in place.
type Record struct {
	Client
	Ledger Ledger
}

// LifetimeTokens returns every token that the client has been charged.
func (a *Record) LifetimeTokens() int64 { return a.Ledger.Settled.Tokens + a.LifetimeOffset }
