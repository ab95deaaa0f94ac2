package fit

import (
	"slices"

	"sluice/internal/model"
	"sluice/internal/wire/jsontree"
)

func (f *fitter) chat() {
	f.chatLimit()
	f.stops("stop")
	f.sampling()
	for _, tool := range f.body.Get("tools").Items() {
		if function := tool.Get("function"); function != nil {
			f.tool(function, "parameters")
		}
	}
	f.chatTurns()
	if holder := f.body.Get("response_format").Get("json_schema"); holder != nil && f.NoSchema {
		f.instructChat(answerBySchema(holder.Get("schema")))
		f.body.Set("response_format", jsontree.Typed("json_object"))
	} else {
		f.answerSchema(holder)
	}
	if choice := f.body.Get("tool_choice"); f.NoForcedCalls && (choice.Is("required") || choice.Type() == "function") {
		f.instructChat(mustCall(choice.Get("function").Get("name")))
		f.body.SetText("tool_choice", "auto")
	}
	f.chatEffort()
	f.cacheKey()
}

// cacheKey leaves the hint only for those known to take it.
func (f *fitter) cacheKey() {
	if key := f.body.Get("prompt_cache_key"); f.written && !f.OpenAIFields {
		f.body.Delete("prompt_cache_key")
	} else if f.OpenAIFields && len(key.Text()) > maxCacheKey {
		f.body.SetText("prompt_cache_key", Name(key.Text(), maxCacheKey))
	}
}

// chatLimit gives the limit the one of its two names that the target knows.
func (f *fitter) chatLimit() {
	name, other := "max_tokens", "max_completion_tokens"
	if f.OpenAIFields && !slices.Contains(f.Refuses, other) {
		name, other = other, name
	}
	if limit := f.body.Get(other); limit != nil && (f.Family != "" || f.OpenAIFields || slices.Contains(f.Refuses, other)) {
		f.body.Delete(other).Set(name, limit)
	}
	f.clampLimit(other, 1)
	f.clampLimit(name, 1)
}

func (f *fitter) chatEffort() {
	stated := f.body.Get("reasoning_effort")
	switchedOff := f.body.Get("thinking").Type() == "disabled"
	if switchedOff && f.AlwaysThinks {
		stated = jsontree.Text("none")
		f.body.Get("thinking").SetText("type", "enabled")
	}
	effort := f.effort(stated)
	switch hasTools := !f.body.Get("tools").Empty(); {
	case f.NoReasoning:
		f.body.Delete("thinking", "verbosity")
	case f.ThinkingSwitch && f.written && stated != nil:
		kind := "enabled"
		if stated.Is("none") && !f.AlwaysThinks {
			kind = "disabled"
		}
		if f.body.Set("thinking", jsontree.Typed(kind)); f.Efforts == nil {
			effort = nil
		}
	case hasTools && (f.ChatTools == model.ChatToolsUnlessEffort || f.ChatTools == model.ChatToolsIfEffortIsNone):
		effort = jsontree.Text("none") // the provider has no other endpoint
	}
	f.body.Set("reasoning_effort", effort)
}

// chatText returns the text of content, which is a string or a list of parts.
func chatText(content *jsontree.Node) *jsontree.Node {
	texts := []*jsontree.Node{content}
	for _, part := range content.Items() {
		texts = append(texts, part.Get("text"))
	}
	return jsontree.Join("\n\n", texts...)
}

func isSystem(turn *jsontree.Node) bool {
	return turn.Get("role").Is("system") || turn.Get("role").Is("developer")
}

func (f *fitter) instructChat(text *jsontree.Node) {
	turns := f.body.Get("messages").Items()
	if len(turns) > 0 && isSystem(turns[0]) {
		turns[0].Set("content", jsontree.Join("\n\n", chatText(turns[0].Get("content")), text))
		return
	}
	f.body.Set("messages", jsontree.Array(jsontree.Object().SetText("role", "system").Set("content", text)).Append(turns...))
}

func (f *fitter) chatTurns() {
	var opening []*jsontree.Node // the system messages before any other
	ids, leading := f.callIDs(), true
	turns := f.body.Get("messages").Rewrite(func(turn *jsontree.Node) *jsontree.Node {
		content, system := turn.Get("content"), isSystem(turn)
		if leading = leading && system; system && !f.OpenAIFields && (f.Family != "" || f.OneSystemPrompt) {
			turn.SetText("role", "system")
		}
		switch {
		case system && f.OneSystemPrompt && !leading:
			turn.SetText("role", "user").Set("content", Reminder(chatText(content)))
		case system && f.OneSystemPrompt:
			if opening = append(opening, chatText(content)); len(opening) > 1 {
				return nil
			}
		case f.NoImages && withoutAttachments(content, "text"):
			turn.Set("content", chatText(content)) // servers of text models take nothing else
		}
		ids.result(turn, "tool_call_id")
		f.chatCalls(turn, ids)
		return turn
	})
	if len(opening) > 1 {
		turns.Items()[0].Set("content", jsontree.Join("\n\n", opening...))
	}
	if f.AnswersResults {
		f.answerResults(turns.Items())
	}
}

// answerResults puts a word of the assistant's between a tool's turn and a user's.
func (f *fitter) answerResults(turns []*jsontree.Node) {
	all := jsontree.Array()
	for i, turn := range turns {
		if i > 0 && turn.Get("role").Is("user") && turns[i-1].Get("role").Is("tool") {
			all.Append(jsontree.Object().SetText("role", "assistant").SetText("content", "Noted."))
		}
		all.Append(turn)
	}
	if all.Len() > len(turns) {
		f.body.Set("messages", all)
	}
}

// unchecked is what Google gives to send in place of a thought signature that is lost.
const unchecked = `{"google":{"thought_signature":"skip_thought_signature_validator"}}`

// chatCalls fits a turn's calls, and the reasoning that goes with them.
func (f *fitter) chatCalls(turn *jsontree.Node, ids *callIDs) {
	calls := turn.Get("tool_calls").Items()
	for _, call := range calls {
		ids.call(call, "id")
	}
	if f.SignsCalls && len(calls) > 0 && calls[0].Get("extra_content") == nil && turn.Get("reasoning_details") == nil {
		calls[0].Set("extra_content", jsontree.Of([]byte(unchecked)))
	}
	switch reasoning := turn.Get("reasoning_content"); {
	case f.RefusesReasoning || f.OpenAIFields || f.Family == model.Mistral || f.Family == model.Gemini:
		turn.Delete("reasoning_content")
	case reasoning != nil:
		f.NeedsReasoning = f.NeedsReasoning || f.written // so it is a reasoning model, whatever its name
	case !f.NeedsReasoning || len(calls) == 0:
	case f.Family == model.DeepSeek:
		turn.SetText("reasoning_content", "")
	default:
		turn.SetText("reasoning_content", " ") // to Kimi, an empty one is missing
	}
}

func dropChatThoughts(body *jsontree.Node, unwanted func(string) bool) {
	for _, turn := range body.Get("messages").Items() {
		details := turn.Get("reasoning_details")
		if details.Len() == 0 {
			continue
		}
		turn.Set("reasoning_details", details.Rewrite(func(detail *jsontree.Node) *jsontree.Node {
			if unwanted(detail.Get("data").Text()) {
				return nil
			}
			return detail
		}).OrNil())
	}
}
