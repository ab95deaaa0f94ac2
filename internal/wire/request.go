package wire

import (
	"bytes"
	"strings"

	"github.com/tidwall/gjson"
)

// maxModelLength keeps a caller from filling traces and logs through the model's name.
const maxModelLength = 256

// Request is a caller's body and the few facts in it that Sluice acts on.
// It is read-only, and so is Body.
type Request struct {
	Dialect Dialect
	Body    []byte

	Model        string // empty if the body names none
	Stream       bool
	IncludeUsage bool  // a Chat caller asked for the usage chunk
	Background   bool  // a Responses caller will fetch the answer later, so this one reports no usage
	OtherModels  bool  // the body lets the provider use models besides Model, which a forced model must refuse
	MaxTokens    int64 // 0 if the body sets no limit

	Messages     int // turns in the conversation
	SystemChars  int // bytes of system prompt, as written in the JSON
	HasTools     bool
	HasImages    bool
	HasAssistant bool   // the model has spoken before
	HasThinking  bool   // an earlier turn holds a thinking block
	Session      string // prompt_cache_key, or the session in metadata.user_id

	// State that lives at a provider, where only the account that holds it can use it.
	Continues string // the id of what an earlier answer made, as its Watcher's StateID gave it
	Refers    string // the first id of anything else, such as a file or a conversation
	Unstored  bool   // a Responses body says "store": false

	// Where things stand in Body.
	root, system, turns, tools         span
	model, streamOptions, includeUsage span
	signatures                         [][]byte

	attachedBytes  int   // of Body, that hold attachments and not text
	attachedTokens int64 // what those cost
}

// field is a top-level member that Parse reads.
type field struct {
	name string
	read func(*Request, *cursor) (want string) // names the type that a wrong value should have had
}

var fields = [...][]field{
	Messages: {
		{"model", (*Request).readModel},
		{"stream", (*Request).readStream},
		{"max_tokens", (*Request).readMaxTokens},
		{"system", (*Request).readSystem},
		{"messages", (*Request).readTurns},
		{"tools", (*Request).readTools},
		{"metadata", (*Request).readMetadata},
		{"fallbacks", (*Request).readOtherModels},
		{"container", (*Request).readContainer},
	},
	Chat: {
		{"model", (*Request).readModel},
		{"stream", (*Request).readStream},
		{"stream_options", (*Request).readStreamOptions},
		{"max_tokens", (*Request).readMaxTokens},
		{"max_completion_tokens", (*Request).readMaxTokens},
		{"messages", (*Request).readTurns},
		{"tools", (*Request).readTools},
		{"prompt_cache_key", (*Request).readCacheKey},
		{"models", (*Request).readOtherModels}, // OpenRouter's fallbacks
	},
	Responses: {
		{"model", (*Request).readModel},
		{"stream", (*Request).readStream},
		{"background", (*Request).readBackground},
		{"max_output_tokens", (*Request).readMaxTokens},
		{"instructions", (*Request).readSystem},
		{"input", (*Request).readTurns},
		{"tools", (*Request).readTools},
		{"prompt_cache_key", (*Request).readCacheKey},
		{"previous_response_id", (*Request).readPreviousResponse},
		{"conversation", (*Request).readConversation},
		{"prompt", (*Request).readStoredPrompt},
		{"store", (*Request).readStore},
	},
}

// Parse validates body as JSON and reads it in the same pass. Its error is a *Error.
//
// Sluice and the provider must agree on what a body says, or a caller could
// show one model to the first and another to the second. Providers' parsers
// differ on repeated names, on case and on coercing types, so for the members
// that Sluice reads all three are refused.
func Parse(d Dialect, body []byte) (*Request, error) {
	r := &Request{Dialect: d, Body: body}
	c := &cursor{b: body}
	if c.peek() != '{' {
		return nil, notAnObject(c)
	}
	r.root.from = c.i
	var seen uint
	for more := c.open('{'); more; more = c.next('}') {
		key := c.key()
		i := indexFold(fields[d], key)
		if i < 0 {
			c.skip()
			continue
		}
		f := fields[d][i]
		if string(key) != f.name {
			return nil, Invalid("%q: unknown field; it is spelt %q", key, f.name)
		}
		if seen&(1<<i) != 0 {
			return nil, Invalid("%s: the field appears more than once", f.name)
		}
		seen |= 1 << i
		if want := f.read(r, c); want != "" && c.err == nil {
			return nil, Invalid("%s: must be %s", f.name, want)
		}
	}
	r.root.to = c.i
	if c.end(); c.err != nil {
		return nil, Invalid("the request body is not valid JSON: %v", c.err)
	}
	return r, nil
}

