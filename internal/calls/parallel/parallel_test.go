package parallel_test

import (
	"strings"
	"testing"

	"sluice/internal/calls/parallel"
)

func TestStepsOverlap(t *testing.T) {
	handOver, got := make(chan int), 0
	parallel.Do(true, func() { got = <-handOver }, func() { handOver <- 7 })
	if got != 7 {
		t.Errorf("got %d", got)
	}
}

func TestPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if report, _ := recover().(string); !strings.HasPrefix(report, "boom") {
			t.Errorf("recovered %q", report)
		}
	}()
	parallel.Do(true, func() {}, func() { panic("boom") })
}
