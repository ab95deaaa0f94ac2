package fleetsim_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"
)

const (
	oneWay       = 15 * time.Millisecond // between a sandbox and the provider
	promptTokens = 10
	answerTokens = 90

	// Names for what the provider counts, beside keys and clients' ids.
	everything = "all requests"
)

// provider answers slowly, refuses what exceeds its hidden limit, and fails the test
// if it is sent more than a limit that Sluice was told of.
type provider struct {
	world  *world
	model  string
	answer func() time.Duration

	mu      sync.Mutex
	hidden  int            // 0 means none
	limits  map[string]int // that Sluice must keep
	running map[string]int
	peak    map[string]int
	rpm     map[string]int
	drained map[string]time.Time // when each key's requests so far would have been used up at its rate
	changed time.Time
	totals  work
}

// work is what a provider has done.
type work struct {
	at                time.Time
	busy              time.Duration // summed over its requests
	attempts, refused int
	answers           int
}

func newProvider(w *world) *provider {
	p := &provider{
		world: w, model: "claude-sonnet-5-5", answer: func() time.Duration { return w.between(2*time.Second, 6*time.Second) },
		limits: map[string]int{everything: w.cfg.Pool.MaxConcurrent}, running: map[string]int{}, peak: map[string]int{},
		rpm: map[string]int{}, drained: map[string]time.Time{},
	}
	main := w.cfg.Providers[0]
	for _, k := range main.Keys {
		p.limits[k.Secret.Reveal()], p.rpm[k.Secret.Reveal()] = k.MaxConcurrent, k.RPM
	}
	if main.OwnLimits {
		maps.Copy(p.limits, main.ModelLimits)
	}
	return p
}

func (p *provider) limit(name string, n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.limits[name] = n
}

func (p *provider) hide(limit int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hidden = limit
}

func (p *provider) serve(r *http.Request, hungUp <-chan struct{}) *http.Response {
	body, _ := io.ReadAll(r.Body)
	_ = r.Body.Close()
	key := r.Header.Get("X-Api-Key")
	if key == "" {
		key = strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	}
	model := gjson.GetBytes(body, "model").Str
	client, _, _ := strings.Cut(gjson.GetBytes(body, "messages.0.content").Str, " ")
	counted, length := []string{everything, key, model, client}, p.answer()

	time.Sleep(oneWay)
	defer time.Sleep(oneWay)
	if !p.enter(key, counted) {
		return reply(http.StatusTooManyRequests, `{"type":"error","error":{"type":"rate_limit_error","message":"Too many at once"}}`)
	}
	select {
	case <-time.After(length):
	case <-hungUp:
	}
	p.leave(counted)
	return reply(http.StatusOK, fmt.Sprintf(`{"type":"message","role":"assistant","model":%q,"content":[{"type":"text","text":"Yes."}],`+
		`"stop_reason":"end_turn","usage":{"input_tokens":%d,"output_tokens":%d}}`, model, promptTokens, answerTokens))
}

func reply(status int, body string) *http.Response {
	return &http.Response{
		StatusCode: status, Header: http.Header{"Content-Type": {"application/json"}},
		ContentLength: int64(len(body)), Body: io.NopCloser(strings.NewReader(body)),
	}
}

func (p *provider) enter(key string, counted []string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advance()
	p.checkRate(key)
	if p.totals.attempts++; p.hidden > 0 && p.running[everything] >= p.hidden {
		p.totals.refused++
		return false
	}
	for _, name := range counted {
		p.running[name]++
		if limit := p.limits[name]; limit > 0 && p.running[name] > max(limit, p.peak[name]) {
			p.world.Errorf("%v: %d at once for %s, which allows %d", time.Now().Format(time.TimeOnly), p.running[name], name, limit)
		}
		p.peak[name] = max(p.peak[name], p.running[name])
	}
	return true
}

// rateSlack is how long a request may take from drawing on a bucket to arriving:
// a store call's patience and a freeze.
const rateSlack = 5*time.Second + longestFreeze

func (p *provider) checkRate(key string) {
	if p.rpm[key] == 0 {
		return
	}
	if now := time.Now(); p.drained[key].Before(now) {
		p.drained[key] = now
	}
	p.drained[key] = p.drained[key].Add(time.Minute / time.Duration(p.rpm[key]))
	if time.Until(p.drained[key]) > time.Minute+rateSlack {
		p.world.Errorf("%s is past its %d requests a minute", key, p.rpm[key])
	}
}

func (p *provider) leave(counted []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advance()
	p.totals.answers++
	for _, name := range counted {
		p.running[name]--
	}
}

func (p *provider) advance() {
	now := time.Now()
	p.totals.busy += time.Duration(p.running[everything]) * now.Sub(p.changed)
	p.totals.at, p.changed = now, now
}

func (p *provider) work() work {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.advance()
	return p.totals
}

func (p *provider) peakOf(name string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.peak[name]
}

// watch lets time pass. It returns how many requests the provider was answering, on
// average, and the share of attempts that it refused.
func (p *provider) watch(d time.Duration) (answering, refused float64) {
	before := p.work()
	time.Sleep(d)
	after := p.work()
	return float64(after.busy-before.busy) / float64(after.at.Sub(before.at)), ratio(after.refused-before.refused, after.attempts-before.attempts)
}
