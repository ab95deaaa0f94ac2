package wire

import (
	"bytes"
	"iter"

	"sluice/internal/wire/jsonscan"

	"github.com/cespare/xxhash/v2"
)

// Attribution opens the line that Claude Code puts first in its system prompt.
// Some versions change it on every turn.
const Attribution = "x-anthropic-billing-header:"

// Prefix fingerprints what every turn of a conversation repeats: the system
// prompt and the turns up to the first user's. It is the same in every process,
// and ignores what clients vary between turns: the attribution line,
// cache_control, and whether text is a string or a block.
func (r *Request) Prefix() uint64 {
	digest := xxhash.New()
	p := prompt{media: true, visit: func(raw []byte, _ bool) bool {
		if jsonscan.HasPrefix(raw, Attribution) {
			_, raw, _ = bytes.Cut(raw, []byte(`\n`))
		}
		if len(raw) > 0 {
			_, _ = digest.Write(raw) // a digest's writes cannot fail
			_, _ = digest.WriteString("\x00")
		}
		return true
	}}
	p.walk(r.system.Of(r.Body))
	p.untilUser = true
	p.walk(r.turns.Of(r.Body))
	return digest.Sum64()
}

// Texts yields what a tokenizer should count: the system prompt, the text of
// each turn, tool calls and results, and the tools' definitions as JSON. It
// leaves out encoded images, files and signatures.
func (r *Request) Texts() iter.Seq[string] {
	return func(yield func(string) bool) {
		p := prompt{visit: func(raw []byte, quoted bool) bool {
			if quoted {
				raw = jsonscan.Unescaped(raw)
			}
			return len(raw) == 0 || yield(string(raw))
		}}
		p.walk(r.system.Of(r.Body))
		p.walk(r.turns.Of(r.Body))
		if r.HasTools {
			p.emit(r.tools.Of(r.Body), false)
		}
	}
}

// RoughTokens estimates the prompt's size without a tokenizer, for decisions
// that must cost no time. An attachment counts as what it costs, which is far
// less than its base64 would. It is at least 1.
func (r *Request) RoughTokens() int64 {
	return int64((len(r.Body)-r.attachedBytes)/bytesPerToken) + 1 + r.attachedTokens
}

// AttachmentTokens estimates what the images, files and audio cost. Texts leaves them out.
func (r *Request) AttachmentTokens() int64 { return r.attachedTokens }

// prompt visits a conversation's text. It names what to leave out, not what to
// take, so that a kind of block it has never seen still counts.
type prompt struct {
	jsonscan.Cursor
	visit     func(raw []byte, quoted bool) (more bool)
	media     bool // visit images and files too
	untilUser bool // stop after the first user turn
	done      bool
}

func (p *prompt) walk(value []byte) {
	if len(value) > 0 {
		p.Cursor = jsonscan.New(value, 0)
		p.any()
	}
}

func (p *prompt) emit(raw []byte, quoted bool) {
	p.done = p.done || !p.visit(raw, quoted)
}

func (p *prompt) any() {
	switch p.Peek() {
	case '"':
		p.emit(p.Raw(), true)
	case '{':
		p.object()
	default:
		for more := p.Open('['); more && !p.done; more = p.Next(']') {
			p.any()
		}
	}
}

func (p *prompt) object() {
	var kind, role, data, result []byte
	for more := p.Open('{'); more && !p.done; more = p.Next('}') {
		switch string(p.Key()) {
		case "type":
			kind = p.Text()
		case "role":
			role = p.Text()
		case "data":
			data = p.Raw()
		case "result":
			if p.Peek() == '"' {
				result = p.Raw()
			} else {
				p.any()
			}
		case "input": // a tool's arguments, whose names are the caller's own
			p.emit(p.Value(), false)
		case "cache_control", "id", "tool_use_id", "tool_call_id", "call_id", "media_type", "signature", "encrypted_content":
			p.Skip()
		case "image_url", "video_url", "audio_url", "file_url", "url", "file_data":
			if p.media {
				p.any()
			} else {
				p.Skip()
			}
		default:
			p.any()
		}
	}
	if p.media || string(kind) == "text" { // a plain-text document keeps its text in data
		p.emit(data, true)
	}
	if p.media || string(kind) != generatedImage {
		p.emit(result, true)
	}
	p.done = p.done || p.untilUser && string(role) == "user"
}
