package wire_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	. "sluice/internal/wire" //nolint:revive // the tables are full of its names
	"sluice/internal/wire/chat"
	"sluice/internal/wire/formats"
	"sluice/internal/wire/jsonscan"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
)

// These tests put the same questions to every format.
var Messages, Chat, Responses = messages.Format, chat.Format, responses.Format

func parse(t testing.TB, d Format, body string) *Request {
	t.Helper()
	r, err := d.Parse([]byte(body))
	if err != nil {
		t.Fatalf("%v in %s", err, body)
	}
	return r
}

func TestParseFindsWhatRoutingNeeds(t *testing.T) {
	for name, c := range map[string]struct {
		body string
		want Request
	}{
		"Claude Code": {`{"model":"claude-opus-5","max_tokens":128000,"stream":true,
			"system":[{"type":"text","text":"12345"},{"text":"678","type":"text"}],
			"metadata":{"user_id":"{\"device_id\":\"d\",\"session_id\":\"s-1\"}"},"tools":[{"name":"Read"}],
			"messages":[{"role":"user","content":"hi"},{"content":"90","role":"system"},
			{"role":"assistant","content":[{"type":"thinking","thinking":"hm","signature":"sig"}]},
			{"role":"user","content":[{"type":"tool_result","content":[{"source":{},"type":"image"}]}]}]}`,
			Request{Model: "claude-opus-5", MaxTokens: 128000, Stream: true, SystemChars: 10, Session: "s-1", Messages: 4,
				HasTools: true, HasAssistant: true, HasThinking: true, HasImages: true}},
		"an older session id":      {`{"metadata":{"user_id":"user_ab_account__session_s-2"}}`, Request{Session: "s-2"}},
		"a user is not a session":  {`{"metadata":{"user_id":"alice"}}`, Request{}},
		"nulls are absent":         {`{"model":null,"stream":null,"max_tokens":null,"messages":null,"tools":[]}`, Request{}},
		"escaped names and values": {`{"mod\u0065l":"gl\u006d","\u0073tream":true,"max_tokens":1e3}`, Request{Model: "glm", Stream: true, MaxTokens: 1000}},
		"an absurd limit":          {`{"max_tokens":1e30}`, Request{MaxTokens: jsonscan.MaxCount}},
		"look-alikes deeper down": {`{"x":{"model":"a","stream":true},"messages":[{"content":[{"type":"tool_use","input":{"type":"image"}}]}]}`,
			Request{Messages: 1}},
		"fallback models":          {`{"fallbacks":[{"model":"dear"}]}`, Request{OtherModels: true}},
		"the default fallbacks":    {`{"fallbacks":"default"}`, Request{}},
		"a tool that runs a model": {`{"tools":[{"type":"advisor","model":"dear"}]}`, Request{HasTools: true, OtherModels: true}},
		"such a tool, added later": {`{"messages":[{"content":[{"type":"tool_addition","tool":{"definition":{"model":"dear"}}}]}]}`, Request{Messages: 1, OtherModels: true}},
		"Chat": {`{"model":"gpt","max_tokens":5,"max_completion_tokens":9,"stream":true,"stream_options":{"include_usage":true},"prompt_cache_key":"k",
			"messages":[{"role":"developer","content":"abc"},{"role":"user","content":[{"type":"image_url"}]}]}`,
			Request{Format: Chat, Model: "gpt", MaxTokens: 9, Stream: true, IncludeUsage: true, Session: "k", Messages: 2, SystemChars: 3, HasImages: true}},
		"Responses": {`{"instructions":"abcd","max_output_tokens":7,"background":true,
			"input":[{"role":"user","content":[{"type":"input_image"}]},{"type":"function_call","call_id":"c"}]}`,
			Request{Format: Responses, MaxTokens: 7, Background: true, SystemChars: 4, Messages: 2, HasImages: true, HasAssistant: true}},
		"Responses with plain input": {`{"input":"hi"}`, Request{Format: Responses, Messages: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			c.want.Format = cmp.Or(c.want.Format, Messages)
			got, want := reflect.ValueOf(*parse(t, c.want.Format, c.body)), reflect.ValueOf(c.want)
			for field := range want.Type().Fields() {
				g, w := got.FieldByIndex(field.Index), want.FieldByIndex(field.Index)
				if field.IsExported() && field.Name != "Body" && field.Name != "AskUsage" && field.Name != "Size" && !g.Equal(w) {
					t.Errorf("%s is %v, want %v", field.Name, g, w)
				}
			}
		})
	}
}

func wantRefusal(t *testing.T, d Format, body, cause string) {
	t.Helper()
	_, err := d.Parse([]byte(body))
	if e, ok := errors.AsType[*Error](err); !ok || e.Status != 400 || !strings.Contains(e.Message, cause) {
		t.Errorf("%.60q: got %v, want a 400 with %q", body, err, cause)
	}
}

