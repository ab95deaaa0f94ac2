package load

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

func parseJSON(file, text string) (*node, error) {
	// Unmarshal checks all of the text, and says where it fails better than Token.
	if err := json.Unmarshal([]byte(text), new(json.RawMessage)); err != nil {
		return nil, jsonError(file, text, err)
	}
	r := jsonReader{file: file, tokens: json.NewDecoder(strings.NewReader(text)), lines: lineCounter{text: text}}
	r.tokens.UseNumber()
	return r.read(0)
}

func jsonError(file, text string, err error) error {
	at, complaint := origin{file: file}, err.Error()
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok && syntax.Offset > 0 {
		culprit := int(syntax.Offset) - 1
		at.line = lineAt(text, culprit)
		switch c := text[culprit]; {
		case (c == ']' || c == '}') && strings.HasSuffix(trim(text[:culprit]), ","):
			complaint = "the last entry must not end in a comma"
		case c == '/' || c == '#':
			complaint = "it cannot hold comments"
		case c == '\'' || strings.HasPrefix(text[culprit:], "“"):
			complaint = "text needs straight double quotes"
		}
	}
	return syntaxError(at, "JSON", complaint)
}

type jsonReader struct {
	file   string
	tokens *json.Decoder
	lines  lineCounter
}

func (r *jsonReader) read(depth int) (*node, error) {
	token, err := r.tokens.Token()
	n := &node{origin: origin{file: r.file, line: r.lines.at(int(r.tokens.InputOffset()))}}
	switch {
	case err != nil:
		return nil, syntaxError(n.origin, "JSON", err.Error())
	case depth > maxDepth:
		return nil, n.errorf("nests too deeply")
	case token == json.Delim('{'):
		n.kind = table
	case token == json.Delim('['):
		n.kind = list
	case token == nil:
		return n, nil
	default:
		n.kind, n.text = scalar, fmt.Sprint(token)
		return n, nil
	}
	for r.tokens.More() {
		child, err := r.read(depth + 1)
		if err == nil && n.kind == table {
			name := child
			if child, err = r.read(depth + 1); err == nil {
				child.name, child.line = trim(name.text), name.line
			}
		}
		if err != nil {
			return nil, err
		}
		n.children = append(n.children, child)
	}
	_, err = r.tokens.Token() // the closing bracket
	return n, err
}
