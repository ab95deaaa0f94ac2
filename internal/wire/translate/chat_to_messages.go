package translate

import (
	"cmp"
	"slices"

	"sluice/internal/model"
	"sluice/internal/wire/jsontree"
)

func chatToMessages(t *Translation, in *node) *node {
	const usualOutput = 8_192
	var b messagesBuilder
	marked := slices.ContainsFunc(t.tools.offered(), hasCacheMark)
	for _, turn := range in.Get("messages").Items() {
		role, blocks := turn.Get("role").Text(), blocksOfChatParts(turn.Get("content").Items())
		for _, call := range turn.Get("tool_calls").Items() {
			if function := call.Get("function"); role == "assistant" {
				blocks = append(blocks, toolUse(call.Get("id"), function.Get("name"), function.Get("input")).Copy(call, "cache_control"))
			}
		}
		if len(blocks) > 0 {
			blocks[len(blocks)-1].Copy(turn, "cache_control")
		}
		marked = marked || slices.ContainsFunc(blocks, hasCacheMark)
		switch role {
		case "tool":
			result := b.result(turn.Get("tool_call_id"), blocks)
			for _, block := range blocks { // a mark may stand only on the result as a whole
				result.Copy(block, "cache_control")
				block.Delete("cache_control")
			}
		case "assistant":
			for _, state := range t.chatThoughts(turn) {
				b.thought(state)
			}
			fallthrough
		default:
			b.add(role, blocks...)
		}
	}
	out := t.begin(in).Set("max_tokens", jsontree.Int(cmp.Or(t.req.MaxTokens, t.target.DefaultOutput, usualOutput)))
	format := in.Get("response_format")
	b.output(out, in.Get("reasoning_effort"), format.Type(), format.Get("json_schema").Get("schema"))
	b.finish(out)
	t.messagesTools(out)
	// OpenAI caches unasked. A write costs extra, so wait for a conversation to show that it goes on.
	if t.target.Family == model.Claude && t.req.HasAssistant && !marked {
		out.Set("cache_control", ephemeral())
	}
	return out.Copy(in, "cache_control").Set("stop_sequences", in.Get("stop"))
}

func hasCacheMark(n *node) bool { return n.Get("cache_control") != nil }

func blocksOfChatParts(parts []*node) (blocks []*node) {
	for _, part := range parts {
		var block *node
		switch part.Type() {
		case "image_url":
			block = imageBlock(part.Get("image_url").Get("url"))
		case "file":
			block = documentBlock(part.Get("file"))
		default:
			block = textBlock(part.Get("text"))
		}
		if block != nil {
			blocks = append(blocks, block.Copy(part, "cache_control"))
		}
	}
	return blocks
}
