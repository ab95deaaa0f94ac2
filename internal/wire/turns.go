package wire

import "cmp"

// The three dialects lay a conversation out alike: turns with a role, whose
// content is a string or a list of typed blocks. One reader serves them all,
// and leaves a conversation's meaning for the provider to check.

func (r *Request) readSystem(c *cursor) string {
	from := c.at()
	r.SystemChars += r.readContent(c)
	r.system = span{from, c.i}
	return ""
}

func (r *Request) readTurns(c *cursor) string {
	from := c.at()
	switch ch := c.peek(); {
	case ch == '"' && r.Dialect == Responses:
		r.Messages = 1
	case ch != '[' && ch != 'n':
		return "an array"
	}
	for more := c.open('['); more; more = c.next(']') {
		r.Messages++
		r.readTurn(c)
	}
	r.turns = span{from, c.i}
	return ""
}

func (r *Request) readTurn(c *cursor) {
	var role, kind, id, result []byte
	var size int
	for more := c.open('{'); more; more = c.next('}') {
		switch string(c.key()) {
		case "type":
			kind = c.text()
		case "id":
			id = c.text()
		case "result":
			result = c.raw()
		case "output": // a tool's result in Responses
			r.readContent(c)
		case "role":
			role = c.text()
		case "content":
			size = r.readContent(c)
		case "call_id": // in Responses, a tool call is a turn without a role
			r.HasAssistant = true
			c.skip()
		default:
			c.skip()
		}
	}
	if string(kind) == generatedImage {
		r.attach(attachment{medium: image, data: result})
	}
	// A reference may leave out its type.
	if r.Dialect == Responses && (string(kind) == "item_reference" || len(kind) == 0 && len(role) == 0) {
		r.refer(id)
	}
	switch string(role) {
	case "assistant":
		r.HasAssistant = true
	case "system", "developer":
		r.SystemChars += size
	}
}

// readContent returns the size of the content's text.
func (r *Request) readContent(c *cursor) (size int) {
	switch c.peek() {
	case '"':
		return len(c.raw())
	case '{': // a server tool's result, or a screenshot
		return r.noteBlock(r.readBlock(c))
	}
	for more := c.open('['); more; more = c.next(']') {
		size += r.noteBlock(r.readBlock(c))
	}
	return size
}

// noteBlock returns the size of the block's text.
func (r *Request) noteBlock(b block) (size int) {
	if b.medium != noMedium {
		r.HasImages = r.HasImages || b.medium == image
		r.attach(b.attachment)
	}
	if signature, ok := b.thinking(); ok && r.Dialect == Messages {
		r.HasThinking = true
		r.signatures = append(r.signatures, signature)
	}
	return len(b.text)
}

// block is a content block. Only kind is decoded.
type block struct {
	kind, text, signature []byte
	attachment            // its data also holds a redacted thinking block's
}

func (r *Request) readBlock(c *cursor) (b block) {
	for more := c.open('{'); more; more = c.next('}') {
		switch key := c.key(); string(key) {
		case "type":
			b.kind = c.text()
		case "text":
			b.text = c.raw()
		case "signature":
			b.signature = c.raw()
		case "data":
			b.data = c.raw()
		case "file_id":
			r.refer(c.text())
		case "media_type":
			b.mediaType = c.text()
		case "url":
			b.data = c.raw()
		case "source", "file", "file_data", "image_url", "input_audio", "audio_url", "video_url":
			b.medium = cmp.Or(b.medium, mediumOf(key))
			r.readPayload(c, &b.attachment)
		case "tool":
			r.readTool(c)
		case "content": // a tool's result, which may hold images
			r.readContent(c)
		default:
			c.skip()
		}
	}
	if b.inline {
		b.medium = noMedium
	} else {
		b.medium = cmp.Or(mediumOf(b.kind), b.medium)
	}
	return b
}

// readPayload reads the member that holds an attachment: a string, or an object around one.
func (r *Request) readPayload(c *cursor, a *attachment) {
	if c.peek() != '{' {
		if s := c.raw(); len(s) > 0 {
			a.data = s
		}
		return
	}
	inner := r.readBlock(c)
	a.data, a.mediaType = inner.data, inner.mediaType
	switch string(inner.kind) {
	case "text", "content":
		a.inline = true
	case "base64": // even in a kind of block that is new to Sluice
		a.medium = cmp.Or(a.medium, file)
	}
}

// thinking returns what proves a thinking block's origin. A redacted block is
// all ciphertext, which serves the same purpose.
func (b block) thinking() (signature []byte, ok bool) {
	switch string(b.kind) {
	case "thinking":
		return b.signature, true
	case "redacted_thinking":
		return b.data, true
	}
	return nil, false
}
