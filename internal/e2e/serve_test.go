package e2e_test

import (
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
)

func TestSIGTERMLetsAStreamFinish(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	process := testbed.Serve(t, document)
	hold := provider.Hold(keyA, sim.MidStream)
	stream := gateway{process.URL, "dummy"}.open(t)

	process.Signal(syscall.SIGTERM)
	eventually(t, "the port closes", func() bool {
		conn, err := net.Dial("tcp", strings.TrimPrefix(process.URL, "http://"))
		return err != nil || conn.Close() != nil
	})
	hold.Release()
	must(t, whole(stream))
	if status := process.Wait(); status != 0 {
		t.Errorf("it exited with status %d", status)
	}
}

func TestTwoServersOnOneTableShareAKeysLimit(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	s := testbed.Fleet(t, stack.Options{})
	env := append(s.Environ("serve"), "SLUICE_TABLE="+s.Table, "GLM_QUEUE_SIZE=0")
	first, second := gateway{testbed.Serve(t, document, env...).URL, "dummy"}, gateway{testbed.Serve(t, document, env...).URL, "dummy"}

	hold := provider.Hold(keyA, sim.MidStream)
	stream := first.open(t)
	if status := second.open(t).StatusCode; status != http.StatusServiceUnavailable {
		t.Errorf("while the slot was taken, the second server answered %d", status)
	}
	hold.Release()
	must(t, whole(stream))
	second.mustAsk(t, "the moment that the stream has ended")
}
