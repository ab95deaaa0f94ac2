package embedded_test

import (
	"testing"

	"sluice/internal/pool/gate"
	"sluice/internal/store/embedded"
	"sluice/internal/store/storetest"
)

func gatesInMemory() gate.Store { return gate.NewMemory() }

func TestGatesConform(t *testing.T) { storetest.Gates(t, gatesInMemory) }

func TestGateLimitsHoldThroughFaults(t *testing.T) { storetest.GateLimitsHold(t, gatesInMemory, 1000) }

func TestDocumentsConform(t *testing.T) {
	store, err := embedded.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	storetest.Documents(t, store)
}
