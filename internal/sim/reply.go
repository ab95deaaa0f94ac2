package sim

import (
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// Reply is what the model says. Each word of it is one token.
type Reply struct {
	Thinking string
	Text     string
	Calls    []Call // an empty ID is filled in
}

var prose = strings.Fields(`A sluice holds the water back until the channel below has room for it.
Then the gate lifts, the level evens out, and the boats go through one after another.`)

// Text returns the default answer of so many words.
func Text(words int) string {
	text := make([]string, words)
	for i := range text {
		text[i] = prose[i%len(prose)]
	}
	return strings.Join(text, " ")
}

// DefaultReply repeats the tool results if the prompt ends with some, makes two
// parallel calls if it offers tools, and otherwise says Text(words). It thinks
// first when asked to.
func DefaultReply(p *Prompt, words int) Reply {
	var reply Reply
	if p.Thinking {
		reply.Thinking = fmt.Sprintf("This is turn %d, so I should answer it.", len(p.Turns))
	}
	switch results := p.Results(); {
	case len(results) > 0:
		texts := make([]string, len(results))
		for i, result := range results {
			texts[i] = result.Text
		}
		reply.Text = "The tools said: " + strings.Join(texts, "; ")
	case len(p.Tools) > 0:
		reply.Text = "Let me check."
		for i := range 2 {
			tool := p.Tools[i%len(p.Tools)]
			reply.Calls = append(reply.Calls, Call{Name: tool.Name, Arguments: sampleArguments(tool.Schema, i+1)})
		}
	default:
		reply.Text = Text(words)
	}
	return reply
}

// sampleArguments fills a schema's required properties with "sample n" or the like.
func sampleArguments(schema json.RawMessage, n int) string {
	var s struct {
		Required   []string
		Properties map[string]struct{ Type json.RawMessage }
	}
	_ = json.Unmarshal(schema, &s) // What cannot be read requires nothing.
	fields := make([]string, len(s.Required))
	for i, name := range s.Required {
		value := fmt.Sprintf(`"sample %d"`, n)
		switch string(s.Properties[name].Type) {
		case `"integer"`, `"number"`:
			value = fmt.Sprint(n)
		case `"boolean"`:
			value = "true"
		case `"array"`:
			value = "[]"
		case `"object"`:
			value = "{}"
		}
		fields[i] = quote(name) + ":" + value
	}
	return "{" + strings.Join(fields, ",") + "}"
}

// Sign returns the signature that this vendor puts on a thinking block:
// 24 hex digits from Z.AI, and a long base64 text from the others.
func (k Kind) Sign(thinking string) string {
	sum := sha512.Sum512([]byte(string(k) + thinking))
	if k == ZAI {
		return hex.EncodeToString(sum[:12])
	}
	return base64.StdEncoding.EncodeToString(slices.Concat([]byte{0x12, 0xbe, 0x01}, sum[:], sum[:], sum[:]))
}

// Seal returns the encrypted content that this vendor gives a reasoning item.
func (k Kind) Seal(summary string) string { return "gAAAA" + k.Sign("sealed "+summary) }

// answer is a Reply cut into tokens and ready for any format.
type answer struct {
	id        string
	kind      Kind
	prompt    *Prompt
	segments  []segment
	truncated bool // by the request's token limit
	usage     Tokens
	noUsage   bool
}

// segment is the thinking, the text or one call of an answer.
type segment struct {
	thinking bool
	call     *Call
	tokens   []string
}

func (s segment) text() string { return strings.Join(s.tokens, "") }

func (a *answer) callsTools() bool { return a.segments[len(a.segments)-1].call != nil }

// compose decides the answer to the exchange's prompt.
func (x *exchange) compose() *answer {
	o := &x.provider.options
	if o.Reply != nil {
		return x.answerWith(o.Reply(x.prompt))
	}
	reply := DefaultReply(x.prompt, o.Words)
	if o.NeedsReasoning && reply.Thinking == "" {
		reply.Thinking = "A reasoning model always thinks."
	}
	return x.answerWith(reply)
}

func (x *exchange) answerWith(reply Reply) *answer {
	o := &x.provider.options
	a := &answer{id: x.id, kind: o.Kind, prompt: x.prompt, usage: x.provider.price(x), noUsage: o.NoUsage}
	if reply.Thinking != "" {
		a.add(segment{thinking: true}, reply.Thinking)
	}
	if reply.Text != "" || len(reply.Calls) == 0 {
		a.add(segment{}, reply.Text)
	}
	for i, call := range reply.Calls {
		if call.ID == "" {
			call.ID = fmt.Sprintf("call_%s_%d", x.id, i)
		}
		a.add(segment{call: &call}, call.Arguments)
	}
	x.usage = a.usage
	return a
}

// add appends as much of a segment as the request's token limit allows.
func (a *answer) add(s segment, text string) {
	s.tokens = strings.SplitAfter(text, " ")
	if room := a.prompt.MaxTokens - int(a.usage.Output); a.prompt.MaxTokens > 0 && len(s.tokens) > room {
		a.truncated = true
		s.tokens, s.call = s.tokens[:room], nil // Half a call is not JSON, so it goes as text.
	}
	if len(s.tokens) > 0 {
		a.segments = append(a.segments, s)
		a.usage.Output += int64(len(s.tokens))
	}
}
