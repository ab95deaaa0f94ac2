package fit

import (
	"slices"

	"sluice/internal/wire/jsontree"
)

// leastOutput is the lowest max_output_tokens that OpenAI takes.
const leastOutput = 16

func (f *fitter) responses() {
	f.clampLimit("max_output_tokens", leastOutput)
	f.sampling()
	for _, tool := range f.body.Get("tools").Items() {
		if tool.Type() == "function" {
			f.tool(tool, "parameters")
		}
	}
	f.responsesItems()
	if format := f.body.Get("text").Get("format"); format.Type() == "json_schema" && f.NoSchema {
		f.instructResponses(answerBySchema(format.Get("schema")))
		f.setWithin("text", "format", jsontree.Typed("json_object"))
	} else {
		f.answerSchema(format)
	}
	if choice := f.body.Get("tool_choice"); f.NoForcedCalls && (choice.Is("required") || choice.Get("name") != nil) {
		f.instructResponses(mustCall(choice.Get("name")))
		f.body.SetText("tool_choice", "auto")
	}
	f.setWithin("reasoning", "effort", f.effort(f.body.Get("reasoning").Get("effort")))
	if f.NoReasoning {
		f.body.Delete("reasoning", "include")
	}
	if f.NoReasoning || slices.Contains(f.Refuses, "verbosity") {
		f.setWithin("text", "verbosity", nil)
	}
	if slices.Contains(f.Refuses, "reasoning.summary") {
		f.setWithin("reasoning", "summary", nil)
	}
	f.cacheKey()
}

func (f *fitter) instructResponses(text *jsontree.Node) {
	f.body.Set("instructions", jsontree.Join("\n\n", f.body.Get("instructions"), text))
}

func (f *fitter) responsesItems() {
	ids, leading := f.callIDs(), true
	for _, item := range f.body.Get("input").Items() {
		system := isSystem(item) && item.Get("content") != nil
		if leading = leading && (system || item.Type() == "additional_tools"); system && !leading && f.OneSystemPrompt {
			item.SetText("role", "user").Set("content", Reminder(chatText(item.Get("content"))))
		}
		if f.NoImages {
			withoutAttachments(item.Get("content"), "input_text")
			withoutAttachments(item.Get("output"), "input_text")
		}
		switch item.Type() {
		case "function_call", "custom_tool_call":
			ids.call(item, "call_id")
		case "function_call_output", "custom_tool_call_output":
			ids.result(item, "call_id")
		}
	}
}

// dropResponsesThoughts also takes the ids off what followed such reasoning in its answer,
// since OpenAI refuses an item that it knows without the reasoning that led to it.
func dropResponsesThoughts(body *jsontree.Node, unwanted func(string) bool) {
	orphaned := false
	body.Get("input").Rewrite(func(item *jsontree.Node) *jsontree.Node {
		switch {
		case item.Type() == "reasoning":
			sealed := item.Get("encrypted_content")
			if orphaned = sealed != nil && unwanted(sealed.Text()); orphaned {
				return nil
			}
		case orphaned && (item.Get("role").Is("assistant") || item.Type() == "function_call" || item.Type() == "custom_tool_call"):
			item.Delete("id")
		default:
			orphaned = false
		}
		return item
	})
}
