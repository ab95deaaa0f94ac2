package formats

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sluice/internal/gateway"
	"sluice/internal/sim/localaws"
	"sluice/internal/sim/testbed"
	"sluice/internal/store/dynamo"
	"sluice/internal/store/embedded"
)

// unpack returns a data folder that holds a copy of a sample's file.
func unpack(t *testing.T, folder string) string {
	t.Helper()
	unzipper, err := gzip.NewReader(bytes.NewReader(readSample(t, folder, "sluice.db.gz")))
	must(t, err)
	file, err := io.ReadAll(unzipper)
	must(t, err)
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "sluice.db"), file, 0o600))
	return dir
}

func openFile(t *testing.T, folder string, _ facts) gateway.Stores {
	t.Helper()
	file, err := embedded.Open(unpack(t, folder))
	must(t, err)
	t.Cleanup(func() { must(t, file.Close()) })
	tenants, err := file.Tenants()
	must(t, err)
	t.Cleanup(func() { must(t, tenants.Close()) })
	statistics, err := file.Stats()
	must(t, err)
	t.Cleanup(func() { must(t, statistics.Close()) })
	replays, err := file.Replays()
	must(t, err)
	return gateway.Stores{Documents: file, Tenants: tenants, Stats: statistics, Replays: replays}
}

// restore imports a sample's table. The copy has no TTL, so its items stay.
func restore(t *testing.T, folder string) testbed.Table {
	t.Helper()
	table := testbed.Dynamo(t)
	callDynamo(t, table, "CreateTable", `,"BillingMode":"PAY_PER_REQUEST",
		"KeySchema":[{"AttributeName":"pk","KeyType":"HASH"},{"AttributeName":"sk","KeyType":"RANGE"}],
		"AttributeDefinitions":[{"AttributeName":"pk","AttributeType":"S"},{"AttributeName":"sk","AttributeType":"S"}]`)
	for line := range strings.Lines(string(readSample(t, folder, "table.jsonl"))) {
		callDynamo(t, table, "PutItem", `,"Item":`+line)
	}
	return table
}

func openTable(t *testing.T, folder string, f facts) gateway.Stores {
	t.Helper()
	table := restore(t, folder)
	table.Config.HTTPClient = stoppedClock(f.Now)
	return gateway.OnTable(dynamo.New(table.Config, table.Name))
}

// stoppedClock dates DynamoDB's replies, which is where statistics take the time from.
type stoppedClock time.Time

func (c stoppedClock) Do(r *http.Request) (*http.Response, error) {
	reply, err := http.DefaultTransport.RoundTrip(r)
	if err == nil {
		reply.Header.Set("Date", time.Time(c).UTC().Format(http.TimeFormat))
	}
	return reply, err
}

// callDynamo speaks DynamoDB JSON itself, which the SDK does not expose.
func callDynamo(t *testing.T, table testbed.Table, action, fields string) []byte {
	t.Helper()
	credentials, err := table.Config.Credentials.Retrieve(t.Context())
	must(t, err)
	return call(t, http.StatusOK, "POST", table.Endpoint, `{"TableName":"`+table.Name+`"`+fields+`}`,
		"Content-Type", "application/x-amz-json-1.0", "X-Amz-Target", "DynamoDB_20120810."+action,
		"Authorization", "AWS4-HMAC-SHA256 Credential="+credentials.AccessKeyID+"/20260101/"+localaws.Region+
			"/dynamodb/aws4_request, SignedHeaders=host, Signature=unchecked")
}

// call returns the body of an answer that must have the given status. header
// holds names and values in turn.
func call(t *testing.T, status int, method, url, body string, header ...string) []byte {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	r.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	reply, err := http.DefaultClient.Do(r)
	must(t, err)
	defer func() { _ = reply.Body.Close() }()
	answer, err := io.ReadAll(reply.Body)
	must(t, err)
	if reply.StatusCode != status {
		t.Fatalf("%s %s: %d %s", method, url, reply.StatusCode, answer)
	}
	return answer
}

func readSample(t *testing.T, folder, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(folder, name))
	must(t, err)
	return content
}

func decode[T any](t *testing.T, text []byte) (v T) {
	t.Helper()
	must(t, json.Unmarshal(text, &v))
	return v
}

func encode(t *testing.T, v any) []byte {
	t.Helper()
	text, err := json.MarshalIndent(v, "", "\t")
	must(t, err)
	return append(text, '\n')
}