func notAnObject(c *cursor) *Error {
	switch {
	case c.i == len(c.b):
		return Invalid("the request body is empty; it must be a JSON object")
	case hasPrefix(c.b, "\xef\xbb\xbf"), hasPrefix(c.b, "\xff\xfe"), hasPrefix(c.b, "\xfe\xff"):
		return Invalid("the request body starts with a byte-order mark; send JSON as UTF-8 without one")
	}
	c.expected("'{'")
	return Invalid("the request body must be a JSON object: %v", c.err)
}

// indexFold folds case as encoding/json does, where even "ſtream" is "stream".
func indexFold(known []field, key []byte) int {
	for i, f := range known {
		if len(key) >= len(f.name) && bytes.EqualFold(key, []byte(f.name)) {
			return i
		}
	}
	return -1
}

func (r *Request) readModel(c *cursor) string {
	from := c.at()
	if !c.null() {
		if c.peek() != '"' {
			return "a string"
		}
		name := c.text()
		if len(name) > maxModelLength {
			return "at most 256 bytes long"
		}
		r.Model = string(name)
	}
	r.model = span{from, c.i}
	return ""
}

func (r *Request) readStream(c *cursor) string     { return readFlag(c, &r.Stream) }
func (r *Request) readBackground(c *cursor) string { return readFlag(c, &r.Background) }

func readFlag(c *cursor, flag *bool) string {
	switch string(c.value()) {
	case "true":
		*flag = true
	case "false", "null":
	default:
		return "true or false"
	}
	return ""
}

func (r *Request) readMaxTokens(c *cursor) string {
	if c.null() {
		return ""
	}
	n, ok := c.count()
	if !ok {
		return "a whole number, not below zero"
	}
	r.MaxTokens = max(r.MaxTokens, n) // Chat has two names for it, and a provider may honour either
	return ""
}

func (r *Request) readStreamOptions(c *cursor) string {
	const want = `an object with at most one "include_usage", set to true or false`
	from := c.at()
	if ch := c.peek(); ch != '{' && ch != 'n' {
		return want
	}
	for more := c.open('{'); more; more = c.next('}') {
		key := c.key()
		if !bytes.EqualFold(key, []byte("include_usage")) {
			c.skip()
			continue
		}
		at := c.at()
		if string(key) != "include_usage" || r.includeUsage != (span{}) || readFlag(c, &r.IncludeUsage) != "" {
			return want
		}
		r.includeUsage = span{at, c.i}
	}
	r.streamOptions = span{from, c.i}
	return ""
}

func (r *Request) readTools(c *cursor) string {
	from := c.at()
	for more := c.open('['); more; more = c.next(']') {
		r.HasTools = true
		r.readTool(c)
	}
	r.tools = span{from, c.i}
	return ""
}

// readTool looks for a server tool that runs a model of its own, such as Anthropic's
// advisor, or that uses state at the provider.
func (r *Request) readTool(c *cursor) {
	for more := c.open('{'); more; more = c.next('}') {
		key := c.key()
		if string(key) == "definition" { // of a tool that a turn adds
			r.readTool(c)
			continue
		}
		r.OtherModels = r.OtherModels || bytes.EqualFold(key, []byte("model"))
		r.readToolState(c, key)
	}
}

// readOtherModels lets "default" pass: those fallbacks are the provider's choice.
func (r *Request) readOtherModels(c *cursor) string {
	for more := c.open('['); more; more = c.next(']') {
		r.OtherModels = true
		c.skip()
	}
	return ""
}

func (r *Request) readCacheKey(c *cursor) string {
	r.Session = string(c.text())
	return ""
}

// readMetadata finds Claude Code's session. A user_id without one names a
// person, who may hold many conversations.
func (r *Request) readMetadata(c *cursor) string {
	for more := c.open('{'); more; more = c.next('}') {
		if string(c.key()) != "user_id" {
			c.skip()
			continue
		}
		id := string(c.text())
		if strings.HasPrefix(id, "{") {
			r.Session = gjson.Get(id, "session_id").Str
		} else { // older versions send user_HASH_account_UUID_session_UUID
			_, r.Session, _ = strings.Cut(id, "_session_")
		}
	}
	return ""
}
