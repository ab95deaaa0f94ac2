package translate

import (
	"cmp"

	"sluice/internal/wire/jsontree"
)

func chatToResponses(t *Translation, in *node) *node {
	b := responsesBuilder{phases: t.target.Phases, jsonMode: in.Get("response_format").Type() == "json_object"}
	callTypes := map[string]string{} // by id, since each type of call has its own type of result
	for _, turn := range in.Get("messages").Items() {
		switch role, parts := turn.Get("role").Text(), turn.Get("content").Items(); role {
		case "assistant":
			var items []*node
			for _, state := range t.chatThoughts(turn) {
				items = append(items, reasoningItem(state))
			}
			items = append(items, assistantMessage(textOf("", parts)))
			for _, call := range turn.Get("tool_calls").Items() {
				item := itemOfChatCall(call)
				items, callTypes[call.Get("id").Text()] = append(items, item), item.Type()
			}
			b.answer(items)
		case "tool":
			id := turn.Get("tool_call_id")
			b.result(cmp.Or(callTypes[id.Text()], "function_call")+"_output", id, inputPartsOfChatParts(parts))
		default:
			b.add(role, inputPartsOfChatParts(parts))
		}
	}
	out := t.begin(in).Copy(in, "service_tier", "safety_identifier", "prompt_cache_retention")
	if t.req.MaxTokens > 0 {
		out.Set("max_output_tokens", jsontree.Int(t.req.MaxTokens))
	}
	b.finish(t, out)
	t.chatToolsToResponses(out)
	format := in.Get("response_format")
	if format != nil {
		format = jsontree.Typed(format.Type()).Copy(format.Get("json_schema"), "name", "description", "schema", "strict")
	}
	out.Set("text", jsontree.Object().Set("format", format).Copy(in, "verbosity").OrNil())
	return out.Set("reasoning", jsontree.Object().Set("effort", in.Get("reasoning_effort").OrNil()).OrNil())
}

func itemOfChatCall(call *node) *node {
	if invoked := call.Get("custom"); invoked != nil {
		return jsontree.Typed("custom_tool_call").Set("call_id", call.Get("id")).Copy(invoked, "name", "input")
	}
	function := call.Get("function")
	arguments := function.Get("arguments")
	if input := function.Get("input"); input != nil {
		arguments = input.Quoted()
	}
	return functionCall(call.Get("id"), function.Get("name"), arguments)
}

func (t *Translation) chatToolsToResponses(out *node) {
	tools := jsontree.Array()
	for _, tool := range t.tools.offered() {
		if tool.Type() == "function" {
			tools.Append(functionTool(tool, "parameters"))
			continue
		}
		format := tool.Get("format")
		if format != nil {
			format = jsontree.Typed(format.Type()).Copy(format.Get("grammar"), "syntax", "definition")
		}
		tools.Append(jsontree.Typed("custom").Copy(tool, "name", "description").Set("format", format))
	}
	forced := jsontree.Typed("function")
	if t.tools.called(t.choice.name).kind == custom {
		forced = jsontree.Typed("custom")
	}
	t.choice.offer(out, tools, forced.SetText("name", t.choice.name))
}

func inputPartsOfChatParts(chatParts []*node) []*node {
	parts := make([]*node, len(chatParts))
	for i, part := range chatParts {
		switch image := part.Get("image_url"); part.Type() {
		case "image_url":
			parts[i] = jsontree.Typed("input_image").Set("image_url", image.Get("url")).SetText("detail", "auto").Copy(image, "detail")
		case "file":
			parts[i] = jsontree.Typed("input_file").Copy(part.Get("file"), "filename", "file_data", "file_id")
		default:
			parts[i] = textPart("input_text", part.Get("text"))
		}
	}
	return parts
}
