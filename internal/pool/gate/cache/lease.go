package cache

import (
	"encoding/base64"
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"sync/atomic"
)

// LeaseSize is the length of an id from NewLease.
const LeaseSize = tagSize + 4

const tagSize = 6

// leaseIDs mints short ids, since thirty of them must fit in a gate of 1 KB.
// An id is the process's random tag and a counter.
type leaseIDs struct {
	tag  string
	next atomic.Uint64
}

func newLeaseIDs() *leaseIDs { return &leaseIDs{tag: encode(rand.Uint64())[:tagSize]} }

func (l *leaseIDs) mine(id string) bool { return strings.Contains(id, l.tag) }

func encode(n uint64) string {
	return base64.RawURLEncoding.EncodeToString(binary.LittleEndian.AppendUint64(nil, n))
}

// NewLease returns an id that no other live lease in the fleet has.
func (g *Gates) NewLease() string {
	return g.leases.tag + encode(g.leases.next.Add(1))[:LeaseSize-tagSize]
}
