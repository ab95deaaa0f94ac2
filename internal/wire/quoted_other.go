//go:build !amd64 || purego

package wire

func ordinaryRun(b []byte, i int) int { return ordinaryWords(b, i) }
