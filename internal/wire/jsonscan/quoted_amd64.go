//go:build !purego

package jsonscan

// ordinaryRun is ordinaryWords, sixteen bytes at a time. It needs only SSE2,
// which every amd64 processor has.
//
//go:noescape
func ordinaryRun(b []byte, i int) int
