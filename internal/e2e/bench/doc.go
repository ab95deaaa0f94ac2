// Package bench holds the benchmarks behind docs/performance.md. Each runs the
// real binaries once, and reports its figure beside a baseline from the same
// run. `make bench` runs them all, and `make bench BENCH=Throughput` one.
package bench
