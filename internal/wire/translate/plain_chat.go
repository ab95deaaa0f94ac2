package translate

import (
	"cmp"
	"slices"
	"strconv"

	"sluice/internal/model"
	"sluice/internal/wire"
	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/responses"
)

// plainChat leaves all content as lists of text, image_url and file parts, and "stop" as a
// list. The role "developer" becomes "system". Each call's function has an "input", which
// is the object in its arguments. The tools are in t.tools and t.choice.
func plainChat(t *Translation, in *node) (err error) {
	p := chatPlainer{t}
	if err = cmp.Or(p.settings(in), plainStops(in), each(in, "tools", p.tool), each(in, "messages", p.turn)); err != nil {
		return err
	}
	said := slices.DeleteFunc(slices.Clone(in.Get("messages").Items()), func(turn *node) bool {
		return !turn.Get("role").Is("tool") && turn.Get("tool_calls").Empty() &&
			!slices.ContainsFunc(turn.Get("content").Items(), func(part *node) bool { return !isText(part) || !part.Get("text").Blank() })
	})
	switch {
	case t.target.Format == responses.Format: // which takes any conversation that Chat does
	case !slices.ContainsFunc(said, func(turn *node) bool { return !turn.Get("role").Is("system") }):
		return wrong("messages", "at least one user message with content is required")
	case said[len(said)-1].Get("role").Is("assistant"): // Messages would continue it, where Chat starts a new one
		return t.uncarried("messages", "a conversation that ends with the assistant's turn")
	}
	stated := in.Get("tool_choice")
	t.choice, err = t.openAIChoice(in, identity{name: cmp.Or(stated.Get("function"), stated.Get("custom")).Get("name").Text()})
	return err
}

type chatPlainer struct{ *Translation }

func (p chatPlainer) settings(in *node) error {
	switch format := in.Get("response_format"); {
	case in.Get("n").Float() > 1:
		return p.uncarried("n", "a request for several choices")
	case slices.ContainsFunc(in.Get("modalities").Items(), func(m *node) bool { return m.Is("audio") }):
		return p.uncarried("modalities", "audio output")
	case in.Get("web_search_options") != nil:
		return p.uncarried("web_search_options", "web search")
	case format != nil && !knownFormat(format):
		return p.uncarried("response_format.type", "the format "+named(format.Type()))
	}
	return cmp.Or(
		expect(in, jsontree.KindNumber, "temperature", "top_p", "n"),
		expect(in, jsontree.KindBool, "parallel_tool_calls"),
		checkEffort("reasoning_effort", in.Get("reasoning_effort")),
		p.refuse(in,
			refusal{"logprobs", "a request for log probabilities"},
			refusal{"logit_bias", "a bias on tokens"},
			refusal{"functions", "the older form of tools"}))
}

func knownFormat(format *node) bool {
	return slices.Contains([]string{"text", "json_object", "json_schema"}, format.Type())
}

func checkEffort(field string, effort *node) error {
	if !effort.Empty() && !slices.Contains(model.Efforts, effort.Text()) {
		return wrong(field, "must be "+wire.Alternatives(model.Efforts))
	}
	return nil
}

func plainStops(in *node) error {
	stops := in.Get("stop")
	if stops.Kind() != jsontree.KindArray {
		stops = jsontree.Array(stops)
	}
	if i := slices.IndexFunc(stops.Items(), func(stop *node) bool { return stop.Kind() != jsontree.KindString }); i >= 0 {
		return wrong("stop."+strconv.Itoa(i), "must be a string")
	}
	in.Set("stop", stops.Rewrite((*node).OrNil).OrNil())
	return nil
}

// takesCustom reports whether something is of the type "custom", and the provider has such tools too.
func (p chatPlainer) takesCustom(n *node) bool {
	return n.Type() == "custom" && p.target.Format == responses.Format
}

func (p chatPlainer) tool(tool *node) error {
	kind, member := function, "function"
	switch {
	case p.takesCustom(tool):
		kind, member = custom, "custom"
	case tool.Type() != "function" && tool.Type() != "":
		return p.uncarried("type", "a tool of type "+named(tool.Type()))
	}
	if err := cmp.Or(require(tool, member+".name"), expect(tool, jsontree.KindObject, "function.parameters")); err != nil {
		return err
	}
	definition := tool.Get(member).SetText("type", member).Copy(tool, "cache_control")
	p.tools.define(identity{name: definition.Get("name").Text()}, kind, definition)
	return nil
}

func (p chatPlainer) turn(turn *node) error {
	if err := plainContent(turn, "content", "text", p.part); err != nil {
		return err
	}
	switch turn.Get("role").Text() {
	case "system", "developer":
		turn.SetText("role", "system")
	case "user":
	case "assistant":
		if refusal := turn.Get("refusal"); refusal.Kind() == jsontree.KindString {
			turn.Get("content").Append(textPart("text", refusal))
		}
		return each(turn, "tool_calls", p.call)
	case "tool":
		return require(turn, "tool_call_id")
	default:
		return wrong("role", "must be system, developer, user, assistant or tool")
	}
	return nil
}

func (p chatPlainer) part(part, parts *node) error {
	switch part.Type() {
	case "refusal":
		return keepText(textPart("text", part.Get("refusal")), parts)
	case "text":
		return keepText(part, parts)
	case "image_url":
		if url := part.Get("image_url"); url.Kind() == jsontree.KindString {
			part.Set("image_url", jsontree.Object().Set("url", url))
		}
		parts.Append(part.Delete("text"))
		return checkImageURL("image_url.url", part.Get("image_url").Get("url"))
	case "file":
		parts.Append(part.Delete("text"))
		if part.Get("file").Get("file_id") != nil && p.target.Format == responses.Format {
			return nil // the two endpoints share their files
		}
		return p.checkFile("file", part.Get("file").Get("file_data"))
	}
	return p.uncarried("type", "a part of type "+named(part.Type()))
}

func (p chatPlainer) call(call *node) error {
	member := "function"
	if p.takesCustom(call) {
		member = "custom"
	}
	if err := require(call, "id", member+".name"); err != nil {
		return err
	}
	p.callIDs[call.Get("id").Text()] = true
	invoked := call.Get(member)
	if invoked.SetText("name", p.tools.sentName(invoked.Get("name"))); member == "custom" {
		return nil
	}
	input := toolInput(invoked.Get("arguments"))
	if input == nil && p.target.Format != responses.Format {
		return wrong("function.arguments", "must hold a JSON object")
	}
	call.Delete("custom")
	invoked.Set("input", input)
	return nil
}

// chatThoughts returns the state in a turn's envelopes, as far as it is the target's.
func (t *Translation) chatThoughts(turn *node) (states []*node) {
	for _, detail := range turn.Get("reasoning_details").Items() {
		if state := t.unseal(detail.Get("data")); state != nil {
			states = append(states, state)
		}
	}
	return states
}
