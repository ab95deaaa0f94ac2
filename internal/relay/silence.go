package relay

import (
	"context"
	"fmt"
	"io"
	"time"

	"sluice/internal/outcome"
)

// silences are how long a call may bring nothing: before its headers, and after
// them. Zero means no limit.
type silences struct{ firstByte, idle time.Duration }

// watchdog cancels a call when its time is up. It is nil for no limit.
type watchdog struct {
	timer *time.Timer
	limit time.Duration
}

func startWatchdog(limit time.Duration, cancel context.CancelCauseFunc) *watchdog {
	if limit == 0 {
		return nil
	}
	return &watchdog{time.AfterFunc(limit, func() { cancel(fmt.Errorf("%w for %v", outcome.ErrSilent, limit)) }), limit}
}

func (w *watchdog) stop() {
	if w != nil {
		w.timer.Stop()
	}
}

// watch has the watchdog run only during reads of body. Time that goes on a slow
// caller is not the provider's silence.
func (w *watchdog) watch(body io.ReadCloser) io.ReadCloser {
	if w.stop(); w == nil {
		return body
	}
	return &watchedBody{body, w}
}

type watchedBody struct {
	io.ReadCloser
	*watchdog
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.limit)
	defer b.stop()
	return b.ReadCloser.Read(p)
}
