package translate

import (
	"cmp"
	"slices"

	"sluice/internal/wire/jsontree"
)

func responsesToChat(t *Translation, in *node) *node {
	var b chatBuilder
	items := in.Get("input").Items()
	// Codex opens with several instructions, and many servers take only one.
	var opening []*node
	for ; len(items) > 0 && items[0].Type() == "message" && items[0].Get("role").Is("system"); items = items[1:] {
		opening = append(opening, chatPartsOfInputParts(items[0].Get("content"))...)
	}
	b.add("system", opening)
	for _, item := range items {
		switch kind, role := item.Type(), item.Get("role").Text(); {
		case kind == "reasoning":
			b.thought(t.unseal(item.Get("encrypted_content")))
		case kind == "function_call":
			b.call(item.Get("call_id"), item.Get("name"), item.Get("arguments"))
		case kind == "function_call_output":
			if attachments := b.result(item.Get("call_id"), chatPartsOfInputParts(item.Get("output"))); len(attachments) > 0 {
				b.add("user", attachments)
			}
		case role != "assistant":
			b.add(role, chatPartsOfInputParts(item.Get("content")))
		case len(b.texts) > 0:
			b.say(jsontree.Text(paragraph))
			fallthrough
		default:
			b.say(textOf("", item.Get("content").Items()))
		}
	}
	out := t.begin(in).Set("max_tokens", in.Get("max_output_tokens")).Set("reasoning_effort", in.Get("reasoning").Get("effort"))
	b.finish(t, out, "parameters")
	switch format := in.Get("text").Get("format"); format.Type() {
	case "json_schema":
		schema := jsontree.Object().SetText("name", "response").Copy(format, "name", "description", "schema", "strict")
		out.Set("response_format", jsontree.Typed("json_schema").Set("json_schema", schema))
	case "json_object":
		out.Set("response_format", jsontree.Typed("json_object"))
	}
	if t.cachesOnClaude() { // behind a reseller
		out.Set("cache_control", ephemeral())
	}
	return out
}

func chatPartsOfInputParts(list *node) []*node {
	parts := slices.Clone(list.Items())
	for i, part := range parts {
		switch part.Type() {
		case "input_image":
			detail := part.Get("detail")
			if !detail.Is("low") && !detail.Is("high") { // Chat lacks "original"
				detail = nil
			}
			parts[i] = imagePart(part.Get("image_url"), detail)
		case "input_file":
			parts[i] = filePart(cmp.Or(part.Get("filename"), jsontree.Text("document.pdf")), part.Get("file_data"))
		default:
			parts[i] = textPart("text", part.Get("text"))
		}
	}
	return parts
}
