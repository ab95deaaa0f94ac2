package translate

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"sluice/internal/provider"
	"sluice/internal/wire"
	"sluice/internal/wire/fit"
	"sluice/internal/wire/sse"
)

// fuzzedModels between them have every rule of package fit.
var fuzzedModels = []string{"m", "claude-opus-5-5", "claude-haiku-4-5", "gpt-5.6-sol", "gpt-4", "glm-5.3", "gemini-3-pro", "mistral-large", "kimi-k2", "deepseek-v4-pro"}

func FuzzRequestBecomesASoundRequestOrA400(f *testing.F) {
	const schema = `{"type":"object","oneOf":[{"properties":{"a":{"type":["array"],"minItems":2,"format":"x"}}}]}`
	for i, seed := range []string{
		claudeCodeRequest("0"), toolLoop, liteRequest,
		`{` + hello + `,"tools":[{"function":{"name":"f","strict":true,"parameters":` + schema + `}}],"stop":"x","tool_choice":"required","response_format":{"type":"json_schema","json_schema":{"schema":` + schema + `}}}`,
		`{"messages":[{"role":"assistant","content":[{"type":"thinking","thinking":"a","signature":"SEALED"},{"type":"tool_use","id":"a.b","name":"f"}],"reasoning_details":[{"data":"SEALED"}]},
			{"role":"user","content":[{"type":"tool_result","tool_use_id":"a.b","is_error":true,"content":[{"type":"document","source":{"type":"content","content":"x"}}]},
			{"type":"image","source":{"type":"base64","data":"QQ=="}}]}]}`,
		`{"input":[{"type":"reasoning","encrypted_content":"SEALED"},{"type":"tool_search_call","call_id":"s"},{"type":"tool_search_output","call_id":"s","tools":[{"type":"function","name":"f"}]},
			{"type":"agent_message","content":[{"type":"input_file","file_data":"data:text/plain;base64,QQ=="}]}],"text":{"format":{"type":"json_schema","schema":` + schema + `}}}`,
	} {
		for pair := range allPairs {
			f.Add([]byte(seed), []byte(`{"type":"thinking","thinking":"a","reasoning_details":[{}],"extra_content":{}}`), uint8(pair), uint8(i+pair))
		}
	}
	// SEALED in a body stands for an envelope around state.
	f.Fuzz(func(t *testing.T, body, state []byte, whichPair, whichModel uint8) {
		p, name := allPairs[int(whichPair)%len(allPairs)], fuzzedModels[int(whichModel)%len(fuzzedModels)]
		target := provider.Server{}.Target(p.provider, name, "")
		req, err := p.caller.Parse(bytes.ReplaceAll(body, []byte("SEALED"), target.Seal(nil, state)))
		if err != nil {
			return
		}
		original := bytes.Clone(req.Body)
		sound := func(f wire.Format, r fit.Result) {
			out := bytes.Join(r.Body, nil)
			if !json.Valid(out) || gjson.GetBytes(out, "model").Str != name || gjson.GetBytes(out, "stream").Bool() != req.Stream || !bytes.Equal(req.Body, original) {
				t.Fatalf("for %s, got %s", f, out)
			}
		}
		sound(p.caller, fit.Native(req, provider.Server{}.Target(p.caller, name, "")))
		translation, err := Request(req, target, "R")
		if e, ok := errors.AsType[*wire.Error](err); err == nil {
			sound(p.provider, translation.Result)
		} else if !ok || e.Status != 400 {
			t.Fatalf("got %v", err)
		}
	})
}

func FuzzAnyAnswerBecomesASoundOneOrAnError(f *testing.F) {
	const item = `{"type":"reasoning","summary":[{"text":"a"}],"encrypted_content":"x"},{"type":"function_call","name":"exec","arguments":"{\"input\":\"a\"}"}`
	for _, seed := range []string{
		textThenTwoCalls,
		events(`{"type":"content_block_start","content_block":{"type":"thinking"}}`, `{"type":"content_block_delta","delta":{"signature":"s"}}`, `{"type":"message_stop"}`),
		chunks(`"reasoning":"a","reasoning_details":[1]`, `"tool_calls":[{"index":1,"id":"a","extra_content":1,"function":{"name":"exec","arguments":"{}"}}]`) + finishChunk("stop"),
		events(`{"type":"response.output_item.added","item":{"type":"custom_tool_call","name":"f"}}`, `{"type":"response.custom_tool_call_input.delta","delta":"a"}`,
			`{"type":"response.output_text.delta","output_index":1,"delta":"a"}`, `{"type":"response.completed","response":{"output":[`+item+`]}}`),
		completion(`"content":"a","tool_calls":[{"function":{"name":"tool_search"}}]`, "stop"),
		`{"content":[{"type":"redacted_thinking","data":"x"},{"type":"tool_use","name":"f","input":{"a":1}}]}`,
		`{"output":[` + item + `]}`,
	} {
		for pair := range allPairs {
			f.Add(seed, uint8(pair))
		}
	}
	f.Fuzz(func(t *testing.T, answer string, whichPair uint8) {
		p := allPairs[int(whichPair)%len(allPairs)]
		body := `{` + hello + `,"input":[{"type":"additional_tools","tools":[{"type":"custom","name":"exec"},{"type":"tool_search","execution":"client"}]},{"role":"user","content":"hi"}]}`
		if out, err := whole(p.translation(t, body, to{}), answer); err == nil && p.caller.Watch().ObserveBody([]byte(out)) != wire.End {
			t.Fatalf("the whole became %s", out)
		}
		out, _ := relay(p.translation(t, body, to{}), strings.NewReader(answer))
		if ids := fit.NewAnswerIDs(&wire.Request{}, wire.Target{Format: p.provider, Model: "m"}); ids != nil && json.Valid([]byte(answer)) &&
			p.provider.Watch().ObserveBody([]byte(answer)) == wire.End && !json.Valid(ids.Body([]byte(answer))) {
			t.Fatal("fitting its ids broke it")
		}
		reader, watcher := sse.NewReader(strings.NewReader(out)), p.caller.Watch()
		defer reader.Release()
		for ev, err := reader.Next(); err == nil; ev, err = reader.Next() {
			if watcher.Observe(ev) == wire.Failure {
				t.Fatalf("the stream became %s", out)
			}
		}
	})
}