func TestMalformedBodyIsRefusedWithCauseAndPlace(t *testing.T) {
	for body, cause := range map[string]string{
		" \n":                "empty",
		"\uFEFF{}":           "byte-order mark",
		"\xff\xfe{\x00}\x00": "byte-order mark",
		`[]`:                 "must be a JSON object: expected '{' but found '[' at byte 0",
		`{"a":1,}`:           "expected a quoted name but found '}' at byte 7",
		`{'a':1}`:            "expected a quoted name but found ''' at byte 1",
		`{"a":1`:             "expected ',' or '}' but the body ends at byte 6",
		`{"a":"bc`:           "ends inside the string that starts at byte 5",
		"{\"a\":\"b\nc\"}":   "unescaped control character in a string at byte 7",
		`{"a":"C:\Users"}`:   "invalid escape in a string at byte 8",
		`{"stream":True}`:    "expected a value but found 'T' at byte 10",
		`{"max_tokens":}`:    "expected a value but found '}' at byte 14",
		`{} {}`:              "expected nothing more but found '{' at byte 3",
		"{\"a\":\x00}":       "found 0x00 at byte 5",
	} {
		wantRefusal(t, Messages, body, cause)
	}
}

func TestNestingIsLimited(t *testing.T) {
	nested := func(depth int) string {
		return `{"a":` + strings.Repeat("[", depth-1) + "1" + strings.Repeat("]", depth-1) + "}"
	}
	parse(t, Messages, nested(jsonscan.MaxDepth))
	wantRefusal(t, Messages, nested(jsonscan.MaxDepth+1), "nesting deeper than 256 levels")
	wantRefusal(t, Messages, `{"messages":[`+strings.Repeat(`{"content":[`, 100_000), "nesting deeper than 256 levels")
}

func TestBodyThatAProviderCouldReadDifferentlyIsRefused(t *testing.T) {
	for body, cause := range map[string]string{
		`{"model":"cheap","model":"dear"}`:           "model: the field appears more than once",
		`{"model":"cheap","m\u006fdel":"dear"}`:      "model: the field appears more than once",
		`{"model":"cheap","MODEL":"dear"}`:           `"MODEL": unknown field; it is spelt "model"`,
		`{"ſtream":true}`:                            `it is spelt "stream"`,
		`{"max_to\u212Aens":9}`:                      `it is spelt "max_tokens"`,
		`{"messages":[],"messages":[{}]}`:            "messages: the field appears more than once",
		`{"model":["dear"]}`:                         "model: must be a string",
		`{"stream":"true"}`:                          "stream: must be true or false",
		`{"stream":1}`:                               "stream: must be true or false",
		`{"max_tokens":"9"}`:                         "max_tokens: must be a whole number",
		`{"max_tokens":-1}`:                          "max_tokens: must be a whole number",
		`{"max_completion_tokens":1.5}`:              "max_completion_tokens: must be a whole number",
		`{"messages":"hi"}`:                          "messages: must be an array",
		`{"stream_options":[]}`:                      "stream_options: must be an object",
		`{"stream_options":{"include_usage":0}}`:     "stream_options: must be an object",
		`{"stream_options":{"Include_Usage":false}}`: "stream_options: must be an object",
		`{"stream_options":{"include_usage":true,"include_usage":false}}`: "stream_options: must be an object",
		`{"model":"` + strings.Repeat("m", 257) + `"}`:                    "model: must be at most 256 bytes",
	} {
		wantRefusal(t, Chat, body, cause)
	}
}

func TestPatchChangesNoOtherByte(t *testing.T) {
	both := Patch{Model: "new", IncludeUsage: true}
	for _, c := range []struct{ body, want string }{
		{` { "a" : 1.50, "model" : "old" }` + "\n", ` { "a" : 1.50, "model" : "new" }` + "\n"},
		{`{"model":"n\u0065w"}`, `{"model":"n\u0065w"}`},
		{`{"model":null}`, `{"model":"new"}`},
		{`{ }`, `{"model":"new" }`},
		{`{"stream":true}`, `{"model":"new","stream_options":{"include_usage":true},"stream":true}`},
		{`{"stream":true,"stream_options":null,"model":"a"}`, `{"stream":true,"stream_options":{"include_usage":true},"model":"new"}`},
		{`{"model":"a","stream":true,"stream_options":{}}`, `{"model":"new","stream":true,"stream_options":{"include_usage":true}}`},
		{`{"model":"a","stream":true,"stream_options":{"x":1}}`, `{"model":"new","stream":true,"stream_options":{"include_usage":true,"x":1}}`},
		{`{"stream_options":{"include_usage": false},"stream":true}`, `{"model":"new","stream_options":{"include_usage": true},"stream":true}`},
	} {
		if got := bytes.Join(parse(t, Chat, c.body).Patch(both), nil); string(got) != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.body, got, c.want)
		}
	}
	if got := bytes.Join(parse(t, Messages, `{"stream":true}`).Patch(Patch{IncludeUsage: true}), nil); string(got) != `{"stream":true}` {
		t.Errorf("a Messages request became %s", got)
	}
}

