// Package e2e_test runs the real binaries, as a user or Lambda would.
package e2e_test

import (
	"testing"
	"time"
)

// patience bounds a wait for something that takes milliseconds on an idle machine.
const patience = time.Minute

// eventually waits for something that no event announces.
func eventually(t *testing.T, what string, happened func() bool) {
	t.Helper()
	within(t, patience, what, happened)
}

// within is eventually for something that must not take long.
func within(t *testing.T, limit time.Duration, what string, happened func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(limit); !happened(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(giveUp) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
