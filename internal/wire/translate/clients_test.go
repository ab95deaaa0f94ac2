package translate

import (
	"encoding/json"
	"io"
	"net/http"
	"reflect"
	"strings"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicsse "github.com/anthropics/anthropic-sdk-go/v2/packages/ssestream"
	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/packages/respjson"
	openaisse "github.com/openai/openai-go/v3/packages/ssestream"
	openairesponses "github.com/openai/openai-go/v3/responses"
	"github.com/tidwall/gjson"
)

// These put a stream together with the official SDKs, and return what an unstreamed answer would hold.

func streamed(stream string) *http.Response {
	return &http.Response{Body: io.NopCloser(strings.NewReader(stream))}
}

func accumulateMessages(t failer, stream string) gjson.Result {
	t.Helper()
	var message anthropic.Message
	open := 0
	sdk := anthropicsse.NewStream[anthropic.MessageStreamEventUnion](anthropicsse.NewDecoder(streamed(stream)), nil)
	for sdk.Next() {
		open += map[string]int{"content_block_start": 1, "content_block_stop": -1}[sdk.Current().Type]
		if err := message.Accumulate(sdk.Current()); err != nil || open > 1 {
			t.Fatalf("%d blocks are open; error %v in\n%s", open, err, stream)
		}
	}
	if open != 0 || sdk.Err() != nil {
		t.Fatalf("%d blocks are left open; error %v in\n%s", open, sdk.Err(), stream)
	}
	return gjson.Parse(message.RawJSON())
}

func accumulateChat(t failer, stream string) gjson.Result {
	t.Helper()
	var completion openai.ChatCompletionAccumulator
	reasoning, details := "", []any{} // the SDK does not know these
	sdk := openaisse.NewStream[openai.ChatCompletionChunk](openaisse.NewDecoder(streamed(stream)), nil)
	for sdk.Next() {
		delta := gjson.Get(sdk.Current().RawJSON(), "choices.0.delta")
		reasoning += delta.Get("reasoning_content").Str
		for _, detail := range delta.Get("reasoning_details").Array() {
			details = append(details, detail.Value())
		}
		if !completion.AddChunk(sdk.Current()) {
			t.Fatalf("the SDK refused %s", sdk.Current().RawJSON())
		}
	}
	if sdk.Err() != nil {
		t.Fatalf("%v in\n%s", sdk.Err(), stream)
	}
	choice, calls := completion.Choices[0], []any{}
	for _, call := range choice.Message.ToolCalls {
		calls = append(calls, map[string]any{"id": call.ID, "type": call.Type, "function": call.Function})
	}
	message := map[string]any{"role": "assistant", "content": choice.Message.Content, "tool_calls": calls, "reasoning_content": reasoning, "reasoning_details": details}
	out, _ := json.Marshal(map[string]any{"choices": []any{map[string]any{"message": message, "finish_reason": choice.FinishReason}}, "usage": completion.Usage})
	return gjson.ParseBytes(out)
}

// accumulateResponses keeps the rules of the Python and Node SDKs' accumulators, since Go's has
// none for this stream, and checks each event for the members that Go's SDK marks as required.
func accumulateResponses(t failer, stream string) (final gjson.Result) {
	t.Helper()
	var done []string
	text, opened, partOpen := "", int64(-1), false
	sdk := openaisse.NewStream[openairesponses.ResponseStreamEventUnion](openaisse.NewDecoder(streamed(stream)), nil)
	for n := int64(0); sdk.Next(); n++ {
		ev := sdk.Current()
		data := gjson.Parse(ev.RawJSON())
		ok := ev.SequenceNumber == n && (n == 0) == (ev.Type == "response.created") && missing(reflect.ValueOf(ev.AsAny())) == ""
		switch kind := ev.Type; {
		case kind == "response.output_item.added":
			opened, text = opened+1, ""
			ok = ok && len(done) == int(opened) && data.Get("item.[content.0,summary.0]").Raw == "[]" && data.Get("item.arguments").Str+data.Get("item.input").Str == ""
		case strings.HasSuffix(kind, "part.added"), strings.HasSuffix(kind, "part.done"):
			partOpen, ok = strings.HasSuffix(kind, "added"), ok && data.Get("part.text").Str == text
		case strings.HasSuffix(kind, ".delta"):
			text, ok = text+ev.Delta, ok && partOpen == strings.Contains(kind, "text")
		case kind == "response.output_item.done":
			done = append(done, data.Get("item").Raw)
			ok = ok && !partOpen && text == data.Get("item.[content.0.text,summary.0.text,arguments,input].0").Str
		}
		if index := data.Get("output_index"); !ok || index.Exists() && index.Int() != opened {
			t.Fatalf("event %d is out of place, or lacks %q, in\n%s", n, missing(reflect.ValueOf(ev.AsAny())), stream)
		}
		final = data.Get("response")
	}
	if sdk.Err() != nil || !strings.HasPrefix(final.Get("output").Raw, "["+strings.Join(done, ",")) || final.Get("output.#").Int() != opened+1 {
		t.Fatalf("the last event differs from the items before it; error %v in\n%s", sdk.Err(), stream)
	}
	return final
}

// missing names a member that an SDK's value requires and lacks.
func missing(v reflect.Value) string {
	if asAny := v.MethodByName("AsAny"); asAny.IsValid() && strings.HasSuffix(v.Type().Name(), "Union") {
		if variant := asAny.Call(nil)[0]; !variant.IsNil() {
			return missing(variant.Elem())
		}
		return ""
	}
	switch v.Kind() {
	case reflect.Slice:
		for i := range v.Len() {
			if name := missing(v.Index(i)); name != "" {
				return name
			}
		}
	case reflect.Struct:
		for field := range v.Type().Fields() {
			if !field.IsExported() || field.Name == "JSON" || !v.FieldByName("JSON").IsValid() || !v.FieldByName("JSON").FieldByName(field.Name).IsValid() {
				continue
			}
			meta := v.FieldByName("JSON").FieldByName(field.Name).Interface().(respjson.Field)
			if meta.Raw() == "" && field.Tag.Get("api") == "required" {
				return v.Type().Name() + "." + field.Name
			}
			if name := missing(v.FieldByIndex(field.Index)); meta.Valid() && name != "" {
				return name
			}
		}
	default:
	}
	return ""
}