func TestUnknownFieldsAndSchemaOrderSurviveAPatch(t *testing.T) {
	const body = `{"enable_thinking":false,"cache_control":{"type":"ephemeral"},"invented":{"deep":[1e0,"\u00e9"]},"model":"%s",` +
		`"tools":[{"name":"t","input_schema":{"properties":{"z":{},"a":{},"m":{}}}}]}`
	r := parse(t, Messages, fmt.Sprintf(body, "old"))
	pieces := r.Patch(Patch{Model: "new"})
	if got := bytes.Join(pieces, nil); string(got) != fmt.Sprintf(body, "new") {
		t.Errorf("got %s", got)
	}
	if &pieces[0][0] != &r.Body[0] {
		t.Error("the body was copied")
	}
}

func TestPrefixIsSharedByTheTurnsOfAConversation(t *testing.T) {
	prefix := func(system, turns string) uint64 {
		return parse(t, Messages, `{"system":`+system+`,"messages":[`+turns+`]}`).Prefix()
	}
	const system, opening = `[{"type":"text","text":"Be brief."}]`, `{"role":"user","content":"hi"}`
	first := prefix(system, opening)
	for name, later := range map[string]uint64{
		"more turns":            prefix(system, opening+`,{"role":"assistant","content":"yes"},{"role":"user","content":"more"}`),
		"a cache breakpoint":    prefix(system, `{"content":[{"type":"text","text":"hi","cache_control":{"type":"ephemeral","ttl":"1h"}}],"role":"user"}`),
		"an attribution block":  prefix(`[{"type":"text","text":"x-anthropic-billing-header: cc_version=2; cch=1a2b3;"},`+system[1:], opening),
		"a changed attribution": prefix(`"x-anthropic-billing-header: cc_version=2; cch=9f8e7;\nBe brief."`, opening),
	} {
		if later != first {
			t.Errorf("%s changed the prefix", name)
		}
	}
	image := func(data string) string {
		return `{"role":"user","content":[{"type":"image","source":{"type":"base64","data":"` + data + `"}}]}`
	}
	distinct := []uint64{first, prefix(`"Be long."`, opening), prefix(system, `{"role":"user","content":"ho"}`),
		prefix(`"Be brief.h"`, `{"role":"user","content":"i"}`), prefix(system, image("AAAA")), prefix(system, image("BBBB"))}
	if slices.Sort(distinct); len(slices.Compact(distinct)) != 6 {
		t.Error("different conversations share a prefix")
	}
}

func TestTextsAreThePromptWithoutEncodedData(t *testing.T) {
	for body, want := range map[string][]string{
		`{"system":"sys\n","tools":[{"name":"t"}],"messages":[
		{"role":"user","content":[{"type":"image","source":{"type":"base64","media_type":"image/png","data":"QUJD"}},
			{"type":"document","source":{"data":"plain","type":"text"}},{"type":"image_url","image_url":{"url":"data:,x"}}]},
		{"role":"assistant","content":[{"type":"thinking","thinking":"hm","signature":"S"},{"type":"tool_use","id":"i","name":"t","input":{"data":"kept"}}]},
		{"role":"user","content":[{"type":"tool_result","tool_use_id":"i","content":[{"type":"novel","words":"new"}]}]}]}`: {
			"sys\n", "plain", "hm", "t", `{"data":"kept"}`, "new", `[{"name":"t"}]`},
		`{}`: nil,
	} {
		r := parse(t, Messages, body)
		if got := slices.Collect(r.Texts()); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
		for range r.Texts() {
			break // the runtime panics if the sequence goes on
		}
	}
}

