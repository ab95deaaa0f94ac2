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
	d := startServe(t, document)
	for i := range 6 {
		if resp := d.operator().expect(http.StatusUnauthorized, http.MethodGet, path, ""); resp.at("error.message").Str != "invalid API key" {
			t.Errorf("want the provider's own error, got %s", resp.body)
		}
		wantCalls(t, provider, i+1)
	}
	d.blamesNoKey()
}

// Go's transport itself sends a request again if it has an Idempotency-Key and
// a reused connection drops.
func TestAForwardedPOSTIsNeverSentTwice(t *testing.T) {
	t.Parallel()
	const path = "/v1/messages/batches"
	for name, test := range map[string]struct {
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
			c := startServe(t, document).operator()
			c.expect(http.StatusNotFound, http.MethodGet, "/v1/files", "") // leaves a connection to reuse
			c.with(test.headers...).expect(http.StatusBadGateway, http.MethodPost, path, test.body)
			wantCalls(t, provider, 2)
		})
	}
}

func TestAForwardedGETIsRetriedOnTheSameKeyOnly(t *testing.T) {
	t.Parallel()
	const path = "/v1/messages/batches/x"
	provider, document := startProvider(t, sim.Options{}, twoKeys)
	provider.FailWhen(toPath(path), sim.Hangup)
	startServe(t, document).operator().expect(http.StatusBadGateway, http.MethodGet, path, "")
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
func makeResponses(c client, n int) (ids []string) {
	c.t.Helper()
	for i := range n {
		resp := c.call(http.MethodPost, responsesPath, fmt.Sprintf(`{"model":"gpt-5","stream":%t,"input":"Question %d"}`, i%2 == 1, i))
		match := responseID.FindStringSubmatch(resp.body)
		if match == nil {
			c.t.Fatalf("no response was made: %d %s", resp.status, resp.body)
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
			onBothStores(t, func(t *testing.T, start starter) {
				provider, document := startAccounts(t, declared)
				d := start(t, document, keysInTurn)
				ids := makeResponses(d.operator(), 6)
				d.replaceSandboxes()
				for _, id := range slices.Backward(ids) {
					d.operator().expect(http.StatusOK, http.MethodPost, responsesPath, followUp(id))
					d.operator().expect(http.StatusOK, http.MethodGet, responsesPath+"/"+id, "")
				}
				wantCalls(t, provider, 3*len(ids))
			})
		})
	}
}

func TestAFollowUpFindsItsAccountAfterARestart(t *testing.T) {
	t.Parallel()
	_, document := startAccounts(t, true)
	first := startServe(t, document, keysInTurn)
	ids := makeResponses(first.operator(), 3)
	first.process.Signal(os.Interrupt)
	first.process.Wait()

	dir := first.process.Dir
	second := deploymentOf(t, testbed.Run(t, dir, []string{"HOME=" + dir, keysInTurn}, "serve"))
	for _, id := range slices.Backward(ids) {
		second.operator().expect(http.StatusOK, http.MethodPost, responsesPath, followUp(id))
	}
}

func TestAFollowUpFindsAResponseThatWasMadeWithoutTheGateway(t *testing.T) {
	onBothStores(t, func(t *testing.T, start starter) {
		provider, document := startAccounts(t, false)
		d := start(t, document, keysInTurn)
		for _, key := range slices.Backward(threeKeys) {
			id := makeResponses(newClient(t, provider.URL, key).likeSDK(), 1)[0]
			d.operator().expect(http.StatusOK, http.MethodPost, responsesPath, followUp(id))
		}
		if resp := d.operator().call(http.MethodPost, responsesPath, followUp("resp_nowhere")); resp.at("error.code").Str != "previous_response_not_found" {
			t.Errorf("an id that no account has got %d: %s", resp.status, resp.body)
		}
		d.blamesNoKey()
	})
}
