package wire

import "cmp"

// The formats lay a conversation out alike: turns with a role, whose
// content is a string or a list of typed blocks. One reader serves them all,
// and leaves a conversation's meaning for the provider to check.

// ReadSystem reads the system prompt.
func (p *Parser) ReadSystem() string {
	from := p.At()
	p.SystemChars += p.ReadContent()
	p.system = p.Since(from)
	return ""
}

// ReadTurns reads the conversation.
func (p *Parser) ReadTurns() string {
	from := p.At()
	if ch := p.Peek(); ch != '[' && ch != 'n' {
		return "an array"
	}
	for more := p.Open('['); more; more = p.Next(']') {
		p.Messages++
		p.readTurn()
	}
	p.turns = p.Since(from)
	return ""
}

// ReadOneTurn reads a conversation that is given as one string.
func (p *Parser) ReadOneTurn() {
	from := p.At()
	p.Skip()
	p.Messages, p.turns = 1, p.Since(from)
}

// Turn is what marks a turn. Any of it may be empty.
type Turn struct{ Kind, Role, ID []byte }

func (p *Parser) readTurn() {
	var role, kind, id, result []byte
	var size int
	for more := p.Open('{'); more; more = p.Next('}') {
		switch string(p.Key()) {
		case "type":
			kind = p.Text()
		case "id":
			id = p.Text()
		case "result":
			result = p.Raw()
		case "output": // a tool's result in Responses
			p.ReadContent()
		case "role":
			role = p.Text()
		case "content":
			size = p.ReadContent()
		case "encrypted_content":
			p.noteEnvelope(p.Raw())
		case "reasoning_details":
			for more := p.Open('['); more; more = p.Next(']') {
				p.noteEnvelope(p.readBlock().data)
			}
		case "call_id": // in Responses, a tool call is a turn without a role
			p.HasAssistant = true
			p.Skip()
		default:
			p.Skip()
		}
	}
	if string(kind) == generatedImage {
		p.attach(attachment{medium: image, data: result})
	}
	if p.syntax.Turn != nil {
		p.syntax.Turn(p, Turn{kind, role, id})
	}
	switch string(role) {
	case "assistant":
		p.HasAssistant = true
	case "system", "developer":
		p.SystemChars += size
	}
}

// ReadContent returns the size of the content's text.
func (p *Parser) ReadContent() (size int) {
	switch p.Peek() {
	case '"':
		return len(p.Raw())
	case '{': // a server tool's result, or a screenshot
		return p.noteBlock(p.readBlock())
	}
	for more := p.Open('['); more; more = p.Next(']') {
		size += p.noteBlock(p.readBlock())
	}
	return size
}

// noteBlock returns the size of the block's text.
func (p *Parser) noteBlock(b Block) (size int) {
	if b.medium != noMedium {
		p.HasImages = p.HasImages || b.medium == image
		p.attach(b.attachment)
	}
	if p.syntax.Thinking != nil {
		if signature, ok := p.syntax.Thinking(b); ok {
			p.HasThinking, p.signatures = true, append(p.signatures, signature)
		}
	}
	return len(b.text)
}

// Block is a content block. Only Kind is decoded.
type Block struct {
	Kind, Signature []byte
	text            []byte
	attachment
}

// Data returns the member of that name, as it is written.
func (b Block) Data() []byte { return b.data }

func (p *Parser) readBlock() (b Block) {
	for more := p.Open('{'); more; more = p.Next('}') {
		switch key := p.Key(); string(key) {
		case "type":
			b.Kind = p.Text()
		case "text":
			b.text = p.Raw()
		case "signature":
			b.Signature = p.Raw()
		case "data":
			b.data = p.Raw()
		case "file_id":
			p.NoteRefers(p.Text())
		case "media_type":
			b.mediaType = p.Text()
		case "url":
			b.data = p.Raw()
		case "source", "file", "file_data", "image_url", "input_audio", "audio_url", "video_url":
			b.medium = cmp.Or(b.medium, mediumOf(key))
			p.readPayload(&b.attachment)
		case "tool":
			p.readTool()
		case "content": // a tool's result, which may hold images
			p.ReadContent()
		default:
			p.Skip()
		}
	}
	if b.inline {
		b.medium = noMedium
	} else {
		b.medium = cmp.Or(mediumOf(b.Kind), b.medium)
	}
	return b
}

// readPayload reads the member that holds an attachment: a string, or an object around one.
func (p *Parser) readPayload(a *attachment) {
	if p.Peek() != '{' {
		if s := p.Raw(); len(s) > 0 {
			a.data = s
		}
		return
	}
	inner := p.readBlock()
	a.data, a.mediaType = inner.data, inner.mediaType
	switch string(inner.Kind) {
	case "text", "content":
		a.inline = true
	case "base64": // even in a kind of block that is new to Sluice
		a.medium = cmp.Or(a.medium, file)
	}
}
