package fleetsim_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"sluice/internal/config/load"
	"sluice/internal/gateway"
	"sluice/internal/server"
	"sluice/internal/sim/dynamomodel"
)

const coldStart = 300 * time.Millisecond

var errKilled = errors.New("the sandbox was killed")

// sandbox is a process that serves one request at a time. While it is frozen, each
// of its goroutines stops at its next use of the clock or the network.
type sandbox struct {
	world   *world
	gateway *gateway.Gateway
	handler http.Handler
	client  *dynamomodel.Client // nil on DynamoDB Local
	died    chan struct{}
	kill    func()

	mu      sync.Mutex
	freezes int
	thawed  chan struct{} // nil while it runs
	current *invocation
}

// invocation is what one request came to.
type invocation struct {
	began      time.Time
	status     int // 0 if its sandbox was killed first
	retryAfter time.Duration
	degraded   bool
	cold       bool

	calls      int // to the store, with those after the response
	roundTrips int // before the first upstream call
	attempts   int
}

func (w *world) start() *sandbox {
	s := &sandbox{world: w, died: make(chan struct{})}
	s.gateway = gateway.New(gateway.Options{
		Config: load.Fixed(w.cfg), Stores: gateway.OnTable(w.connect(s)), Log: silent, Network: s,
		Now: func() time.Time {
			_ = s.awake()
			return time.Now()
		},
	})
	s.handler = s.gateway.Handler(server.Options{Clients: true})
	s.kill = sync.OnceFunc(func() {
		close(s.died)
		ended, cancel := context.WithCancel(context.Background())
		cancel()
		_ = s.gateway.Close(ended) // it stops the timers, and can reach nothing
	})
	w.mu.Lock()
	defer w.mu.Unlock()
	w.all = append(w.all, s)
	return s
}

func (s *sandbox) awake() error {
	s.mu.Lock()
	thawed := s.thawed
	s.mu.Unlock()
	if thawed != nil {
		select {
		case <-thawed:
		case <-s.died:
		}
	}
	select {
	case <-s.died:
		return errKilled
	default:
		return nil
	}
}

func (s *sandbox) freeze() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.freezes++; s.freezes == 1 {
		s.thawed = make(chan struct{})
	}
}

func (s *sandbox) thaw() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.freezes--; s.freezes == 0 {
		close(s.thawed)
		s.thawed = nil
	}
}

func (s *sandbox) count() (calls, roundTrips int) {
	if s.client == nil {
		return 0, 0
	}
	return s.client.Count()
}

// RoundTrip is the sandbox's way to the provider.
func (s *sandbox) RoundTrip(r *http.Request) (*http.Response, error) {
	if err := s.awake(); err != nil {
		return nil, err
	}
	if s.current.attempts++; s.current.attempts == 1 {
		_, roundTrips := s.count()
		s.current.roundTrips += roundTrips
	}
	resp := s.world.provider.serve(r, s.died)
	return resp, s.awake()
}

// take returns the sandbox that was idle last, as Lambda tends to, or a new one.
func (w *world) take() (s *sandbox, cold bool) {
	w.mu.Lock()
	if n := len(w.idle); n > 0 {
		s, w.idle = w.idle[n-1], w.idle[:n-1]
	}
	w.mu.Unlock()
	if s == nil {
		time.Sleep(coldStart)
		return w.start(), true
	}
	s.thaw()
	return s, false
}

// victim returns a sandbox that is serving a request, or nil.
func (w *world) victim() *sandbox {
	w.mu.Lock()
	defer w.mu.Unlock()
	for range 20 {
		s := w.all[w.random.IntN(len(w.all))]
		s.mu.Lock()
		serving := s.current != nil && s.freezes == 0
		s.mu.Unlock()
		if serving {
			return s
		}
	}
	return nil
}

// ask sends a request, and returns when its response has ended. The sandbox may go on.
func (w *world) ask(c *client) invocation {
	s, cold := w.take()
	body := fmt.Sprintf(`{"model":%q,"max_tokens":%d,"messages":[{"role":"user","content":"%s %v"}]}`, w.provider.model, answerTokens, c.id, w.draw())
	r, _ := http.NewRequest(http.MethodPost, "/v1/messages", strings.NewReader(body))
	r.Header.Set("X-Api-Key", c.key)
	out := &response{sandbox: s, header: http.Header{}, ended: make(chan invocation, 1)}
	w.busy.Go(func() { w.invoke(s, out, r, cold) })
	select {
	case result := <-out.ended:
		return result
	case <-s.died:
		return invocation{}
	}
}

func (w *world) invoke(s *sandbox, out *response, r *http.Request, cold bool) {
	calls, roundTrips := s.count()
	current := &invocation{began: time.Now(), cold: cold, roundTrips: -roundTrips}
	s.mu.Lock()
	s.current = current
	s.mu.Unlock()

	s.handler.ServeHTTP(out, r)
	dead := s.awake() != nil
	current.calls, _ = s.count()
	current.calls -= calls
	s.freeze()
	s.mu.Lock()
	s.current = nil
	s.mu.Unlock()

	w.mu.Lock()
	defer w.mu.Unlock()
	w.invocations = append(w.invocations, *current)
	if dead {
		w.all = slices.DeleteFunc(w.all, func(other *sandbox) bool { return other == s })
	} else {
		w.idle = append(w.idle, s)
	}
}

// response ends with its first write, since no request here is streamed.
type response struct {
	sandbox *sandbox
	header  http.Header
	status  int
	ended   chan invocation
}

func (r *response) Header() http.Header    { return r.header }
func (r *response) WriteHeader(status int) { r.status = status }

func (r *response) Write(p []byte) (int, error) {
	if current := r.sandbox.current; r.sandbox.awake() == nil && current.status == 0 {
		seconds, _ := strconv.Atoi(r.header.Get("Retry-After"))
		current.status, current.retryAfter = cmp.Or(r.status, http.StatusOK), time.Duration(seconds)*time.Second
		current.degraded = r.header.Get("X-Sluice-Degraded") != ""
		r.ended <- *current
	}
	return len(p), nil
}

// tally sums some invocations.
type tally struct {
	n, served, degraded, calls int
	roundTrips, admitted       int // of those on warm sandboxes that reached the provider
}

// tally sums the finished invocations that began within a span of time.
func (w *world) tally(from, to time.Time) (t tally) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, in := range w.invocations {
		if in.began.Before(from) || !in.began.Before(to) {
			continue
		}
		t.n, t.calls = t.n+1, t.calls+in.calls
		if in.status == http.StatusOK {
			t.served++
		}
		if in.degraded {
			t.degraded++
		}
		if in.attempts > 0 && !in.cold {
			t.admitted, t.roundTrips = t.admitted+1, t.roundTrips+in.roundTrips
		}
	}
	return t
}

func ratio(a, b int) float64 { return float64(a) / float64(b) }
