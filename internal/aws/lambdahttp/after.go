package lambdahttp

import (
	"context"
	"sync"
)

type lateKey struct{}

// lateWork is what an invocation does after its response has ended.
type lateWork struct {
	mu    sync.Mutex
	jobs  []func(context.Context)
	begun bool
}

// After arranges for job to run once the last byte of the response has left,
// before the sandbox freezes. Its context lasts until Lambda's own deadline.
//
// It reports false, and the job is the caller's to run, unless ctx comes from
// a request that Streaming is still serving.
func After(ctx context.Context, job func(context.Context)) bool {
	late, ok := ctx.Value(lateKey{}).(*lateWork)
	if !ok {
		return false
	}
	late.mu.Lock()
	defer late.mu.Unlock()
	if !late.begun {
		late.jobs = append(late.jobs, job)
	}
	return !late.begun
}

func (l *lateWork) run(ctx context.Context) {
	l.mu.Lock()
	jobs := l.jobs
	l.jobs, l.begun = nil, true
	l.mu.Unlock()
	for _, job := range jobs {
		panics(func() { job(ctx) })
	}
}
