package wire

import "sluice/internal/wire/jsonscan"

// A body may name state that a provider keeps for one account. These readers
// only note the ids. A value of the wrong type is for the provider to refuse.

// maxIDLength is far above any real id, and keeps a caller from filling a cache through one.
const maxIDLength = 256

func usableID(id []byte) bool { return len(id) > 0 && len(id) <= maxIDLength }

// ReadID reads an id that stands alone or in an object.
func ReadID(c *jsonscan.Cursor) (id []byte) {
	if c.Peek() == '"' {
		return c.Text()
	}
	for more := c.Open('{'); more; more = c.Next('}') {
		if string(c.Key()) == "id" {
			id = c.Text()
		} else {
			c.Skip()
		}
	}
	return id
}

// NoteContinues records the id of what an earlier answer made.
func (p *Parser) NoteContinues(id []byte) {
	if usableID(id) {
		p.Continues = string(id)
	}
}

// NoteRefers records the id of any other state.
func (p *Parser) NoteRefers(id []byte) {
	if p.Refers == "" && usableID(id) {
		p.Refers = string(id)
	}
}
