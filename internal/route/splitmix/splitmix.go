// Package splitmix hashes so that near inputs give unrelated outputs. Every process gets
// the same values, so they place a conversation alike without asking each other.
package splitmix

import "hash/fnv"

// Mix is the finalizer of SplitMix64.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Next is a whole step of it, which takes even 0 to something else.
func Next(x uint64) uint64 { return Mix(x + 0x9e3779b97f4a7c15) }

// FNV turns a name into a number to mix.
func FNV(name string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(name)) // a hash's writes cannot fail
	return h.Sum64()
}

// Hash mixes a name.
func Hash(name string) uint64 { return Mix(FNV(name)) }
