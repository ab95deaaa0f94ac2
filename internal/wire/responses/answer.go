package responses

import (
	"sluice/internal/model/usage"
	"sluice/internal/wire"
	"sluice/internal/wire/chat"
)

// reader implements wire.AnswerReader.
type reader struct{}

func (reader) Tokens(n wire.Figures) usage.Tokens { return n.Overlapping() }

func (r reader) Event(a *wire.Answer, kind []byte) wire.Step {
	if a.Ended && a.Word("[DONE]") { // some compatible servers add Chat's ending
		return wire.End
	}
	for more := a.Open('{'); more; more = a.Next('}') {
		switch key := a.Key(); string(key) {
		case "type":
			kind = a.Text()
		case "response":
			r.Body(a)
		case "delta":
			if string(kind) == "response.audio.delta" {
				a.Skip()
			} else {
				a.ReadGenerated()
			}
		default:
			a.ReadOther(key)
		}
	}
	switch string(kind) {
	case "keepalive", "ping":
		return wire.Ping
	case "error", "response.failed":
		return wire.Failure
	case "response.completed", "response.incomplete": // the second has met a limit, like finish_reason length
		a.Final = a.Seen.Usage
		return wire.End
	case "response.created", "response.queued", "response.in_progress", "response.output_item.added",
		"response.content_part.added", "response.reasoning_summary_part.added":
	default:
		a.Seen.Content = true
	}
	return wire.Opening
}

func (reader) Body(a *wire.Answer) {
	for more := a.Open('{'); more; more = a.Next('}') {
		switch key := a.Key(); string(key) {
		case "id":
			a.NoteState(a.Text())
		case "output":
			a.Seen.Answer = a.Seen.Answer || a.Peek() == '['
			if a.Begun {
				a.Skip() // the deltas have already said it
				continue
			}
			for more := a.Open('['); more; more = a.Next(']') {
				chat.ReadMessage(a) // items keep their text under the same names
			}
		case "input_tokens": // the answer of input_tokens, which uses none
			_, a.Seen.Answer = a.Count()
		case "status":
			a.Seen.Failure = string(a.Text()) == "failed" || a.Seen.Failure
		case "usage":
			a.ReadUsage()
		default:
			a.ReadOther(key)
		}
	}
}
