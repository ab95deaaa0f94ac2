package e2e_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/stack"
	"sluice/internal/sim/testbed"
)

const (
	sonnetModel = "claude-sonnet-4-5"
	opusModel   = "claude-opus-4-5"
)

// vendor is a simulated provider, with its entry for a configuration document.
type vendor struct {
	*sim.Server
	entry string
}

// startVendor serves a provider. Unless o has keys it gets one, named after it.
func startVendor(t *testing.T, name string, o sim.Options, keyFields ...string) vendor {
	if o.Keys == nil {
		o.Keys = []sim.Key{{Secret: vendorKey(name)}}
	}
	server := sim.Start(o)
	t.Cleanup(server.Close)
	return vendor{server, server.Entry(name, keyFields...)}
}

func vendorKey(name string) string { return "pooled-key-of-" + name }

func (v vendor) with(field string) vendor {
	v.entry += "    " + field + "\n"
	return v
}

func (v vendor) calls() int { return v.Ledger(sim.AnyKey).Requests }

// routingDocument has the debug headers on, which tell where each request went.
func routingDocument(routing string, vendors ...vendor) string {
	document := "routing: {debug: true, " + routing + "}\nproviders:\n"
	for _, v := range vendors {
		document += v.entry
	}
	return document
}

// door is a gateway's address and the headers that every call carries.
type door struct {
	t       *testing.T
	url     string
	headers []string // names and values in turn
}

func serveDoor(t *testing.T, document string, env ...string) door {
	return door{t: t, url: testbed.Serve(t, document, env...).URL}
}

func lambdaDoor(t *testing.T, s *stack.Stack) door {
	return door{t, s.ProxyURL, []string{"X-Api-Key", s.ProxyKey}}
}

// sharedDoors starts instances that share one table.
func sharedDoors(t *testing.T, n int, document string) (*stack.Stack, []door) {
	s := testbed.Fleet(t, stack.Options{})
	doors := make([]door, n)
	for i := range doors {
		doors[i] = serveDoor(t, document, append(s.Environ("serve"), "SLUICE_TABLE="+s.Table)...)
	}
	return s, doors
}

func (d door) with(headers ...string) door {
	d.headers = append(headers, d.headers...)
	return d
}

func (d door) admin() door            { return d.with("X-Admin-Token", testbed.AdminToken) }
func (d door) session(id string) door { return d.with("X-Claude-Code-Session-Id", id) }

func (h heard) provider() string { return h.header.Get("X-CC-Relay-Provider") }
func (h heard) keyID() string    { return h.header.Get("X-CC-Relay-Key-ID") }

// call may be used from any goroutine.
func (d door) call(method, path, body string) heard {
	d.t.Helper()
	req, err := http.NewRequestWithContext(d.t.Context(), method, d.url+path, strings.NewReader(body))
	if err != nil {
		d.t.Error(err)
		return heard{}
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Anthropic-Version", "2023-06-01")
	for i := 0; i < len(d.headers); i += 2 {
		req.Header.Add(d.headers[i], d.headers[i+1])
	}
	h, err := hearAll((&http.Client{Timeout: patience}).Do(req))
	if err != nil {
		d.t.Error(err)
	}
	return h
}

func (d door) expect(status int, method, path, body string) heard {
	d.t.Helper()
	r := d.call(method, path, body)
	if r.status != status {
		d.t.Errorf("%s %s: status %d, want %d: %.500s", method, path, r.status, status, r.body)
	}
	return r
}

// post sends a Messages request that must succeed.
func (d door) post(body string) heard {
	d.t.Helper()
	return d.expect(http.StatusOK, http.MethodPost, "/v1/messages", body)
}

// greeting is a short first turn, which both formats accept.
func greeting(model string) string {
	return fmt.Sprintf(`{"model":%q,"max_tokens":1000,"messages":[{"role":"user","content":"Hello"}]}`, model)
}

// lands checks where a greeting is answered, written as "provider/model".
func (d door) lands(model, want string) heard {
	d.t.Helper()
	r := d.post(greeting(model))
	if got := r.provider() + "/" + r.at("model").String(); got != want {
		d.t.Errorf("%s went to %s, want %s", model, got, want)
	}
	return r
}

func (d door) traceOf(r heard) (trace heard) {
	d.t.Helper()
	eventually(d.t, "the trace is stored", func() bool {
		trace = d.admin().call(http.MethodGet, "/traces/"+r.header.Get("X-Sluice-Request-Id"), "")
		return trace.status == http.StatusOK
	})
	return trace
}