func TestForeignThinkingIsDroppedAndTheRestUntouched(t *testing.T) {
	expand := strings.NewReplacer(
		"X", `{"type":"thinking","thinking":"x","signature":"foreign"}`, "R", `{"data":"foreign","type":"redacted_thinking"}`,
		"G", `{"type":"thinking", "thinking":"g","signature":"genu\u0069ne"}`, "T", `{"type":"text","text":"t"}`,
		"U", `{"role":"user","content":"u"}`, "(", `{"content":[`, ")", `],"role":"assistant"}`).Replace
	request := func(turns string) string { return expand(`{"messages":[` + turns + `],"z":1}`) }
	for turns, want := range map[string]string{
		"U,(X,T)":         "U,(T)",
		"U,(T , X)":       "U,(T)",
		"U,(X,R,G,X,T,R)": "U,(G,T)",
		"U,(X,R),U":       "U,U",
		"(X),U,(R)":       "U",
		"U,(G,T),()":      "U,(G,T),()",
	} {
		got, dropped := parse(t, Messages, request(turns)).DropThinking(func(s string) bool { return s != "genuine" })
		if string(got.Body) != request(want) || dropped != (turns != want) {
			t.Errorf("%s: dropped %v, left %s", turns, dropped, got.Body)
		}
	}
	if got := parse(t, Messages, request("(G,T),(R)")).Signatures(); !slices.Equal(got, []string{"genuine", "foreign"}) {
		t.Errorf("signatures are %q", got)
	}
}

// conversation returns a coding agent's request of about size bytes.
func conversation(size int) []byte {
	var code strings.Builder
	for i := range 90 {
		fmt.Fprintf(&code, "%d\t%sif err := step%d(ctx, %q); err != nil { // é\n", i, strings.Repeat("\t", i%4), i*i, strings.Repeat("x", i%23))
	}
	result, _ := json.Marshal(code.String() + `fmt.Print("a\n")`)
	turn := `,{"role":"assistant","content":[{"type":"tool_use","id":"toolu_01","name":"Read","input":{"file_path":"/a/b.go"}}]},` +
		`{"role":"user","content":[{"type":"tool_result","tool_use_id":"toolu_01","content":` + string(result) + `}]}`
	return []byte(`{"model":"m","max_tokens":128000,"stream":true,"system":"Be brief.","messages":[{"role":"user","content":"Fix it."}` +
		strings.Repeat(turn, size/len(turn)) + `]}`)
}

func TestParseAllocatesNothingPerValue(t *testing.T) {
	body := conversation(400 << 10)
	if n := testing.AllocsPerRun(3, func() { _, _ = Messages.Parse(body) }); n > 4 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzParseAgreesWithEncodingJSON(f *testing.F) {
	f.Add([]byte(`{"model":"a","stream":true,"stream_options":{"include_usage":false},"max_tokens":5}`), uint8(1))
	f.Add([]byte(`{"system":[{"text":"s"}],"messages":[{"role":"user","content":[{"type":"thinking","signature":"s"},{"input":{}}]}]}`), uint8(0))
	f.Add([]byte(`{"input":"hi","instructions":"x","tools":[{}]}`), uint8(2))
	f.Add([]byte(turn(Chat, `{"file":{"file_data":"data:application\/pdf;base64,`+strings.Repeat(`L1R5cGU\u0076UGFnZS\/A`, 30)+`"}}`)), uint8(1))
	f.Fuzz(func(t *testing.T, body []byte, format uint8) {
		r, err := formats.All[format%3].Parse(body)
		if err != nil {
			if message := err.Error(); strings.Contains(message, "not valid JSON") && !strings.Contains(message, "nesting") && json.Valid(body) {
				t.Fatalf("valid JSON was refused: %v", err)
			}
			return
		}
		// encoding/json takes the last of repeated names and ignores case.
		var upstream struct {
			Model   string
			Stream  bool
			Options json.RawMessage `json:"stream_options"`
		}
		if err := json.Unmarshal(bytes.Join(r.Patch(Patch{Model: "forced", IncludeUsage: true}), nil), &upstream); err != nil {
			t.Fatal(err)
		}
		var options struct {
			Usage bool `json:"include_usage"`
		}
		_ = json.Unmarshal(upstream.Options, &options)
		if upstream.Model != "forced" || upstream.Stream != r.Stream || r.Format == Chat && r.Stream && !options.Usage {
			t.Fatalf("the provider would read %+v", upstream)
		}
		if r.RoughTokens() <= r.AttachmentTokens() {
			t.Fatalf("%d tokens in all, %d of attachments", r.RoughTokens(), r.AttachmentTokens())
		}
		r.Prefix()
		_ = slices.Collect(r.Texts())
		if pruned, _ := r.DropThinking(func(string) bool { return true }); !json.Valid(pruned.Body) {
			t.Fatalf("dropping thinking left %s", pruned.Body)
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for _, size := range []int{400 << 10, 4 << 20} {
		body := conversation(size)
		for name, read := range map[string]func(){
			"Parse":      func() { _, _ = Messages.Parse(body) },
			"json.Valid": func() { json.Valid(body) },
		} {
			b.Run(fmt.Sprintf("%s/%dKB", name, size>>10), func(b *testing.B) {
				b.SetBytes(int64(len(body)))
				for b.Loop() {
					read()
				}
			})
		}
	}
}
