package controls

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"time"

	"sluice/internal/calls/backoff"
)

// Store keeps small named documents. Revision 0 means that there is none yet.
type Store interface {
	LoadDocument(ctx context.Context, name string) (body []byte, rev int64, err error)
	// SwapDocument stores body as revision rev+1, if rev is still the latest.
	SwapDocument(ctx context.Context, name string, rev int64, body []byte) (swapped bool, err error)
}

// Document is a JSON document of type T in a Store.
type Document[T any] struct {
	Store Store
	Name  string
}

// Load returns the document and its revision. A missing one is T's zero value.
func (d Document[T]) Load(ctx context.Context) (*T, int64, error) {
	body, rev, err := d.Store.LoadDocument(ctx, d.Name)
	if err != nil {
		return nil, 0, err
	}
	value := new(T)
	if rev != 0 {
		if err := json.Unmarshal(body, value); err != nil {
			return nil, 0, fmt.Errorf("read the %s document: %w", d.Name, err)
		}
	}
	return value, rev, nil
}

// Update applies change to the latest revision, again and again until no other
// writer gets in between. An error from change stops it and is returned as is.
func (d Document[T]) Update(ctx context.Context, change func(*T) error) (*T, int64, error) {
	for pause := time.Duration(0); ; {
		value, rev, err := d.Load(ctx)
		if err != nil {
			return nil, 0, err
		}
		if err := change(value); err != nil {
			return nil, 0, err
		}
		body, err := json.Marshal(value)
		if err != nil {
			return nil, 0, fmt.Errorf("encode the %s document: %w", d.Name, err)
		}
		if swapped, err := d.Store.SwapDocument(ctx, d.Name, rev, body); err != nil || swapped {
			return value, rev + 1, err
		}
		pause = backoff.Double(pause, 2*time.Millisecond, 200*time.Millisecond)
		if err := backoff.Sleep(ctx, rand.N(pause)); err != nil {
			return nil, 0, fmt.Errorf("write the %s document: %w", d.Name, err)
		}
	}
}
