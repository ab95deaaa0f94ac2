package translate

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/provider"
)

func BenchmarkRequest(b *testing.B) {
	code := quote(strings.Repeat("\tif err := step(ctx, \"name\"); err != nil {\n\t\treturn err\n\t}\n", 60))
	for _, p := range allPairs {
		caller := dialects[p.caller]
		out, _ := whole(p.asked(b), map[string]string{
			"messages":  `{"content":[{"type":"tool_use","id":"a","name":"Read","input":{"path":"a.go"}}]}`,
			"chat":      completion(chatCalls("Read", `{"path":"a.go"}`), "stop"),
			"responses": `{"output":[{"type":"function_call","call_id":"a","name":"Read","arguments":"{\"path\":\"a.go\"}"}]}`,
		}[p.provider.String()])
		turn := append(caller.echo(gjson.Parse(out)), fmt.Sprintf(caller.result, map[bool]string{true: "x", false: "a"}[p.provider.String() == "chat"], code))
		req, _ := p.caller.Parse([]byte(caller.request(slices.Repeat(turn, 100))))
		b.Run(p.String(), func(b *testing.B) {
			b.SetBytes(int64(len(req.Body)))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Request(req, provider.Server{}.Target(p.provider, "m", ""), "R"); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkStreamOf200Deltas(b *testing.B) {
	deltas := map[string]string{
		"chat":      chunks(`"content":" word"`),
		"messages":  events(`{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":" word"}}`),
		"responses": events(`{"type":"response.output_text.delta","output_index":0,"delta":" word"}`),
	}
	for _, p := range allPairs {
		b.Run(p.String(), func(b *testing.B) {
			translation, upstream := p.asked(b), strings.Repeat(deltas[p.provider.String()], 200)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := relay(translation, strings.NewReader(upstream)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
