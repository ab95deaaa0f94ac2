package local

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// The live heap is a few megabytes, so by default a busy gateway would collect
	// dozens of times a second. A ballast of this size gives it room.
	heapRoom = 32 << 20

	// Beyond this the collector works harder rather than let the process double.
	// The limit moves up with what is really in use.
	thriftyAbove = 240 << 20

	// With fewer goroutines than this, only a few requests are in progress. The collector
	// then has a core to itself, and room would only be memory wasted.
	busyGoroutines = 40

	busyRate  = 16 << 20 // bytes allocated a second
	quietRate = 1 << 20
	quietTime = 20 * time.Second
)

// memory is the process's, in bytes.
type memory struct {
	allocated uint64 // ever
	inUse     uint64 // live heap and stacks
	held      uint64 // from the system
}

func readMemory() memory {
	s := []metrics.Sample{
		{Name: "/gc/heap/allocs:bytes"},
		{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"},
		{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(s)
	at := func(i int) uint64 { return s[i].Value.Uint64() }
	return memory{allocated: at(0), inUse: at(1) + at(2), held: at(3) - at(4)}
}

// TuneHeap trades memory for speed while the process is small and busy, and the
// other way round when it is large. It gives memory back to the system once things
// are quiet, where Go alone would take many minutes. It returns when ctx ends, or
// at once if the user has tuned the collector.
func TuneHeap(ctx context.Context, getenv func(string) string) {
	if getenv("GOGC") != "" || getenv("GOMEMLIMIT") != "" {
		return
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()

	var ballast []byte
	now, quietSince := readMemory(), time.Now()
	for {
		debug.SetMemoryLimit(int64(max(thriftyAbove, now.inUse*3/2)))
		select {
		case <-ctx.Done():
			runtime.KeepAlive(ballast)
			return
		case <-ticker.C:
		}
		before := now
		now = readMemory()
		switch rate := now.allocated - before.allocated; {
		case rate > quietRate && now.inUse > uint64(heapRoom+len(ballast)):
			ballast, quietSince = nil, time.Now() // a heap this large makes its own room
		case rate > busyRate && ballast == nil && runtime.NumGoroutine() >= busyGoroutines:
			ballast, quietSince = make([]byte, heapRoom), time.Now()
		case rate > quietRate:
			quietSince = time.Now()
		case time.Since(quietSince) > quietTime && now.held > heapRoom/2:
			ballast, quietSince = nil, time.Now()
			debug.FreeOSMemory()
		}
	}
}
