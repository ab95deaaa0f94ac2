package dynamo

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"sluice/internal/tenant"
)

// Tenants implements tenant.Store. In format 1 a client has three items:
//
//	client#ID / client     its record and its ledger: all that a request touches (see tenantitem.go)
//	clientkey#HASH / key   the id of the client that was given this key
//	clients / NUMBER       its id, in order of creation (see tenantroster.go)
//
// HASH is the key's SHA-256 in hex, and NUMBER has ten digits. The last two items
// hold only id. Only the first decides whether a key is valid, so a key item
// that an interrupted change leaves behind lets nobody in.
type Tenants struct {
	store    *Store
	changing sync.Mutex // spares one process's roster changes from colliding
}

// Tenants returns the table's client keys.
func (s *Store) Tenants() *Tenants { return &Tenants{store: s} }

// Get implements tenant.Store.
func (t *Tenants) Get(ctx context.Context, id string) (tenant.Record, error) {
	it, err := t.store.get(ctx, clientKey(id))
	if err != nil {
		return tenant.Record{}, err
	}
	return decodeRecord(it)
}

// Find implements tenant.Store.
func (t *Tenants) Find(ctx context.Context, hash tenant.Hash) (tenant.Record, error) {
	pointer, err := t.store.get(ctx, clientHashKey(hash))
	if err != nil {
		return tenant.Record{}, err
	}
	if pointer == nil {
		return tenant.Record{}, tenant.ErrUnknown
	}
	a, err := t.Get(ctx, pointer.str("id"))
	if err == nil && a.Hash != hash {
		return tenant.Record{}, tenant.ErrUnknown
	}
	return a, err
}

// Swap implements tenant.Store. It needs no transaction, which the client's
// own traffic could hold off for as long as it lasted.
func (t *Tenants) Swap(ctx context.Context, old, next tenant.Client) (tenant.Record, bool, error) {
	if next.Hash != old.Hash {
		if _, err := t.store.put(ctx, clientPointer(clientHashKey(next.Hash), next.ID)); err != nil {
			return tenant.Record{}, false, fmt.Errorf("store the new key of client %s: %w", next.ID, err)
		}
	}
	u := &update{}
	u.when("rev = %s", num(old.Rev))
	u.set("rev = %s, client = %s", num(next.Rev), sub(encodeClient(next)))
	a, swapped, err := t.change(ctx, old.ID, u)
	if err == nil && a.Hash != old.Hash {
		_ = t.store.delete(ctx, clientHashKey(old.Hash)) // only tidiness
	}
	return a, swapped, err
}

// Post implements tenant.Store, with one write.
func (t *Tenants) Post(ctx context.Context, id string, p tenant.Posting) (tenant.Record, bool, error) {
	u := &update{}
	u.when("attribute_exists(rev)")
	for _, m := range p.Moves {
		moveHold(u, m)
	}
	committed := p.Committed()
	addTo(u, "ctok", committed.Tokens)
	addTo(u, "cusd", int64(committed.Money))
	if p.Admit != nil {
		admitClient(u, p.Admit)
	}
	if p.Charge != nil {
		chargeClient(u, p.Charge)
	}
	if p.LastUsed != nil {
		u.set("used = %s", num(int64(*p.LastUsed)))
	}
	return t.change(ctx, id, u)
}

func (t *Tenants) change(ctx context.Context, id string, u *update) (tenant.Record, bool, error) {
	it, applied, err := t.store.apply(ctx, clientKey(id), u)
	if err != nil {
		return tenant.Record{}, false, err
	}
	a, err := decodeRecord(it)
	return a, applied, err
}

// revoke stops a client's key from working, ahead of deleting the client.
func (t *Tenants) revoke(ctx context.Context, id string) error {
	u := &update{}
	u.when("attribute_exists(rev)")
	addTo(u, "rev", 1)
	u.remove("client.%s", "hash")
	if _, _, err := t.change(ctx, id, u); err != nil && !errors.Is(err, tenant.ErrUnknown) {
		return err
	}
	return nil
}

func moveHold(u *update, m tenant.Move) {
	id, from, to := m.From.ID, holdMaps[m.From.State], holdMaps[m.To.State]
	if from == "" {
		u.when("attribute_not_exists(holds.%s) AND attribute_not_exists(lapsed.%s)", id, id)
	} else {
		u.when("%s.%s = %s", from, id, bin(encodeHold(m.From)))
	}
	if from != "" && from != to {
		u.remove("%s.%s", from, id)
	}
	if to != "" {
		u.set("%s.%s = %s", to, id, bin(encodeHold(m.To)))
	}
}

func admitClient(u *update, ad *tenant.Conditions) {
	u.when("rev = %s", num(ad.Rev))
	if ad.Ceiling.Tokens > 0 {
		u.when("ctok < %s", num(ad.Ceiling.Tokens))
	}
	if ad.Ceiling.Money > 0 {
		u.when("cusd < %s", num(int64(ad.Ceiling.Money)))
	}
	if ad.MaxOpen > 0 {
		u.when("size(holds) < %s", num(int64(ad.MaxOpen)))
	}
	drawAsSeen(u, "rpm", ad.Rate, ad.Seen, ad.Now) // a client is promised all of its burst
}

func chargeClient(u *update, c *tenant.Charge) {
	addTo(u, "tok", c.Tokens)
	addTo(u, "usd", int64(c.Money))
	addTo(u, "req", c.Requests)
	addTo(u, "unp", c.Unpriced)
	if c.Turn == nil {
		u.when("slot >= %s", num(c.Slot))
		return
	}
	u.when("req = %s", num(c.After))
	u.set("slot = %s, hist = %s", num(c.Turn.Slot), bin(encodeHistory(c.Turn)))
}

func addTo(u *update, attribute string, n int64) {
	if n != 0 {
		u.set("%s = %s + %s", attribute, attribute, num(n))
	}
}
