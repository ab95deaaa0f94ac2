package translate

import (
	"cmp"

	"sluice/internal/model"
	"sluice/internal/wire/jsonscan"
	"sluice/internal/wire/jsontree"
)

// plainResponses leaves "input" as a list of these items alone:
//
//	message               with the role system, user or assistant
//	reasoning
//	function_call         whose arguments are an object, not a string
//	function_call_output
//
// Content and output are lists of input_text, input_image and input_file parts. The
// instructions become the first message. Every kind of tool becomes a function in t.tools,
// and the effort in force is in reasoning.effort.
func plainResponses(t *Translation, in *node) (err error) {
	t.settings = jsontree.Object()
	for _, name := range repeated { // as they were written, since the nodes are about to change
		if value := in.Get(name); value != nil {
			t.settings.Set(name, value.Source())
		}
	}
	if input := in.Get("input"); input.Kind() == jsontree.KindString {
		in.Set("input", jsontree.Array(jsontree.Object().SetText("role", "user").Set("content", input)))
	}
	p := &responsesPlainer{Translation: t, effort: in.Get("reasoning").Get("effort")}
	if instructions := in.Get("instructions"); !instructions.Empty() {
		p.say("system", instructions)
	}
	if err = cmp.Or(p.checkSettings(in), each(in, "tools", p.topLevelTool), each(in, "input", p.item)); err != nil {
		return err
	}
	if p.effort.Kind() == jsontree.KindString {
		p.effort = jsontree.Text(model.PlainEffort(p.effort.Text()))
	}
	if p.endAnswer(); len(p.items) == 0 {
		return wrong("input", "at least one message is required")
	}
	in.Set("input", jsontree.Array(p.items...)).Set("reasoning", jsontree.Object().Set("effort", p.effort.OrNil()))
	stated := in.Get("tool_choice")
	if stated.Is("required") && len(t.tools.all) == 0 {
		return t.uncarried("tool_choice", "a forced call of a server's tool")
	}
	t.choice, err = t.openAIChoice(in, identityOf(stated))
	return cmp.Or(err, checkEffort("reasoning.effort", p.effort))
}

// repeated are the members of a request that its response repeats.
var repeated = []string{
	"instructions", "tools", "tool_choice", "parallel_tool_calls", "text", "reasoning", "temperature", "top_p", "max_output_tokens",
	"metadata", "prompt_cache_key", "safety_identifier",
}

type responsesPlainer struct {
	*Translation
	items    []*node
	effort   *node
	defined  []string // the names of the latest tools
	answerID string   // of the answer that the assistant's last item was part of, if Sluice wrote that
}

func (p *responsesPlainer) checkSettings(in *node) error {
	for _, r := range []refusal{{"previous_response_id", "responses"}, {"conversation", "conversations"}, {"prompt", "prompts"}} {
		if !in.Get(r.field).Empty() {
			return p.notStored(r.field, r.what)
		}
	}
	if format := in.Get("text").Get("format"); format != nil && !knownFormat(format) {
		return p.uncarried("text.format.type", "the format "+named(format.Type()))
	}
	return cmp.Or(
		expect(in, jsontree.KindNumber, "temperature", "top_p"),
		expect(in, jsontree.KindBool, "parallel_tool_calls"),
		expect(in, jsontree.KindString, "instructions"),
		expect(in, jsontree.KindObject, "reasoning", "text"),
		p.refuse(in, refusal{"background", "background mode"}))
}

func (p *responsesPlainer) notStored(field, what string) error {
	return wrong(field, "this model's provider speaks the "+p.target.Format.String()+" format and keeps no stored "+what+
		": send the whole conversation in input, with store set to false")
}

func identityOf(n *node) identity { return identity{n.Get("namespace").Text(), n.Get("name").Text()} }

// goOn follows an answer that nothing else follows, which a server would refuse or take for
// a prefill. Codex sends one back when it has part of an answer that was cut.
const goOn = "Continue."

// endAnswer is called at the conversation's end, and between two answers. So what it adds
// to one request is in the same place in the next.
func (p *responsesPlainer) endAnswer() {
	for len(p.items) > 0 && p.items[len(p.items)-1].Type() == "reasoning" {
		p.items = p.items[:len(p.items)-1]
	}
	if len(p.items) > 0 && p.items[len(p.items)-1].Get("role").Is("assistant") {
		p.say("user", jsontree.Text(goOn))
	}
}

