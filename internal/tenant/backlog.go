package tenant

import (
	"context"
	"fmt"
)

// mergeAfter bounds the backlog in a long outage. Past it, a client's unsent
// charges are added together, and any holds of theirs are left to lapse.
const mergeAfter = 256

// owe has a reservation settled later, once no write of its own is on its way.
func (r *Registry) owe(res *Reservation) {
	if r.merge(res) {
		return
	}
	r.backlog.Add(&res.doubt, func(ctx context.Context) error {
		r.mergedMu.Lock()
		if r.merged[res.client.ID] == res {
			delete(r.merged, res.client.ID)
		}
		r.mergedMu.Unlock()
		return res.settle(ctx)
	})
}

// merge reports whether it added res's charge to another that is waiting.
func (r *Registry) merge(res *Reservation) bool {
	if res.sent || r.backlog.Len() < mergeAfter {
		return false
	}
	r.mergedMu.Lock()
	defer r.mergedMu.Unlock()
	if into := r.merged[res.client.ID]; into != nil {
		into.due = into.due.plus(res.due)
		return true
	}
	r.merged[res.client.ID] = res
	return false
}

// Flush retries the charges that could not be stored, and stops at the first
// failure. A timer does the same, but timers stand still in a frozen Lambda
// sandbox, so call it there after each response. With nothing owed it is free.
func (r *Registry) Flush(ctx context.Context) error {
	if err := r.backlog.Flush(ctx); err != nil {
		return fmt.Errorf("some usage is not stored yet: %w", err)
	}
	return nil
}

// Close stops that timer, and makes one more attempt to store what is owed.
// After an error some usage is lost, unless a later Flush stores it.
func (r *Registry) Close(ctx context.Context) error {
	r.backlog.Stop()
	return r.Flush(ctx)
}
