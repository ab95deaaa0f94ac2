package replay

import (
	"cmp"
	"context"
	"net/http"
	"time"
)

// claimTime is how long a replay may take. If its process dies, the entry can be
// tried again after that.
const claimTime = 10 * time.Minute

// State says whether an entry can be replayed.
type State string

// The states. Only a pending entry can be replayed.
const (
	Pending   State = "pending"
	Replaying State = "replaying"
	Succeeded State = "succeeded"
	Exhausted State = "exhausted"
)

// Listed is an entry as operators see it. What the caller sent is never shown.
type Listed struct {
	Item
	State State `json:"state"` // pending, replaying, succeeded or exhausted
}

func (s Stored) listed(now time.Time) Listed {
	state := Pending
	switch last := s.LastReplay; {
	case last != nil && last.Error == "" && last.Status < http.StatusBadRequest:
		state = Succeeded
	case now.Before(s.ClaimedTill):
		state = Replaying
	case s.Tries >= MaxTries:
		state = Exhausted
	}
	return Listed{s.Item, state}
}

// Refusal is the error for an entry that is not pending.
type Refusal struct{ State State }

func (r *Refusal) Error() string {
	switch r.State {
	case Succeeded:
		return "the request has already been replayed with success"
	case Exhausted:
		return "the request has used up its replays"
	default:
		return "the request is being replayed now"
	}
}

// Sender relays an entry as a new request, and discards the answer. It returns
// an error if the request could not be sent, or if its answer broke off.
type Sender func(context.Context, Entry) (status int, traceID string, err error)

// replaying marks the context of a replay.
type replaying struct{}

// Check reports whether an entry could be replayed now, and changes nothing.
func (q *Queue) Check(ctx context.Context, traceID string) (Listed, error) {
	s, _, err := q.pending(ctx, traceID)
	return s.listed(q.now()), err
}

func (q *Queue) pending(ctx context.Context, traceID string) (Stored, Entry, error) {
	s, err := q.find(ctx, traceID)
	if err != nil {
		return s, Entry{}, err
	}
	if state := s.listed(q.now()).State; state != Pending {
		return s, Entry{}, &Refusal{state}
	}
	request, err := q.store.Request(ctx, s)
	if err != nil || request == nil {
		return s, Entry{}, cmp.Or(err, ErrUnknown)
	}
	e, err := s.entry(request)
	return s, e, err
}

// Replay sends an entry again, and returns it with the result. It claims the
// entry first, so that two operators, or two clicks, spend the tokens once.
func (q *Queue) Replay(ctx context.Context, traceID string, send Sender) (Listed, error) {
	s, e, err := q.pending(ctx, traceID)
	if err != nil {
		return Listed{}, err
	}
	s.Rev, s.Tries, s.ClaimedTill = s.Rev+1, s.Tries+1, q.now().Add(claimTime)
	if claimed, err := q.store.Swap(ctx, s); err != nil || !claimed {
		return Listed{}, cmp.Or[error](err, &Refusal{Replaying})
	}

	sendCtx, cancel := context.WithTimeout(context.WithValue(ctx, replaying{}, true), claimTime)
	defer cancel()
	result := &Result{}
	if result.Status, result.TraceID, err = send(sendCtx, e); err != nil {
		result.Error = shorten(err.Error())
	}
	result.At = q.now().UTC()

	s.Rev, s.LastReplay, s.ClaimedTill = s.Rev+1, result, time.Time{}
	saveCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), captureTimeout)
	defer cancel()
	_, err = q.store.Swap(saveCtx, s) // not swapped means cleared in the meantime
	return s.listed(q.now()), err
}