func (p *responsesPlainer) item(item *node) error {
	if id := answerOf(item); id != "" && id != p.answerID {
		p.endAnswer()
		p.answerID = id
	}
	switch kind := item.Type(); kind {
	case "message", "":
		return p.message(item)
	case "reasoning":
		p.items = append(p.items, item)
	case "function_call":
		// A model can write arguments that are no object, and is told so in the result.
		arguments := item.Get("arguments")
		return p.call(item, identityOf(item), cmp.Or(toolInput(arguments), jsontree.Object().Set("invalid_arguments", arguments)))
	case "custom_tool_call":
		return p.call(item, identityOf(item), jsontree.Object().Copy(item, "input"))
	case "tool_search_call":
		if !item.Get("execution").Is("server") {
			return p.call(item, searchTool, cmp.Or(toolInput(item.Get("arguments")), jsontree.Object()))
		}
	case "local_shell_call":
		return p.call(item, identity{name: "local_shell"}, cmp.Or(toolInput(item.Get("action")), jsontree.Object()))
	case "function_call_output", "custom_tool_call_output":
		return p.output(item)
	case "tool_search_output":
		return p.foundTools(item)
	case "additional_tools":
		return each(item, "tools", p.topLevelTool)
	case "agent_message":
		return p.agentMessage(item)
	case "configuration_update":
		p.effort = cmp.Or(item.Get("reasoning").Get("effort"), p.effort)
	case "web_search_call", "image_generation_call": // the message that follows says what came of it
	case "item_reference":
		return p.notStored("type", "items")
	default:
		if kind != "context_compaction" || item.Get("encrypted_content") != nil {
			return p.uncarried("type", "an item of type "+named(kind))
		}
	}
	return nil
}

func (p *responsesPlainer) say(role string, text *node) {
	p.items = append(p.items, jsontree.Typed("message").SetText("role", role).Set("content", jsontree.Array(textPart("input_text", text))))
}

func (p *responsesPlainer) message(item *node) error {
	switch role := item.Get("role"); {
	case role.Is("developer"):
		item.SetText("role", "system")
	case role == nil && item.Get("id") != nil:
		return p.notStored("id", "items")
	case !role.Is("system") && !role.Is("user") && !role.Is("assistant"):
		return wrong("role", "must be system, developer, user or assistant")
	}
	p.items = append(p.items, item.SetText("type", "message"))
	return plainContent(item, "content", "input_text", p.part)
}

func (p *responsesPlainer) part(part, parts *node) error {
	switch part.Type() {
	case "input_text", "output_text", "text":
		return keepText(part.SetText("type", "input_text"), parts)
	case "refusal":
		return keepText(textPart("input_text", part.Get("refusal")), parts)
	case "encrypted_content":
		// Codex labels one agent's words to another so. Only OpenAI's models really encrypt them.
		if text := part.Get("encrypted_content"); !jsonscan.HasPrefix(text.Contents(), "gAAAA") {
			return keepText(textPart("input_text", text), parts)
		}
	case "input_image":
		parts.Append(part.Delete("text"))
		return cmp.Or(p.refuse(part, refusal{"file_id", "an image given by file id"}), checkImageURL("image_url", part.Get("image_url")))
	case "input_file":
		parts.Append(part.Delete("text"))
		return p.checkFile("file_data", part.Get("file_data"))
	}
	return p.uncarried("type", "a part of type "+named(part.Type()))
}

func (p *responsesPlainer) call(item *node, id identity, arguments *node) error {
	if id.name == "" {
		return require(item, "name")
	}
	p.callIDs[item.Get("call_id").Text()] = true
	p.items = append(p.items, item.SetText("type", "function_call").SetText("name", p.tools.find(id).sentAs).Set("arguments", arguments))
	return require(item, "call_id")
}

func (p *responsesPlainer) output(item *node) error {
	if err := plainContent(item, "output", "input_text", p.part); err != nil {
		return err
	}
	if p.callIDs[item.Get("call_id").Text()] {
		p.items = append(p.items, item.SetText("type", "function_call_output"))
		return nil
	}
	// The other formats refuse a result that answers no call.
	content := jsontree.Array(textPart("input_text", jsontree.Text("A tool gave this output:"))).Append(item.Get("output").Items()...)
	p.items = append(p.items, jsontree.Typed("message").SetText("role", "user").Set("content", content))
	return nil
}

func (p *responsesPlainer) agentMessage(item *node) error {
	err := plainContent(item, "content", "input_text", p.part)
	heading := jsontree.Join(" ", jsontree.Text("A message from the agent"), item.Get("author"), jsontree.Text("to"), item.Get("recipient"))
	content := jsontree.Array(textPart("input_text", heading)).Append(item.Get("content").Items()...)
	p.items = append(p.items, jsontree.Typed("message").SetText("role", "user").Set("content", content))
	return err
}
