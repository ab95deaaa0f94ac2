package e2e_test

import (
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"sluice/internal/sim"
)

func TestSIGTERMLetsAStreamFinish(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey)
	d := startServe(t, document)
	hold := provider.Hold(keyA, sim.MidStream)
	stream := d.proxy.openStream()

	d.process.Signal(syscall.SIGTERM)
	eventually(t, "the port closes", func() bool {
		conn, err := net.Dial("tcp", strings.TrimPrefix(d.proxy.url, "http://"))
		return err != nil || conn.Close() != nil
	})
	hold.Release()
	must(t, whole(stream))
	if status := d.process.Wait(); status != 0 {
		t.Errorf("it exited with status %d", status)
	}
}

func TestTwoServersOnOneTableShareAKeysLimit(t *testing.T) {
	t.Parallel()
	provider, document := startProvider(t, sim.Options{}, oneKey, "max_concurrent: 1")
	d := startServers(t, 2, document, "GLM_QUEUE_SIZE=0")
	first, second := d.proxy, newClient(t, d.urls[1], "dummy")

	hold := provider.Hold(keyA, sim.MidStream)
	stream := first.openStream()
	if status := second.openStream().StatusCode; status != http.StatusServiceUnavailable {
		t.Errorf("while the slot was taken, the second server answered %d", status)
	}
	hold.Release()
	must(t, whole(stream))
	second.mustStream("the moment that the stream has ended")
}
