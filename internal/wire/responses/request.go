package responses

import "sluice/internal/wire"

var syntax = wire.Syntax{
	Fields: []wire.Field{
		{Name: "model", Read: (*wire.Parser).ReadModel},
		{Name: "stream", Read: (*wire.Parser).ReadStream},
		{Name: "max_output_tokens", Read: (*wire.Parser).ReadMaxTokens},
		{Name: "instructions", Read: (*wire.Parser).ReadSystem},
		{Name: "tools", Read: (*wire.Parser).ReadTools},
		{Name: "prompt_cache_key", Read: (*wire.Parser).ReadSession},
		{Name: "input", Read: readInput},
		{Name: "background", Read: readBackground},
		{Name: "store", Read: readStore},
		{Name: "previous_response_id", Read: readPreviousResponse},
		{Name: "conversation", Read: readConversation},
		{Name: "prompt", Read: readStoredPrompt},
	},
	ToolMember: readToolMember,
	Turn:       noteItem,
}

func readInput(p *wire.Parser) string {
	if p.Peek() != '"' {
		return p.ReadTurns()
	}
	p.ReadOneTurn()
	return ""
}

func readBackground(p *wire.Parser) string { return p.ReadFlag(&p.Background) }

func readStore(p *wire.Parser) string {
	p.Unstored = string(p.Value()) == "false"
	return ""
}

func readPreviousResponse(p *wire.Parser) string {
	p.NoteContinues(p.Text())
	return ""
}

func readConversation(p *wire.Parser) string {
	p.NoteRefers(wire.ReadID(&p.Cursor))
	return ""
}

func readStoredPrompt(p *wire.Parser) string {
	for more := p.Open('{'); more; more = p.Next('}') {
		switch string(p.Key()) {
		case "id":
			p.NoteRefers(p.Text())
		case "variables": // each is a string or a block, which may be an attachment
			for more := p.Open('{'); more; more = p.Next('}') {
				p.Key()
				p.ReadContent()
			}
		default:
			p.Skip()
		}
	}
	return ""
}

// noteItem finds an item that brings tools, and one that stands for a stored item. That may leave out its type.
func noteItem(p *wire.Parser, t wire.Turn) {
	if string(t.Kind) == "additional_tools" {
		p.HasTools, p.ToolsInTurns = true, true
	}
	if string(t.Kind) == "item_reference" || len(t.Kind) == 0 && len(t.Role) == 0 {
		p.NoteRefers(t.ID)
	}
}

// readToolMember finds the state that a tool uses. It never enters a schema, where the
// names are the caller's own.
func readToolMember(p *wire.Parser, key []byte) {
	switch string(key) {
	case "vector_store_ids", "file_ids":
		for more := p.Open('['); more; more = p.Next(']') {
			p.NoteRefers(p.Text())
		}
	case "file_id":
		p.NoteRefers(p.Text())
	case "container", "input_image_mask":
		if p.Peek() == '"' {
			p.NoteRefers(p.Text())
			return
		}
		// A container that is yet to be made may start with uploaded files.
		for more := p.Open('{'); more; more = p.Next('}') {
			readToolMember(p, p.Key())
		}
	default:
		p.Skip()
	}
}
