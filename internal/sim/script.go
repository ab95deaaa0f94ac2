package sim

import "slices"

// script is what a key has been told to do wrong.
type script struct {
	next   []Fault
	chance float64
	among  []Fault
}

// rule is a fault that the request brings on itself, whatever its key.
type rule struct {
	matches func(Request) bool
	fault   Fault
}

// FailNext makes the next n requests for an answer on a key meet the fault.
// Calls queue up, and come before FailAlways and FailSometimes.
func (p *Provider) FailNext(secret string, n int, fault Fault) {
	p.rewrite(secret, func(s *script) {
		for range n {
			s.next = append(s.next, fault)
		}
	})
}

// FailAlways makes every request for an answer on a key meet the fault.
func (p *Provider) FailAlways(secret string, fault Fault) { p.FailSometimes(secret, 1, fault) }

// FailSometimes gives each request for an answer on a key that chance of
// meeting one of the faults. Options.Seed fixes the draws.
func (p *Provider) FailSometimes(secret string, chance float64, faults ...Fault) {
	p.rewrite(secret, func(s *script) { s.chance, s.among = chance, faults })
}

// FailWhen makes every request that matches meet the fault, ahead of any key's
// faults. It also covers paths that the provider does not serve, where there is
// no Prompt and so the fault must not be one that starts an answer. The
// function must not call the provider.
func (p *Provider) FailWhen(matches func(Request) bool, fault Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.rules = append(p.rules, rule{matches, fault})
}

// Heal ends a key's faults, or with AnyKey all faults.
func (p *Provider) Heal(secret string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if secret == AnyKey {
		clear(p.scripts)
		p.rules = nil
	}
	delete(p.scripts, secret)
}

func (p *Provider) rewrite(secret string, change func(*script)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.scripts[secret] == nil {
		p.scripts[secret] = &script{}
	}
	change(p.scripts[secret])
}

// faultFor chooses the request's fault, if any, and enters it in the ledger.
// The caller holds the lock.
func (p *Provider) faultFor(x *exchange) *Fault {
	var fault *Fault
	if i := slices.IndexFunc(p.rules, func(r rule) bool { return r.matches(*x.seen) }); i >= 0 {
		fault = &p.rules[i].fault
	} else if x.prompt != nil {
		fault = p.nextFault(x.secret)
	}
	if fault != nil {
		x.seen.Fault = fault.Name
		p.record(p.key(x.secret), func(l *Ledger) { l.Faults++ })
	}
	return fault
}

func (p *Provider) nextFault(secret string) *Fault {
	for _, s := range []*script{p.scripts[secret], p.scripts[AnyKey]} {
		switch {
		case s == nil:
		case len(s.next) > 0:
			fault := s.next[0]
			s.next = s.next[1:]
			return &fault
		case len(s.among) > 0 && p.random.Float64() < s.chance:
			return &s.among[p.random.IntN(len(s.among))]
		}
	}
	return nil
}
