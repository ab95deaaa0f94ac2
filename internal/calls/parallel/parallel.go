// Package parallel runs a request's store calls side by side.
//
// A panic on a bare goroutine ends the process. Here it is raised again on the
// caller's, where it costs only the request.
package parallel

import (
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// Each calls do(0) to do(n-1) at once, and returns when all have. The first runs
// on the caller's goroutine.
func Each(n int, do func(i int)) {
	var wg sync.WaitGroup
	var panicked atomic.Pointer[string]
	for i := 1; i < n; i++ {
		wg.Go(func() {
			defer func() {
				if v := recover(); v != nil {
					panicked.Store(new(fmt.Sprintf("%v\n\n%s", v, debug.Stack())))
				}
			}()
			do(i)
		})
	}
	func() {
		defer wg.Wait()
		if n > 0 {
			do(0)
		}
	}()
	if report := panicked.Load(); report != nil {
		panic(*report)
	}
}

// Do calls the steps at once if overlap is set, and otherwise in order.
func Do(overlap bool, steps ...func()) {
	if overlap {
		Each(len(steps), func(i int) { steps[i]() })
		return
	}
	for _, step := range steps {
		step()
	}
}
