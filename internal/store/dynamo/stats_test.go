package dynamo_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"sluice/internal/outcome"
	"sluice/internal/sim/storeproxy"
	"sluice/internal/sim/testbed"
	"sluice/internal/stats"
	"sluice/internal/stats/replay"
	"sluice/internal/store/dynamo"
	"sluice/internal/store/storetest"
)

// datedLink makes DynamoDB Local's replies tell a test's time, and lets the test
// step in around a call.
type datedLink struct {
	clock  *storetest.Clock
	around func(action string, send func() error) error
}

func (l *datedLink) Do(req *http.Request) (resp *http.Response, err error) {
	send := func() error {
		if resp, err = http.DefaultClient.Do(req); err == nil {
			resp.Header.Set("Date", l.clock.Now().Format(http.TimeFormat))
		}
		return err
	}
	if l.around == nil {
		err = send()
		return resp, err
	}
	_, action, _ := strings.Cut(req.Header.Get("X-Amz-Target"), ".")
	if failure := l.around(action, send); failure != nil {
		if resp != nil {
			resp.Body.Close()
		}
		return nil, failure
	}
	return resp, nil
}

// statsTable is one table, and a ledger that reaches it without faults.
type statsTable struct {
	*storetest.Ledger
	table testbed.Table
}

func newStatsTable(t *testing.T, clock *storetest.Clock) *statsTable {
	s := &statsTable{&storetest.Ledger{T: t, Clock: clock}, testbed.Dynamo(t)}
	if _, err := dynamo.New(s.table.Config, s.table.Name).CreateTable(t.Context()); err != nil {
		t.Fatal(err)
	}
	s.Store = s.process(s.table.Config, nil)
	return s
}

func (s *statsTable) process(cfg aws.Config, around func(string, func() error) error) stats.Store {
	cfg.HTTPClient, cfg.RetryMaxAttempts, cfg.Retryer = &datedLink{s.Clock, around}, 1, nil
	return dynamo.New(cfg, s.table.Name).Stats()
}

// cost returns the calls that do makes, with their units.
func (s *statsTable) cost(do func(stats.Store) error) storeproxy.Calls {
	s.T.Helper()
	proxy := storeproxy.Start(s.table.Endpoint)
	defer proxy.Close()
	proxy.Meter()
	if err := do(s.process(proxy.Config(), nil)); err != nil {
		s.T.Fatal(err)
	}
	return proxy.Calls()
}

func (s *statsTable) traffic(requests int) {
	var writers sync.WaitGroup
	for range 4 {
		writers.Go(func() {
			for range requests / 4 {
				s.Request()
			}
		})
	}
	writers.Wait()
}

func TestStatsConform(t *testing.T) {
	storetest.Stats(t, func(t *testing.T, clock *storetest.Clock) stats.Store { return newStatsTable(t, clock).Store })
}

func TestReplaysConform(t *testing.T) {
	storetest.Replays(t, func(t *testing.T) replay.Store { return clientsOfNewTable(t)().Replays() })
}

// Each step is a tick that meets one mishap, around one of its calls.
func TestRecordsCountOnceWhateverBefallsATick(t *testing.T) {
	s, dice := newStatsTable(t, &storetest.Clock{}), rand.New(rand.NewPCG(1, 2))
	errDied := errors.New("the tick died")
	var sent []*stats.Record
	write := func() {
		switch lateBy := time.Duration(dice.IntN(20_000)) * time.Millisecond; {
		case dice.IntN(4) == 0 && len(sent) > 0: // the writer never saw its reply
			if err := s.Store.Append(t.Context(), sent[dice.IntN(len(sent))]); err != nil {
				t.Error(err)
			}
		case dice.IntN(2) == 0:
			sent = append(sent, s.Append(storetest.SampleRecord(s.Clock.Now().Add(-lateBy), time.Second)))
		default:
			sent = append(sent, s.Request())
		}
	}
	mishaps := []func(send func() error) error{
		func(func() error) error { return errDied },
		func(send func() error) error { return errors.Join(send(), errDied) },
		func(send func() error) error { write(); write(); return send() },
		func(send func() error) error { write(); s.Tick(7 * time.Second); return send() },
		func(send func() error) error { defer s.Tick(7 * time.Second); return send() },
	}
	for step := range 45 {
		write()
		write()
		s.Clock.Advance(time.Duration(dice.IntN(9000)) * time.Millisecond)
		var once sync.Once
		target := []string{"GetItem", "BatchGetItem", "TransactWriteItems"}[step%3]
		tick := s.process(s.table.Config, func(action string, send func() error) error {
			run := send
			if action == target {
				once.Do(func() { run = func() error { return mishaps[step%len(mishaps)](send) } })
			}
			return run()
		})
		if err := tick.Roll(t.Context(), s.Clock.Now(), stats.Sample{}); err != nil && !errors.Is(err, errDied) {
			t.Fatal(err)
		}
		if step%5 == 4 {
			s.Check(fmt.Sprint("step ", step))
		}
	}
	s.Tick(time.Minute)
	s.Tick(time.Minute)
	if n := s.Counters().Requests; n != int64(len(sent)) {
		t.Errorf("%d requests are stored, of %d", n, len(sent))
	}
	s.Check("at the end")
}

