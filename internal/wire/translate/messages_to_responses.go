package translate

import "sluice/internal/wire/jsontree"

func messagesToResponses(t *Translation, in *node) *node {
	b := responsesBuilder{phases: t.target.Phases}
	b.add("system", inputPartsOfBlocks(in.Get("system").Items()))
	for _, turn := range in.Get("messages").Items() {
		role, blocks := turn.Get("role").Text(), turn.Get("content").Items()
		if role == "assistant" {
			b.answer(t.itemsOfBlocks(blocks))
			continue
		}
		var rest []*node
		for _, block := range blocks {
			if block.Type() == "tool_result" {
				b.result("function_call_output", block.Get("tool_use_id"), inputPartsOfBlocks(block.Get("content").Items()))
			} else {
				rest = append(rest, block)
			}
		}
		b.add(role, inputPartsOfBlocks(rest))
	}
	out := t.begin(in).Set("max_output_tokens", in.Get("max_tokens"))
	b.finish(t, out)
	t.functionTools(out, "input_schema")
	config, thinking := in.Get("output_config"), in.Get("thinking")
	reasoning := jsontree.Object().Copy(config, "effort")
	if thinking != nil && !config.Get("effort").Is("none") && !thinking.Get("display").Is("omitted") {
		reasoning.SetText("summary", "auto")
	}
	out.Set("reasoning", reasoning.OrNil())
	if format := config.Get("format"); format != nil {
		out.Set("text", jsontree.Object().Set("format", strictSchema(jsontree.Typed("json_schema"), format)))
	}
	return out
}

// itemsOfBlocks makes one message of each run of text, since citations split a sentence into blocks.
func (t *Translation) itemsOfBlocks(blocks []*node) (items []*node) {
	run := 0
	for i, block := range blocks {
		if block.Type() == "text" {
			continue
		}
		items, run = append(items, assistantMessage(textOf("", blocks[run:i]))), i+1
		if block.Type() == "tool_use" {
			items = append(items, functionCall(block.Get("id"), block.Get("name"), block.Get("input").Quoted()))
		} else {
			items = append(items, reasoningItem(t.unseal(block.Get("signature"))))
		}
	}
	return append(items, assistantMessage(textOf("", blocks[run:])))
}

func inputPartsOfBlocks(blocks []*node) []*node {
	parts := make([]*node, len(blocks))
	for i, block := range blocks {
		switch block.Type() {
		case "image":
			parts[i] = jsontree.Typed("input_image").Set("image_url", dataURL(block.Get("source"))).SetText("detail", "auto")
		case "document":
			parts[i] = jsontree.Typed("input_file").Set("filename", block.Get("title")).Set("file_data", dataURL(block.Get("source")))
		default:
			parts[i] = textPart("input_text", block.Get("text"))
		}
	}
	return parts
}
