package relay

import "testing"

func TestABufferTooLargeToBeReusedIsNotKept(t *testing.T) {
	for range 100 { // under the race detector, a pool drops some of what it is given
		newBuffer(3 << 20).free()
	}
	if got := cap(newBuffer(2 << 20).bytes); got != 2<<20 {
		t.Errorf("the pool held a buffer of %d bytes", got)
	}
}
