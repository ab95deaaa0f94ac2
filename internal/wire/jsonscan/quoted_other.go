//go:build !amd64 || purego

package jsonscan

func ordinaryRun(b []byte, i int) int { return ordinaryWords(b, i) }
