package translate

import (
	"sluice/internal/wire"
	"sluice/internal/wire/jsontree"
)

// Needed reports whether a request must be translated for a target. Besides another format, that
// is so for Codex's newer shape, when the request has been mapped to a model that does not know it.
func Needed(req *wire.Request, target wire.Target) bool {
	return target.Format != req.Format ||
		req.ToolsInTurns && target.Family != "" && !target.ToolsInTurns && req.Continues == "" && req.Refers == ""
}

func responsesToResponses(t *Translation, in *node) *node {
	b := responsesBuilder{phases: t.target.Phases, jsonMode: in.Get("text").Get("format").Type() == "json_object"}
	var answer []*node
	for _, item := range in.Get("input").Items() {
		switch kind, role := item.Type(), item.Get("role").Text(); {
		case kind == "reasoning":
			answer = append(answer, reasoningItem(t.unseal(item.Get("encrypted_content"))))
		case kind == "function_call":
			answer = append(answer, functionCall(item.Get("call_id"), item.Get("name"), item.Get("arguments").Quoted()))
		case kind == "function_call_output":
			b.answer(answer)
			b.result(kind, item.Get("call_id"), item.Get("output").Items())
			answer = nil
		case role == "assistant":
			answer = append(answer, assistantMessage(textOf("", item.Get("content").Items())))
		default:
			b.answer(answer)
			b.add(role, item.Get("content").Items())
			answer = nil
		}
	}
	b.answer(answer)
	out := t.begin(in).Copy(in, "max_output_tokens").Set("reasoning", in.Get("reasoning").OrNil())
	b.finish(t, out)
	t.functionTools(out, "parameters")
	return out.Set("text", jsontree.Object().Copy(in.Get("text"), "format").OrNil())
}
