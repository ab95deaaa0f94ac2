package load_test

import (
	"fmt"
	"strings"
	"testing"

	"sluice/internal/config/load"
)

const ownAddress = "is this gateway's own address"

func TestAProviderAtTheGatewaysOwnAddressIsRefused(t *testing.T) {
	for _, c := range []struct {
		listen, url string
		refused     bool
	}{
		{"127.0.0.1:81", "http://127.0.0.1:81/v1", true},
		{"127.0.0.1:81", "http://LocalHost.:81", true},
		{"127.0.0.1:81", "http://0.0.0.0:81", true},
		{"127.0.0.1:81", "http://[::ffff:127.0.0.1]:081", true},
		{"localhost:81", "http://127.0.0.1:81", true},
		{"[::1]:81", "http://localhost:81", true},
		{"0.0.0.0:81", "http://127.0.0.2:81", true},
		{":81", "http://[::1]:81", true},
		{"Gate.example:80", "http://gate.example", true},
		{"192.0.2.1:443", "https://192.0.2.1", true},

		{"127.0.0.1:81", "http://127.0.0.1:82", false},
		{"127.0.0.1:81", "http://127.0.0.2:81", false},
		{"127.0.0.1:0", "http://127.0.0.1:0", false},
		{"127.0.0.1:80", "https://127.0.0.1", false},
		{"192.0.2.1:81", "http://localhost:81", false},
		{"0.0.0.0:81", "http://192.0.2.1:81", false},
		{":443", "https://a.example", false},
	} {
		document := fmt.Sprintf("{server: {listen: %q}, providers: [{type: anthropic, base_url: %q}]}", c.listen, c.url)
		_, err := load.Parse("doc", []byte(document), nil)
		if (err != nil) != c.refused || err != nil && !strings.Contains(err.Error(), ownAddress) {
			t.Errorf("%s while listening on %s: %v", c.url, c.listen, err)
		}
	}
}

func TestALoopIsReportedWhereItWasWritten(t *testing.T) {
	const own = "http://127.0.0.1:18765"
	contains(t, refusal(t, files{"config.yaml": "providers:\n- type: anthropic\n  base_url: ${ANTHROPIC_BASE_URL}"}, "ANTHROPIC_BASE_URL="+own),
		"config.yaml:3: providers[0].base_url: "+ownAddress)
	contains(t, refusal(t, files{"config.yaml": "providers: [{type: zai, keys: [k], chat_url: '" + own + "/v1'}]"}),
		"providers[0].chat_url: "+ownAddress)
	contains(t, refusal(t, files{"api-keys.json": `{"keys": ["k"], "baseUrl": "` + own + `"}`}), "api-keys.json:1: baseUrl: "+ownAddress)
	contains(t, refusal(t, nil, "ZAI_API_KEY=k", "PORT=81", "GLM_TARGET_HOST=localhost:81"), "GLM_TARGET_HOST: "+ownAddress)
	parse(t, "providers: [{type: anthropic, enabled: false, base_url: '"+own+"'}]")
}
