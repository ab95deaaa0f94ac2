package e2e_test

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"slices"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

func TestA401OnAForwardedPathIsRelayedAndBlamesNoKey(t *testing.T) {
	t.Parallel()
	const path = "/v1/organizations/x"
	provider, document := startProvider(t, sim.Options{}, twoKeys)
	provider.FailWhen(toPath(path), sim.Unauthorized)
	tm := teamOnOneServer(t, document)
	for i := range 6 {
		if h := tm.operator().expect(http.StatusUnauthorized, http.MethodGet, path, ""); h.at("error.message").Str != "invalid API key" {
			t.Errorf("want the provider's own error, got %s", h.body)
		}
		wantCalls(t, provider, i+1)
	}
	tm.blamesNoKey()
}

// Go's transport itself sends a request again if it has an Idempotency-Key and
// a reused connection drops.
func TestAForwardedPOSTIsNeverSentTwice(t *testing.T) {
	t.Parallel()
	const path = "/v1/messages/batches"
	for name, c := range map[string]struct {
		headers []string
		body    string
	}{
		"plain":                               {nil, `{"requests":[]}`},
		"with an idempotency key":             {[]string{"Idempotency-Key", "one"}, `{"requests":[]}`},
		"with an idempotency key and no body": {[]string{"Idempotency-Key", "one"}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			provider, document := startProvider(t, sim.Options{}, twoKeys)
			provider.FailWhen(toPath(path), sim.Hangup)
			d := serveDoor(t, document)
			d.expect(http.StatusNotFound, http.MethodGet, "/v1/files", "") // leaves a connection to reuse
			d.with(c.headers...).expect(http.StatusBadGateway, http.MethodPost, path, c.body)
			wantCalls(t, provider, 2)
		})
	}
}

func TestAForwardedGETIsRetriedOnTheSameKeyOnly(t *testing.T) {
	t.Parallel()
	const path = "/v1/messages/batches/x"
	provider, document := startProvider(t, sim.Options{}, twoKeys)
	provider.FailWhen(toPath(path), sim.Hangup)
	serveDoor(t, document).expect(http.StatusBadGateway, http.MethodGet, path, "")
	if used := keysUsed(provider); len(used) < 2 || len(slices.Compact(slices.Clone(used))) != 1 {
		t.Errorf("want several attempts on one key, got %v", used)
	}
}

// startAccounts serves three keys, each of its own account. The configuration
// says so only if declared is set.
func startAccounts(t *testing.T, declared bool) (*sim.Server, string) {
	var keys []sim.Key
	for i, secret := range threeKeys {
		keys = append(keys, sim.Key{Secret: secret, Account: fmt.Sprint("account-", i)})
	}
	if declared {
		return startProvider(t, sim.Options{Kind: sim.OpenAI, Keys: keys}, nil)
	}
	provider, document := startProvider(t, sim.Options{Kind: sim.OpenAI}, threeKeys)
	for _, key := range keys {
		provider.SetKey(key)
	}
	return provider, document
}

var responseID = regexp.MustCompile(`"id":"(resp_[^"]+)"`)

// makeResponses returns the ids of new responses, of which every other is streamed.
func makeResponses(d door, n int) (ids []string) {
	d.t.Helper()
	for i := range n {
		h := d.call(http.MethodPost, responsesPath, fmt.Sprintf(`{"model":"gpt-5","stream":%t,"input":"Question %d"}`, i%2 == 1, i))
		match := responseID.FindStringSubmatch(h.body)
		if match == nil {
			d.t.Fatalf("no response was made: %d %s", h.status, h.body)
		}
		ids = append(ids, match[1])
	}
	return ids
}

func followUp(id string) string {
	return fmt.Sprintf(`{"model":"gpt-5","previous_response_id":%q,"input":"Go on."}`, id)
}

func TestAStoredResponseIsSoughtAtTheAccountThatMadeIt(t *testing.T) {
	t.Parallel()
	for name, declared := range map[string]bool{"accounts declared": true, "accounts undeclared": false} {
		t.Run(name, func(t *testing.T) {
			onBothStores(t, func(t *testing.T, start deploy) {
				provider, document := startAccounts(t, declared)
				tm := start(t, document, keysInTurn)
				ids := makeResponses(tm.operator(), 6)
				tm.replaceSandboxes()
				for _, id := range slices.Backward(ids) {
					tm.operator().expect(http.StatusOK, http.MethodPost, responsesPath, followUp(id))
					tm.operator().expect(http.StatusOK, http.MethodGet, responsesPath+"/"+id, "")
				}
				wantCalls(t, provider, 3*len(ids))
			})
		})
	}
}

func TestAFollowUpFindsItsAccountAfterARestart(t *testing.T) {
	t.Parallel()
	_, document := startAccounts(t, true)
	first := testbed.Serve(t, document, keysInTurn)
	ids := makeResponses(door{t: t, url: first.URL}, 3)
	first.Signal(os.Interrupt)
	first.Wait()

	second := testbed.Run(t, first.Dir, []string{"HOME=" + first.Dir, keysInTurn}, "serve")
	for _, id := range slices.Backward(ids) {
		door{t: t, url: second.URL}.expect(http.StatusOK, http.MethodPost, responsesPath, followUp(id))
	}
}

func TestAFollowUpFindsAResponseThatWasMadeWithoutTheGateway(t *testing.T) {
	onBothStores(t, func(t *testing.T, start deploy) {
		provider, document := startAccounts(t, false)
		tm := start(t, document, keysInTurn)
		for _, key := range slices.Backward(threeKeys) {
			id := makeResponses(door{t, provider.URL, []string{"Authorization", "Bearer " + key}}, 1)[0]
			tm.operator().expect(http.StatusOK, http.MethodPost, responsesPath, followUp(id))
		}
		if h := tm.operator().call(http.MethodPost, responsesPath, followUp("resp_nowhere")); h.at("error.code").Str != "previous_response_not_found" {
			t.Errorf("an id that no account has got %d: %s", h.status, h.body)
		}
		tm.blamesNoKey()
	})
}
