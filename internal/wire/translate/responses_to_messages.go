package translate

import (
	"cmp"

	"sluice/internal/model"
	"sluice/internal/wire/jsontree"
)

// Codex sets no limit on an answer, and fails the turn if one is met. So the default is generous.
const (
	generousOutput = 64_000
	guessedOutput  = 32_000 // for a model whose own limit is not known
)

func responsesToMessages(t *Translation, in *node) *node {
	var b messagesBuilder
	for _, item := range in.Get("input").Items() {
		switch item.Type() {
		case "message":
			b.add(item.Get("role").Text(), blocksOfInputParts(item.Get("content").Items())...)
		case "reasoning":
			b.thought(t.unseal(item.Get("encrypted_content")))
		case "function_call":
			b.add("assistant", toolUse(item.Get("call_id"), item.Get("name"), item.Get("arguments")))
		default:
			b.result(item.Get("call_id"), blocksOfInputParts(item.Get("output").Items()))
		}
	}
	limit := cmp.Or(t.req.MaxTokens, min(t.target.MaxOutput, generousOutput), guessedOutput)
	out, format := t.begin(in).Set("max_tokens", jsontree.Int(limit)), in.Get("text").Get("format")
	b.output(out, in.Get("reasoning").Get("effort"), format.Type(), format.Get("schema"))
	if t.cachesOnClaude() {
		// The mark on the whole request follows the conversation's end without changing any
		// turn. The one on the system prompt lets a new conversation start from the cache.
		out.Set("cache_control", ephemeral())
		if len(b.system) > 0 {
			b.system[len(b.system)-1].Set("cache_control", ephemeral())
		}
	}
	b.finish(out)
	t.messagesTools(out)
	return out
}

// cachesOnClaude reports whether to ask for the caching that a Responses caller expects
// unasked. A write costs extra, so the request must show that more will follow.
func (t *Translation) cachesOnClaude() bool {
	return t.target.Family == model.Claude && (t.req.Session != "" || t.req.HasAssistant || len(t.tools.all) > 0)
}

func blocksOfInputParts(parts []*node) []*node {
	blocks := make([]*node, len(parts))
	for i, part := range parts {
		switch part.Type() {
		case "input_image":
			blocks[i] = imageBlock(part.Get("image_url"))
		case "input_file":
			blocks[i] = documentBlock(part)
		default:
			blocks[i] = textBlock(part.Get("text"))
		}
	}
	return blocks
}