func TestAReaderThatATickOvertakesCountsNothingTwice(t *testing.T) {
	s := newStatsTable(t, &storetest.Clock{})
	s.traffic(20)
	s.Clock.Advance(time.Minute)
	var once sync.Once
	reader := s.process(s.table.Config, func(action string, send func() error) error {
		if action == "Query" { // by now it has read the cursor
			once.Do(func() { s.Tick(0) })
		}
		return send()
	})
	view, err := reader.Read(t.Context(), s.Clock.Now(), stats.AllTime)
	if err != nil || view.Sum(stats.AllTime).Requests != 20 {
		t.Errorf("%d requests, %v", view.Sum(stats.AllTime).Requests, err)
	}
}

func TestARequestCostsOneWriteUnit(t *testing.T) {
	s := newStatsTable(t, &storetest.Clock{})
	calls := s.cost(func(store stats.Store) error {
		for range 80 {
			r := storetest.SampleRecord(s.Clock.Now(), 15*time.Minute)
			r.Status, r.Failure, r.Error = 529, "overloaded", strings.Repeat("e", 240)
			for i := range 3 {
				r.Attempts = append(r.Attempts, stats.Attempt{
					Provider: "anthropic", KeyID: fmt.Sprint("anthropic-1a2b3c4", i), Model: r.RequestedModel,
					Offset: time.Minute, Duration: time.Minute, Status: 529, Outcome: outcome.Overloaded, Code: "overloaded_error",
				})
			}
			if err := store.Append(t.Context(), r); err != nil {
				return err
			}
		}
		return nil
	})
	partitions := map[string]bool{}
	for _, call := range calls {
		partitions[strings.Split(call.Key, "/")[0]] = true
	}
	if read, written := calls.Units(); read != 0 || written != 80 || len(partitions) < 6 {
		t.Errorf("80 requests cost %v read and %v write units, on %d partitions", read, written, len(partitions))
	}
}

func TestCostsDoNotGrowWithHistory(t *testing.T) {
	s := newStatsTable(t, &storetest.Clock{})
	read := func(store stats.Store) error {
		now := s.Clock.Now()
		_, err := store.Read(t.Context(), now, stats.AllTime, stats.Minute.Between(now.Add(-time.Hour), now))
		return err
	}
	roll := func(store stats.Store) error { return store.Roll(t.Context(), s.Clock.Now(), stats.Sample{}) }

	s.traffic(8)
	s.Tick(time.Minute)
	early, _ := s.cost(read).Units()

	// No tick runs from here on, so it is the first reader that rolls up.
	s.traffic(1000)
	s.Clock.Advance(time.Minute)
	if n := s.Read(stats.AllTime).Sum(stats.AllTime).Requests; n != 1008 {
		t.Errorf("the first reader sees %d requests", n)
	}
	if late, written := s.cost(read).Units(); late != early || written != 0 {
		t.Errorf("a read cost %v units after 8 requests, and %v with %v written after 1,008", early, late, written)
	}
	if idle, written := s.cost(roll).Units(); idle > 10 || written != 0 {
		t.Errorf("an idle tick costs %v read and %v write units", idle, written)
	}

	for range 60 {
		s.Clock.Advance(time.Second)
		s.Request()
	}
	reads, written := s.cost(roll).Units()
	if t.Logf("a tick after a minute of traffic: %v read and %v write units", reads, written); written == 0 || written > 40 {
		t.Error("that is not one small transaction")
	}
}

func TestAReaderTakesOnABoundedBacklogAndSaysSo(t *testing.T) {
	s := newStatsTable(t, &storetest.Clock{})
	// Records with one id share a shard, so a few make more than one read of it.
	crowd := storetest.SampleRecord(s.Clock.Now(), time.Second)
	const requests = 560
	for range requests {
		crowd.Duration += time.Millisecond
		if err := s.Store.Append(t.Context(), crowd); err != nil {
			t.Fatal(err)
		}
	}
	view := s.Read(stats.AllTime)
	if n := view.Sum(stats.AllTime).Requests; n >= requests || view.Through.IsZero() {
		t.Errorf("while none has settled, a reader took on %d records, through %v", n, view.Through)
	}
	s.Clock.Advance(time.Minute)
	view = s.Read(stats.AllTime)
	if n := view.Sum(stats.AllTime).Requests; n != requests || !view.Through.IsZero() {
		t.Errorf("once they have, it sees %d, through %v", n, view.Through)
	}
}
