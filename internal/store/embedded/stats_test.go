package embedded_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/stats"
	"sluice/internal/stats/replay"
	"sluice/internal/store/embedded"
	"sluice/internal/store/storetest"
)

func openStatsFile(t testing.TB, dir string) *embedded.Store {
	store, err := embedded.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	return store
}

func openStats(t testing.TB, dir string) *embedded.Stats {
	s, err := openStatsFile(t, dir).Stats()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// statsAfterKill opens what a process that was killed now would leave.
func statsAfterKill(t *testing.T, dir string) *embedded.Stats {
	left := t.TempDir()
	if err := os.CopyFS(left, os.DirFS(dir)); err != nil {
		t.Fatal(err)
	}
	return openStats(t, left)
}

func allTraces(t *testing.T, store stats.Store, now time.Time) []*stats.Record {
	records, _, err := store.Newest(t.Context(), "", stats.PositionAt(now.Add(time.Hour)), 2*embedded.MaxTraces)
	if err != nil {
		t.Fatal(err)
	}
	return records
}

func TestStatsConform(t *testing.T) {
	storetest.Stats(t, func(t *testing.T, _ *storetest.Clock) stats.Store { return openStats(t, t.TempDir()) })
}

func TestReplaysConform(t *testing.T) {
	storetest.Replays(t, func(t *testing.T) replay.Store {
		replays, err := openStatsFile(t, t.TempDir()).Replays()
		if err != nil {
			t.Fatal(err)
		}
		return replays
	})
}

func TestAKillLosesNoStatisticsOlderThan250ms(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		l := &storetest.Ledger{T: t, Store: openStats(t, dir), Clock: &storetest.Clock{}}
		for life := 1; life <= 3; life++ {
			l.Request()
			l.Tick(time.Minute) // one is rolled up, and one only in the journal
			last := l.Request()
			time.Sleep(250 * time.Millisecond)

			killed := dir
			dir = t.TempDir()
			if err := os.CopyFS(dir, os.DirFS(killed)); err != nil {
				t.Fatal(err)
			}
			l.Store = openStats(t, dir)
			l.Check("after the restart")
			if traces := allTraces(t, l.Store, l.Clock.Now()); len(traces) != 2*life || traces[0].ID != last.ID {
				t.Fatalf("%d traces after restart %d", len(traces), life)
			}
		}
	})
}

func TestCountersThatWereScrapedSurviveAKill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		l := &storetest.Ledger{T: t, Store: openStats(t, dir), Clock: &storetest.Clock{}}
		l.Request()
		scraped := l.Counters().Requests
		l.Store = statsAfterKill(t, dir)
		if after := l.Counters().Requests; scraped != 1 || after != 1 {
			t.Errorf("%d before and %d after", scraped, after)
		}
	})
}

func TestTheFileStopsGrowing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		l := &storetest.Ledger{T: t, Store: openStats(t, dir), Clock: &storetest.Clock{}}
		var last *stats.Record
		sizeAfter := func(flushes int) int64 {
			for range flushes {
				for range embedded.MaxTraces / 2 {
					last = l.Request()
				}
				time.Sleep(time.Second)
			}
			info, err := os.Stat(filepath.Join(dir, "sluice.db"))
			if err != nil {
				t.Fatal(err)
			}
			return info.Size()
		}
		if early, late := sizeAfter(6), sizeAfter(18); late > 2*early {
			t.Errorf("it grew from %d to %d bytes", early, late)
		}
		l.Store = statsAfterKill(t, dir)
		l.Check("after a restart")
		if traces := allTraces(t, l.Store, l.Clock.Now()); len(traces) != embedded.MaxTraces || traces[0].ID != last.ID {
			t.Errorf("%d traces are kept", len(traces))
		}
	})
}

func TestWhatHasExpiredLeavesTheFile(t *testing.T) {
	dir := t.TempDir()
	l := &storetest.Ledger{T: t, Store: openStats(t, dir), Clock: &storetest.Clock{}}
	then := l.Request().End()
	l.Tick(time.Minute)
	l.Tick(stats.RecordRetention)

	// Asked as of back then, the store would show whatever it still held.
	left := statsAfterKill(t, dir)
	view, err := left.Read(t.Context(), then, stats.Minute.Between(then, then), stats.Hour.Between(then, then))
	if err != nil {
		t.Fatal(err)
	}
	minute, hour := view.At(stats.Minute.At(then)).Requests, view.At(stats.Hour.At(then)).Requests
	if traces := allTraces(t, left, then); minute != 0 || hour != 1 || len(traces) != 0 {
		t.Errorf("the minute has %d requests and the hour %d, and there are %d traces", minute, hour, len(traces))
	}
}

// BenchmarkRecord includes the flushes and rolls that run behind it.
func BenchmarkRecord(b *testing.B) {
	for _, clients := range []int{1, 10_000} {
		b.Run(fmt.Sprint(clients, " clients"), func(b *testing.B) {
			recorder := stats.NewRecorder(openStats(b, b.TempDir()), load.Fixed(config.Default()).Current, slog.Default())
			r, ids := storetest.SampleRecord(time.Now(), time.Second), make([]string, clients)
			for i := range ids {
				ids[i] = fmt.Sprint("client", i)
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				r.ClientID, r.Duration = ids[i%clients], time.Duration(i%5000)*time.Millisecond
				recorder.Record(b.Context(), r)
			}
		})
	}
}

func BenchmarkReadStats(b *testing.B) {
	for _, requests := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint("after ", requests), func(b *testing.B) {
			store, now := openStats(b, b.TempDir()), time.Now()
			r := storetest.SampleRecord(now, time.Second)
			for i := range requests { // spread over the same hour
				r.Start = now.Add(-time.Hour + time.Hour/time.Duration(requests)*time.Duration(i))
				_ = store.Append(b.Context(), r) // it only touches memory
			}
			if err := store.Roll(b.Context(), now, stats.Sample{}); err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				if _, err := store.Read(b.Context(), now, stats.AllTime, stats.Minute.Between(now.Add(-time.Hour), now)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
