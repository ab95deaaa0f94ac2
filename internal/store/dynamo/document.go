package dynamo

import (
	"bytes"
	"context"
)

func documentKey(name string) item { return key("doc#"+name, "doc") }

// LoadDocument implements controls.Store.
func (s *Store) LoadDocument(ctx context.Context, name string) ([]byte, int64, error) {
	it, err := s.get(ctx, documentKey(name))
	return it.bin("body"), it.num("rev"), err
}

// SwapDocument implements controls.Store.
func (s *Store) SwapDocument(ctx context.Context, name string, rev int64, body []byte) (bool, error) {
	u := &update{}
	if rev == 0 {
		u.when("attribute_not_exists(rev)")
	} else {
		u.when("rev = %s", num(rev))
	}
	u.set("rev = %s, body = %s", num(rev+1), bin(body))
	found, applied, err := s.apply(ctx, documentKey(name), u)
	// Finding our own write means that the call was sent again after a lost reply.
	return applied || found.num("rev") == rev+1 && bytes.Equal(found.bin("body"), body), err
}
