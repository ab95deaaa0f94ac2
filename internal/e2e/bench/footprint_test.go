package bench_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/sim"
	"sluice/internal/sim/lambdahost"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
)

// BenchmarkColdStart times the proxy function from its process's start to its
// first poll for work, in turn with a minimal function.
func BenchmarkColdStart(b *testing.B) {
	s := testbed.Fleet(b, stack.Options{Document: pooled("anthropic", instant(b, 0))})
	floor := lambdahost.New(lambdahost.Options{
		Name:   "floor",
		Binary: filepath.Join(testbed.Build(b, "./internal/e2e/bench/floorfunction"), "floorfunction"),
		Env:    append(s.Environ("floor"), "SLUICE_SECRET_ID="+s.ConfigARN),
	})
	b.Cleanup(floor.Close)
	start := func(f *lambdahost.Function) float64 {
		noError(b, f.Warm(b.Context(), 1))
		sandbox := f.Sandboxes()[0]
		defer sandbox.Kill()
		return sandbox.Init().Seconds() * 1000
	}
	var ours, floors []float64
	for range 51 {
		ours, floors = append(ours, start(s.Proxy)), append(floors, start(floor))
	}
	figures(b, map[string]float64{"vs-minimal": median(ours) / median(floors), "ms": median(ours), "minimal-ms": median(floors)})
}

// BenchmarkFunctionMemory reports the peak of a sandbox that relays ten requests of 5 MB.
func BenchmarkFunctionMemory(b *testing.B) {
	upstream := instant(b, 0)
	for name, document := range map[string]string{
		"forwarded":  pooled("anthropic", upstream),
		"translated": pooled("openai", upstream+"/v1"),
	} {
		b.Run(name, func(b *testing.B) {
			s := testbed.Fleet(b, stack.Options{Document: document})
			client := newCaller(b, s.ProxyURL, newCaller(b, s.AdminURL, s.AdminToken).newClientKey(b))
			for range 10 {
				noError(b, client.ask(b.Context(), conversation(5_000_000, false)))
				noError(b, s.Proxy.Idle(b.Context()))
			}
			peak, err := s.Proxy.Sandboxes()[0].PeakMemory()
			noError(b, err)
			figures(b, map[string]float64{"peak-MB": float64(peak) / (1 << 20)})
		})
	}
}

// BenchmarkCompressedBodies reports the peak of a server that is sent 16 small bodies
// at once, which each decompress to 30 MB.
func BenchmarkCompressedBodies(b *testing.B) {
	var body bytes.Buffer
	compressor := gzip.NewWriter(&body)
	_, err := fmt.Fprintf(compressor, `{"model":"m","max_tokens":1,"messages":[{"role":"user","content":%q}]}`, strings.Repeat("ab ", 10<<20))
	noError(b, errors.Join(err, compressor.Close()))
	upstream := instant(b, 0)
	for name, document := range map[string]string{
		"forwarded":  pooled("anthropic", upstream),
		"translated": pooled("openai", upstream+"/v1"),
	} {
		b.Run(name, func(b *testing.B) {
			p, client := serve(b, document)
			var wg sync.WaitGroup
			for range 16 {
				wg.Go(func() {
					if err := client.ask(b.Context(), body.Bytes()); err != nil {
						b.Error(err)
					}
				})
			}
			wg.Wait()
			figures(b, map[string]float64{"peak-MB": p.megabytes(b, "VmHWM")})
		})
	}
}

// BenchmarkOpenStreams holds 2,000 paced streams open at once, and then watches
// the process shrink again.
func BenchmarkOpenStreams(b *testing.B) {
	const streams = 2000
	provider := sim.Start(sim.Options{Keys: []sim.Key{{Secret: "bench-provider-key"}}, Pace: 100 * time.Millisecond, Words: 150})
	b.Cleanup(provider.Close)
	p, client := serve(b, "server: {max_concurrent: 2500}\nproviders:\n"+provider.Entry("main"))
	admin := newCaller(b, p.url, testbed.AdminToken)
	state := func() (goroutines, heap, resident float64) {
		process := admin.json(b, http.MethodGet, "/stats", "").Get("process")
		return process.Get("goroutines").Float(), process.Get("heapBytes").Float() / (1 << 20), p.megabytes(b, "VmRSS")
	}
	noError(b, client.ask(b.Context(), []byte(`{"model":"m","max_tokens":1,"messages":[{"role":"user","content":"Hello"}]}`)))
	client.client.CloseIdleConnections()
	idleGoroutines, idleHeap, idleResident := state()

	var wg sync.WaitGroup
	for range streams {
		wg.Go(func() {
			if err := client.ask(b.Context(), conversation(0, true)); err != nil {
				b.Error(err)
			}
		})
	}
	wg.Wait()
	if ledger := provider.Ledger(sim.AnyKey); ledger.Peak != streams || ledger.Served != streams+1 {
		b.Fatalf("the provider saw %+v", ledger)
	}
	peak := p.megabytes(b, "VmHWM")

	// Idle connections to the provider are kept for a minute.
	client.client.CloseIdleConnections()
	time.Sleep(90 * time.Second)
	goroutines, heap, resident := state()
	figures(b, map[string]float64{
		"peak-MB": peak,
		"idle-MB": idleResident, "after-MB": resident, "idle-heap-MB": idleHeap, "after-heap-MB": heap,
		"idle-goroutines": idleGoroutines, "after-goroutines": goroutines,
	})
}
