package messages

import (
	"sluice/internal/model/usage"
	"sluice/internal/wire"
	"sluice/internal/wire/jsonscan"
)

// reader implements wire.AnswerReader.
type reader struct {
	signature []byte // of the open thinking block
}

func (*reader) Tokens(n wire.Figures) usage.Tokens { return n.Disjoint() }

// Event goes by the event's name unless its data has a type.
func (r *reader) Event(a *wire.Answer, kind []byte) wire.Step {
	for more := a.Open('{'); more; more = a.Next('}') {
		switch key := a.Key(); string(key) {
		case "type":
			kind = a.Text()
		case "message":
			r.Body(a)
		case "content_block", "delta":
			r.block(a)
		case "usage":
			a.ReadUsage()
		default:
			a.ReadOther(key)
		}
	}
	switch string(kind) {
	case "ping":
		return wire.Ping
	case "error":
		return wire.Failure
	case "content_block_stop":
		r.closeSignature(a)
	case "message_delta":
		a.Final = a.Final || a.Seen.Usage
	case "message_stop":
		if !a.Begun {
			return wire.Failure // neither content nor a stop reason
		}
		return wire.End
	}
	return wire.Opening
}

func (r *reader) Body(a *wire.Answer) {
	for more := a.Open('{'); more; more = a.Next('}') {
		switch key := a.Key(); string(key) {
		case "content":
			a.Seen.Answer = a.Seen.Answer || a.Peek() == '['
			for more := a.Open('['); more; more = a.Next(']') {
				r.block(a)
				r.closeSignature(a)
			}
		case "stop_reason": // some servers write an empty answer's content as null
			a.Seen.Answer = len(a.Raw()) > 0 || a.Seen.Answer
		case "container":
			a.NoteState(wire.ReadID(&a.Cursor))
		case "input_tokens": // the answer of count_tokens, which uses none
			_, a.Seen.Answer = a.Count()
		case "usage":
			a.ReadUsage()
		default:
			a.ReadOther(key)
		}
	}
}

// block reads a content block or a delta.
func (r *reader) block(a *wire.Answer) {
	for more := a.Open('{'); more; more = a.Next('}') {
		switch string(a.Key()) {
		case "type":
			switch string(a.Text()) {
			case "text", "thinking", "text_delta", "thinking_delta": // content only if they hold text
			default:
				a.Seen.Content = true
			}
		case "text", "thinking", "partial_json":
			a.ReadGenerated()
		case "input":
			if input := a.Value(); !a.Seen.Streamed && a.Err() == nil {
				a.Record(input)
			}
		case "container":
			a.NoteState(wire.ReadID(&a.Cursor))
		case "signature", "data":
			r.signature, a.Seen.Signed = jsonscan.AppendUnescaped(r.signature, a.Raw()), true
		case "stop_reason":
			a.Seen.Content = len(a.Raw()) > 0 || a.Seen.Content
		default:
			a.Skip()
		}
	}
}

func (r *reader) closeSignature(a *wire.Answer) {
	if len(r.signature) > 0 {
		a.Signatures = append(a.Signatures, string(r.signature))
		r.signature, a.Seen.Signed = r.signature[:0], true
	}
}
