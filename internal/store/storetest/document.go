package storetest

import (
	"fmt"
	"sync"
	"testing"

	"sluice/internal/controls"
)

// Documents checks a controls.Store.
func Documents(t *testing.T, store controls.Store) {
	t.Run("a stale revision is refused", func(t *testing.T) {
		for _, swap := range []struct {
			rev  int64
			body string
			want bool
		}{{1, "early", false}, {0, "first", true}, {0, "late", false}, {1, "second", true}} {
			if ok, err := store.SwapDocument(t.Context(), "doc", swap.rev, []byte(swap.body)); err != nil || ok != swap.want {
				t.Fatalf("swap %+v = %v, %v", swap, ok, err)
			}
		}
		if body, rev, err := store.LoadDocument(t.Context(), "doc"); err != nil || rev != 2 || string(body) != "second" {
			t.Errorf("loaded %q, revision %d, %v", body, rev, err)
		}
	})

	t.Run("no concurrent update is lost", func(t *testing.T) {
		const writers = 8
		var wg sync.WaitGroup
		for i := range writers {
			wg.Go(func() {
				_, err := controls.New(store).Update(t.Context(), func(s *controls.Controls) error {
					s.DisabledKeys = append(s.DisabledKeys, fmt.Sprint("key", i))
					return nil
				})
				if err != nil {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		if s, err := controls.New(store).Load(t.Context()); err != nil || len(s.DisabledKeys) != writers {
			t.Errorf("loaded %+v, %v", s, err)
		}
	})
}
