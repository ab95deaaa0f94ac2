package dynamo

import (
	"context"
	"time"

	"sluice/internal/model"
	"sluice/internal/route/affinity"
)

// Affinity keeps session pins and thinking signers, one small item each. It
// implements affinity.Store.
type Affinity struct{ store *Store }

// Affinity returns the table's shared cache.
func (s *Store) Affinity() *Affinity { return &Affinity{s} }

const hintSortKey = "hint"

// LoadHints implements affinity.Store.
func (a *Affinity) LoadHints(ctx context.Context, names []string) (map[string]affinity.Hint, error) {
	keys := make([]item, len(names))
	for i, name := range names {
		keys[i] = key(name, hintSortKey)
	}
	items, err := a.store.getAll(ctx, keys)
	if err != nil {
		return nil, err
	}
	hints := make(map[string]affinity.Hint, len(items))
	for _, it := range items {
		hints[it.str("pk")] = affinity.Hint{
			Pin:     affinity.Pin{Provider: it.str("provider"), KeyID: it.str("key"), Model: it.str("model")},
			Origin:  affinity.Origin{Provider: it.str("signer"), Signer: model.Signer(it.str("type"))},
			Expires: time.Unix(it.num("ttl"), 0),
		}
	}
	return hints, nil
}

// SaveHint implements affinity.Store. The last writer wins, since it is the one
// that most recently warmed a cache.
func (a *Affinity) SaveHint(ctx context.Context, name string, hint affinity.Hint) error {
	u := &update{}
	u.set("%s = %s", "ttl", num(hint.Expires.Unix()))
	for _, field := range [...]struct{ name, value string }{
		{"provider", hint.Pin.Provider}, {"key", hint.Pin.KeyID}, {"model", hint.Pin.Model},
		{"signer", hint.Origin.Provider}, {"type", string(hint.Origin.Signer)},
	} {
		u.set("%s = %s", field.name, str(field.value))
	}
	_, _, err := a.store.apply(ctx, key(name, hintSortKey), u)
	return err
}
