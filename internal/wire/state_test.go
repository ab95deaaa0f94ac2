package wire_test

import (
	"strings"
	"testing"

	. "sluice/internal/wire" //nolint:revive // the tables are full of its names

	"sluice/internal/wire/sse"
)

// turn returns a body whose one turn holds the blocks.
func turn(d Format, blocks string) string {
	name := "messages"
	if d == Responses {
		name = "input"
	}
	return `{"` + name + `":[{"role":"user","content":[` + blocks + `]}]}`
}

func TestParseFindsStateAtTheProvider(t *testing.T) {
	long := strings.Repeat("x", MaxIDLength+1)
	for _, c := range []struct {
		format                  Format
		body, continues, refers string
	}{
		{Responses, `{"previous_response_id":"resp\u005f1","conversation":"c"}`, "resp_1", "c"},
		{Messages, `{"container":"box"}`, "box", ""},
		{Messages, `{"container":{"skills":[{"id":"s"}],"id":"box"}}`, "box", ""},
		{Responses, `{"conversation":{"id":"c"},"prompt":{"id":"p"}}`, "", "c"},
		{Responses, `{"prompt":{"variables":{"id":"v"},"id":"p"}}`, "", "p"},
		{Responses, `{"input":[{"type":"message","id":"m"},{"id":"i","type":"item_reference"}]}`, "", "i"},
		{Responses, `{"input":[{"role":"assistant","id":"m"},{"id":"i"}]}`, "", "i"},
		{Responses, `{"tools":[{"vector_store_ids":["v1","v2"]}]}`, "", "v1"},
		{Responses, `{"tools":[{"container":{"type":"auto"}},{"container":"box"}]}`, "", "box"},
		{Responses, `{"tools":[{"container":{"type":"auto","file_ids":["f"]}}]}`, "", "f"},
		{Responses, `{"tools":[{"input_image_mask":{"file_id":"f"}}]}`, "", "f"},
		{Responses, turn(Responses, `{"type":"input_image","file_id":""},{"type":"input_file","file_id":"f"}`), "", "f"},
		{Responses, `{"input":[{"type":"function_call_output","output":[{"type":"input_file","file_id":"f"}]}]}`, "", "f"},
		{Responses, `{"input":[{"type":"computer_call_output","output":{"type":"computer_screenshot","file_id":"f"}}]}`, "", "f"},
		{Chat, turn(Chat, `{"type":"file","file":{"file_id":"f"}}`), "", "f"},
		{Messages, turn(Messages, `{"type":"container_upload","file_id":"f"}`), "", "f"},
		{Messages, turn(Messages, `{"type":"tool_result","content":[{"type":"image","source":{"type":"file","file_id":"f"}}]}`), "", "f"},

		{Messages, turn(Messages, `{"type":"tool_use","id":"t","input":{"file_id":"f"}}`), "", ""},
		{Responses, `{"tools":[{"parameters":{"file_id":"f","container":"c"}}],"input":[{"type":"function_call","id":"i","arguments":{"file_id":"f"}}]}`, "", ""},
		{Chat, `{"previous_response_id":"r","container":"box","messages":[{"id":"i"}]}`, "", ""},
		{Responses, `{"previous_response_id":{"id":"r"},"conversation":[1],"prompt":"p","tools":[{"vector_store_ids":"v","container":7}]}`, "", ""},
		{Responses, `{"previous_response_id":"` + long + `","conversation":"` + long + `","prompt":{"id":"p"}}`, "", "p"},
	} {
		if r := parse(t, c.format, c.body); r.Continues != c.continues || r.Refers != c.refers {
			t.Errorf("%s continues %q and refers to %q", c.body, r.Continues, r.Refers)
		}
	}
	wantRefusal(t, Responses, `{"previous_response_id":"a","previous_response_id":"b"}`, "appears more than once")
}

func TestOnlyAPlainFalseIsUnstored(t *testing.T) {
	for value, want := range map[string]bool{"false": true, "true": false, "null": false, `"false"`: false} {
		if got := parse(t, Responses, `{"store": `+value+`}`).Unstored; got != want {
			t.Errorf("store %s: unstored is %v", value, got)
		}
	}
}

func TestWatcherFindsTheIDThatContinuesAnAnswer(t *testing.T) {
	for _, c := range []struct {
		format Format
		events []string
		want   string
	}{
		{Responses, []string{`{"type":"response.created","response":{"id":"r"}}`, `{"type":"response.output_item.added","item":{"id":"m"}}`}, "r"},
		{Responses, []string{`{"type":"response.created","response":{"id":"` + strings.Repeat("x", MaxIDLength+1) + `"}}`}, ""},
		{Messages, []string{`{"type":"message_start","message":{"id":"m","container":{"id":"box"}}}`, `{"type":"message_delta","delta":{"container":null}}`}, "box"},
		{Messages, []string{`{"type":"message_delta","delta":{"stop_reason":"end_turn","container":{"id":"box"}}}`}, "box"},
		{Messages, []string{`{"type":"message_start","message":{"id":"m","container":null}}`}, ""},
	} {
		w := c.format.Watch()
		for _, data := range c.events {
			w.Observe(sse.Event{Data: []byte(data)})
		}
		if got := w.StateID(); got != c.want {
			t.Errorf("%s gave %q", c.events, got)
		}
	}
	const body = `{"id":"r","container":{"id":"box"},"output":[{"id":"m"}],"content":[],"choices":[{}]}`
	for d, want := range map[Format]string{Responses: "r", Messages: "box", Chat: ""} {
		if w := d.Watch(); w.ObserveBody([]byte(body)) != End || w.StateID() != want {
			t.Errorf("an unstreamed %v answer gave %q", d, w.StateID())
		}
	}
}
