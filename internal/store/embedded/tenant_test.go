package embedded_test

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	bolt "go.etcd.io/bbolt"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/model/usage"
	"sluice/internal/store/embedded"
	"sluice/internal/store/storetest"
	"sluice/internal/tenant"
)

func tenantsIn(t testing.TB, dir string) *embedded.Tenants {
	t.Helper()
	store, err := embedded.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	tenants, err := store.Tenants()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := tenants.Close(); err != nil {
			t.Error(err)
		}
		_ = store.Close()
	})
	return tenants
}

func registryIn(t testing.TB, dir string) *tenant.Registry {
	t.Helper()
	return tenant.New(tenantsIn(t, dir), load.Fixed(config.Default()), time.Now)
}

func TestTenantsConform(t *testing.T) {
	storetest.Tenants(t, func(t *testing.T) tenant.Store { return tenantsIn(t, t.TempDir()) })
}

func TestTenantLedgersMatchTheirHistories(t *testing.T) {
	storetest.TenantProperties(t, tenantsIn(t, t.TempDir()), 200)
}

func TestTheFileHasAdminChangesAtOnceAndUsageSoonAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, dir := t.Context(), t.TempDir()
		check := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		// afterCrash is what a process would find if this one died now.
		afterCrash := func() *tenant.Registry {
			file, err := os.ReadFile(filepath.Join(dir, "sluice.db"))
			check(err)
			copied := t.TempDir()
			check(os.WriteFile(filepath.Join(copied, "sluice.db"), file, 0o600))
			return registryIn(t, copied)
		}

		r := registryIn(t, dir)
		gone, _, err := r.Create(ctx, tenant.Client{Name: "gone"})
		check(err)
		check(r.Delete(ctx, gone.ID))
		if exists, err := afterCrash().Exists(ctx); !exists || err != nil {
			t.Errorf("with the last key deleted, exists = %v, %v", exists, err)
		}
		kept, _, err := r.Create(ctx, tenant.Client{Name: "kept", Limits: tenant.Limits{MaxConcurrent: 2}})
		check(err)
		kept, key, err := r.Regenerate(ctx, kept.ID)
		check(err)
		if page, total, _ := afterCrash().List(ctx, 0, 10); total != 1 || page[0].Client != kept.Client {
			t.Fatalf("found %+v, want only %+v", page, kept.Client)
		}

		c, err := r.Authenticate(ctx, key.Reveal())
		check(err)
		_, err = r.Reserve(ctx, c, tenant.Estimate{})
		check(err)
		res, err := r.Reserve(ctx, c, tenant.Estimate{})
		check(err)
		check(res.Settle(ctx, usage.Tokens{Output: 42}, usage.Cost{}))
		time.Sleep(100 * time.Millisecond)
		found, err := afterCrash().Find(ctx, key.Reveal())
		check(err)
		if s := found.Standing(time.Now()); s.Day.Used != 42 || s.InFlight != 0 {
			t.Errorf("standing = %+v, want 42 used and nothing in flight", s)
		}
	})
}

// The file holds Go's field names, so renaming one would silently drop a limit.
func TestAClientWrittenInFormat1IsStillRead(t *testing.T) {
	const stored = `{"ID":"id","Rev":1,"Hash":[2,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0],"Hint":"h",` +
		`"CreatedAt":"2030-01-01T00:00:00Z","Name":"n","Model":"m","ExpiresAt":"2031-01-01T00:00:00Z",` +
		`"Limits":{"TokensPerDay":3,"TokensPer5h":4,"RequestsPerMinute":5,"MaxConcurrent":6,"MonthlyBudget":7},"LifetimeOffset":8,` +
		`"Ledger":{"Settled":{"Tokens":9,"Money":10,"Requests":11,"Unpriced":12},` +
		`"History":{"Slot":13,"Before":14,"Earlier":[15],"Month":{"Tokens":16,"Money":17,"Requests":18,"Unpriced":19}},` +
		`"Holds":null,"Bucket":20,"LastUsed":21}}`
	dir := t.TempDir()
	db, err := bolt.Open(filepath.Join(dir, "sluice.db"), 0o600, nil)
	if err != nil {
		t.Fatal(err)
	}
	err = db.Update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucket([]byte("clients"))
		if err != nil {
			return err
		}
		return bucket.Put([]byte{7: 1}, []byte(stored))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
	a, err := tenantsIn(t, dir).Get(t.Context(), "id")
	if again, _ := json.Marshal(a); err != nil || string(again) != stored {
		t.Errorf("read as %s, %v", again, err)
	}
}

// BenchmarkClientRequest is all that a request asks of the client keys.
func BenchmarkClientRequest(b *testing.B) {
	ctx, r := b.Context(), registryIn(b, b.TempDir())
	_, key, err := r.Create(ctx, tenant.Client{Limits: tenant.Limits{TokensPerDay: 1e12, MaxConcurrent: 10}})
	if err != nil {
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		c, err := r.Authenticate(ctx, key.Reveal())
		if err != nil {
			b.Fatal(err)
		}
		res, err := r.Reserve(ctx, c, tenant.Estimate{InputTokens: 100})
		if err != nil {
			b.Fatal(err)
		}
		if err := res.Settle(ctx, usage.Tokens{Input: 100, Output: 10}, usage.Cost{}); err != nil {
			b.Fatal(err)
		}
	}
}
