package translate

import (
	"sluice/internal/model"
	"sluice/internal/wire"
	"sluice/internal/wire/jsontree"
)

func messagesToChat(t *Translation, in *node) *node {
	var b chatBuilder
	b.add("system", chatPartsOfBlocks(in.Get("system").Items()))
	for _, turn := range in.Get("messages").Items() {
		switch role, blocks := turn.Get("role").Text(), turn.Get("content").Items(); role {
		case "assistant":
			t.assistantBlocksToChat(&b, blocks)
		case "user":
			userBlocksToChat(&b, blocks)
		default:
			b.add(role, chatPartsOfBlocks(blocks))
		}
	}
	out := t.begin(in).Copy(in, "max_tokens").Set("stop", in.Get("stop_sequences").OrNil())
	b.finish(t, out, "input_schema")
	config := in.Get("output_config")
	out.Set("reasoning_effort", config.Get("effort"))
	if format := config.Get("format"); format != nil {
		out.Set("response_format", jsontree.Typed("json_schema").Set("json_schema", strictSchema(jsontree.Object(), format)))
	}
	if t.target.Family == model.Claude { // behind a reseller, and caching only when asked
		out.Set("cache_control", lastCacheMark(in))
	}
	return out
}

// strictSchema adds the members by which OpenAI's formats ask for the schema of a Messages format.
func strictSchema(holder, format *node) *node {
	return holder.SetText("name", "response").Copy(format, "schema").Set("strict", jsontree.Bool(true))
}

func lastCacheMark(in *node) *node {
	mark := in.Get("cache_control")
	for _, blocks := range [...]*node{in.Get("system"), in.Get("messages").Last().Get("content")} {
		for _, block := range blocks.Items() {
			if own := block.Get("cache_control"); own != nil {
				mark = own
			}
		}
	}
	return mark
}

func (t *Translation) assistantBlocksToChat(b *chatBuilder, blocks []*node) {
	for _, block := range blocks {
		switch signature := block.Get("signature"); {
		case block.Type() == "tool_use":
			b.call(block.Get("id"), block.Get("name"), block.Get("input"))
		case block.Type() == "text":
			b.say(block.Get("text")) // citations split a sentence into blocks, so nothing goes between them
		case wire.IsEnvelope(signature.Text()) && !signature.Is(wire.Unsigned):
			b.thought(t.unseal(signature))
		default: // Chat has no signatures, so the text is all that is needed
			b.thought(jsontree.Object().Set("reasoning_content", block.Get("thinking")))
		}
	}
	b.endAnswer()
}

func userBlocksToChat(b *chatBuilder, blocks []*node) {
	var rest []*node
	answered := false
	for _, block := range blocks {
		if block.Type() == "tool_result" {
			rest, answered = append(rest, b.result(block.Get("tool_use_id"), chatPartsOfBlocks(block.Get("content").Items()))...), true
		} else {
			rest = append(rest, chatPartsOfBlocks([]*node{block})...)
		}
	}
	if len(rest) > 0 || !answered {
		b.add("user", rest)
	}
}

func chatPartsOfBlocks(blocks []*node) []*node {
	parts := make([]*node, len(blocks))
	for i, block := range blocks {
		switch block.Type() {
		case "image":
			parts[i] = imagePart(dataURL(block.Get("source")), nil)
		case "document":
			parts[i] = filePart(block.Get("title"), dataURL(block.Get("source")))
		default:
			parts[i] = textPart("text", block.Get("text"))
		}
	}
	return parts
}
