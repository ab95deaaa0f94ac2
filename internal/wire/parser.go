package wire

import (
	"bytes"

	"sluice/internal/wire/jsonscan"
)

// maxModelLength keeps a caller from filling traces and logs through the model's name.
const maxModelLength = 256

// Syntax tells a Parser where a format keeps things.
type Syntax struct {
	Fields []Field

	// The rest are nil where the format has nothing to add.

	// ToolMember consumes the value of a member of a tool's definition.
	ToolMember func(p *Parser, key []byte)
	// Turn is shown each turn once it has been read.
	Turn func(p *Parser, t Turn)
	// Thinking returns the signature of a block, if it is a thinking block.
	Thinking func(Block) (signature []byte, ok bool)
}

// Field is a top-level member that Sluice reads. Read consumes its value, and
// names the type that a wrong value should have had.
type Field struct {
	Name string
	Read func(*Parser) (want string)
}

// Parser fills in a Request. Its Read methods are for the fields that formats share.
type Parser struct {
	jsonscan.Cursor
	Request
}

// Parse implements Format.Parse.
//
// Sluice and the provider must agree on what a body says, or a caller could
// show one model to the first and another to the second. Providers' parsers
// differ on repeated names, on case and on coercing types, so for the members
// that Sluice reads all three are refused.
func Parse(f Format, syntax *Syntax, body []byte) (*Request, error) {
	p := &Parser{Cursor: jsonscan.New(body, 0), Request: Request{Format: f, Body: body, syntax: syntax}}
	if p.Peek() != '{' {
		return nil, p.notAnObject()
	}
	from := p.Offset()
	var seen uint
	for more := p.Open('{'); more; more = p.Next('}') {
		key := p.Key()
		i := indexFold(syntax.Fields, key)
		if i < 0 {
			p.Skip()
			continue
		}
		field := syntax.Fields[i]
		if string(key) != field.Name {
			return nil, Invalid("%q: unknown field; it is spelt %q", key, field.Name)
		}
		if seen&(1<<i) != 0 {
			return nil, Invalid("%s: the field appears more than once", field.Name)
		}
		seen |= 1 << i
		if want := field.Read(p); want != "" && p.Err() == nil {
			return nil, Invalid("%s: must be %s", field.Name, want)
		}
	}
	p.root, p.Size = p.Since(from), p.Values()
	if p.End(); p.Err() != nil {
		return nil, Invalid("the request body is not valid JSON: %v", p.Err())
	}
	return &p.Request, nil
}

func (p *Parser) notAnObject() *Error {
	switch {
	case p.Offset() == len(p.Body):
		return Invalid("the request body is empty; it must be a JSON object")
	case jsonscan.HasPrefix(p.Body, "\xef\xbb\xbf"), jsonscan.HasPrefix(p.Body, "\xff\xfe"), jsonscan.HasPrefix(p.Body, "\xfe\xff"):
		return Invalid("the request body starts with a byte-order mark; send JSON as UTF-8 without one")
	}
	p.Expected("'{'")
	return Invalid("the request body must be a JSON object: %v", p.Err())
}

// indexFold folds case as encoding/json does, where even "ſtream" is "stream".
func indexFold(known []Field, key []byte) int {
	for i, f := range known {
		if len(key) >= len(f.Name) && bytes.EqualFold(key, []byte(f.Name)) {
			return i
		}
	}
	return -1
}

// ReadModel reads the model's name.
func (p *Parser) ReadModel() string {
	from := p.At()
	if !p.Null() {
		if p.Peek() != '"' {
			return "a string"
		}
		name := p.Text()
		if len(name) > maxModelLength {
			return "at most 256 bytes long"
		}
		p.Model = string(name)
	}
	p.model = p.Since(from)
	return ""
}

// ReadStream reads whether the answer is to be streamed.
func (p *Parser) ReadStream() string { return p.ReadFlag(&p.Stream) }

// ReadFlag reads true, false or null.
func (p *Parser) ReadFlag(flag *bool) string {
	switch string(p.Value()) {
	case "true":
		*flag = true
	case "false", "null":
	default:
		return "true or false"
	}
	return ""
}

// ReadMaxTokens reads the limit on the answer's length.
func (p *Parser) ReadMaxTokens() string {
	if p.Null() {
		return ""
	}
	n, ok := p.Count()
	if !ok {
		return "a whole number, not below zero"
	}
	p.MaxTokens = max(p.MaxTokens, n) // a format may have two names for it, and a provider may honour either
	return ""
}

// ReadTools reads the list of tools.
func (p *Parser) ReadTools() string {
	from := p.At()
	for more := p.Open('['); more; more = p.Next(']') {
		p.HasTools = true
		p.readTool()
	}
	p.tools = p.Since(from)
	return ""
}

// readTool looks for a server tool that runs a model of its own, such as Anthropic's advisor.
func (p *Parser) readTool() {
	for more := p.Open('{'); more; more = p.Next('}') {
		key := p.Key()
		p.OtherModels = p.OtherModels || bytes.EqualFold(key, []byte("model"))
		switch {
		case string(key) == "definition": // of a tool that a turn adds
			p.readTool()
		case p.syntax.ToolMember != nil:
			p.syntax.ToolMember(p, key)
		default:
			p.Skip()
		}
	}
}

// ReadOtherModels reads a list of fallbacks. It lets "default" pass: those are the provider's choice.
func (p *Parser) ReadOtherModels() string {
	for more := p.Open('['); more; more = p.Next(']') {
		p.OtherModels = true
		p.Skip()
	}
	return ""
}

// ReadSession reads a string that names the conversation.
func (p *Parser) ReadSession() string {
	p.Session = string(p.Text())
	return ""
}
