// Package fleetsim tests fleets that no one machine could run. Each sandbox is a
// whole gateway, the table is sim/dynamomodel, and time is testing/synctest's.
//
// `make test` runs the short form of each test, and `make simulate` the long one.
// SLUICE_SEED fixes the draws of the load, the latencies and the faults. The
// gateway's own jitter and the order of goroutines still vary between runs.
package fleetsim
