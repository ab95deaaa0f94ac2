package tenant

import "context"

// Store keeps records. Reads are consistent, and a method that names one
// client returns ErrUnknown if there is no such client. Any other error leaves
// it open whether a write took effect.
type Store interface {
	// Create adds a client with an empty ledger.
	Create(ctx context.Context, c Client) error

	// Swap replaces the record if its revision is still that of old, and
	// returns the record as it then stands. The ledger is untouched.
	Swap(ctx context.Context, old, next Client) (a Record, swapped bool, err error)

	// Delete removes a client and its ledger.
	Delete(ctx context.Context, id string) error

	// Get finds a client by id, and Find by the hash of its current key.
	Get(ctx context.Context, id string) (Record, error)
	Find(ctx context.Context, hash Hash) (Record, error)

	// List returns a page of records, newest first, and how many there are.
	List(ctx context.Context, offset, limit int) (page []Record, total int, err error)

	// EverCreated reports whether there is or ever was a client.
	EverCreated(ctx context.Context) (bool, error)

	// Post atomically applies p if the record allows it, and returns the
	// record as it then stands. A store may also refuse an admission whose
	// Seen is out of date. It may send p more than once, so a posting that is
	// reported as refused can have been applied: the holds tell.
	Post(ctx context.Context, id string, p Posting) (a Record, applied bool, err error)
}
