package wire

// A body may name state that a provider keeps for one account. These readers
// only note the ids. A value of the wrong type is for the provider to refuse.

// maxIDLength is far above any real id, and keeps a caller from filling a cache through one.
const maxIDLength = 256

func usableID(id []byte) bool { return len(id) > 0 && len(id) <= maxIDLength }

// readID reads an id that stands alone or in an object.
func readID(c *cursor) (id []byte) {
	if c.peek() == '"' {
		return c.text()
	}
	for more := c.open('{'); more; more = c.next('}') {
		if string(c.key()) == "id" {
			id = c.text()
		} else {
			c.skip()
		}
	}
	return id
}

func (r *Request) continues(id []byte) {
	if usableID(id) {
		r.Continues = string(id)
	}
}

func (r *Request) refer(id []byte) {
	if r.Refers == "" && usableID(id) {
		r.Refers = string(id)
	}
}

func (r *Request) readPreviousResponse(c *cursor) string {
	r.continues(c.text())
	return ""
}

func (r *Request) readContainer(c *cursor) string {
	r.continues(readID(c))
	return ""
}

func (r *Request) readConversation(c *cursor) string {
	r.refer(readID(c))
	return ""
}

func (r *Request) readStoredPrompt(c *cursor) string {
	for more := c.open('{'); more; more = c.next('}') {
		switch string(c.key()) {
		case "id":
			r.refer(c.text())
		case "variables": // each is a string or a block, which may be an attachment
			for more := c.open('{'); more; more = c.next('}') {
				c.key()
				r.readContent(c)
			}
		default:
			c.skip()
		}
	}
	return ""
}

func (r *Request) readStore(c *cursor) string {
	r.Unstored = string(c.value()) == "false"
	return ""
}

// readToolState reads the value of a tool's member. It never enters a schema,
// where the names are the caller's own.
func (r *Request) readToolState(c *cursor, key []byte) {
	if r.Dialect != Responses {
		c.skip()
		return
	}
	switch string(key) {
	case "vector_store_ids", "file_ids":
		for more := c.open('['); more; more = c.next(']') {
			r.refer(c.text())
		}
	case "file_id":
		r.refer(c.text())
	case "container", "input_image_mask":
		if c.peek() == '"' {
			r.refer(c.text())
			return
		}
		// A container that is yet to be made may start with uploaded files.
		for more := c.open('{'); more; more = c.next('}') {
			r.readToolState(c, c.key())
		}
	default:
		c.skip()
	}
}
