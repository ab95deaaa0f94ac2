package replay

import (
	"encoding/json"
	"net/http"
	"reflect"
	"testing"
)

func TestAnEntryWrittenInFormat1IsStillRead(t *testing.T) {
	const item = `{"traceId":"t","capturedAt":"2030-01-01T00:00:00Z","expiresAt":"2030-01-02T00:00:00Z","method":"POST","path":"/v1/messages",` +
		`"clientId":"c","status":529,"error":"busy","bodyBytes":3,"tries":1,` +
		`"lastReplay":{"at":"2030-01-01T01:00:00Z","status":503,"traceId":"u","error":"cut"},` +
		`"rev":2,"requestSize":60,"claimedTill":"2030-01-01T02:00:00Z"}`
	var s Stored
	err := json.Unmarshal([]byte(item), &s)
	if again, _ := json.Marshal(s); err != nil || string(again) != item {
		t.Errorf("read as %s, %v", again, err)
	}
	got, err := s.entry([]byte(`{"query":"beta=true","header":{"Anthropic-Beta":["b"]}}` + "\n{\n}"))
	want := Entry{
		TraceID: "t", Method: "POST", Path: "/v1/messages?beta=true", Header: http.Header{"Anthropic-Beta": {"b"}}, Body: []byte("{\n}"),
		ClientID: "c", Status: 529, Error: "busy",
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%v\n got %+v\nwant %+v", err, got, want)
	}
}
