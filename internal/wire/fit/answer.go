package fit

import (
	"bytes"

	"sluice/internal/model"
	"sluice/internal/wire"
	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/sse"
)

// AnswerIDs fits the call ids in an untranslated answer from another model than was asked
// for. The caller's next request may go unchanged to that one, which must take them.
type AnswerIDs struct {
	request []byte
	given   map[string]bool
}

// NewAnswerIDs returns nil if the target's ids need no looking at. Only Messages has rules for them.
func NewAnswerIDs(req *wire.Request, t wire.Target) *AnswerIDs {
	if t.Format != messages.Format || !req.IsMappedTo(t.Model) || t.Family == model.Claude {
		return nil
	}
	return &AnswerIDs{request: req.Body, given: map[string]bool{}}
}

// Event appends a sound event, with its own bytes unless its id had to change.
func (a *AnswerIDs) Event(dst []byte, ev sse.Event) []byte {
	if bytes.Contains(ev.Data, []byte(`"tool_use"`)) {
		data, _ := jsontree.Parse(ev.Data)
		if a.fit(data.Get("content_block")); data != nil && data.Changed() {
			return sse.Append(dst, data.SetText("type", "content_block_start"))
		}
	}
	return append(dst, ev.Raw...)
}

// Body does the same for a sound answer that is not streamed.
func (a *AnswerIDs) Body(body []byte) []byte {
	answer := jsontree.Of(body)
	for _, block := range answer.Get("content").Items() {
		a.fit(block)
	}
	if answer.Changed() {
		return answer.AppendTo(nil)
	}
	return body
}

func (a *AnswerIDs) fit(block *jsontree.Node) {
	if block.Type() == "tool_use" {
		id := FreshID(block.Get("id").Text(), func(id string) bool { return a.given[id] || bytes.Contains(a.request, []byte(`"`+id+`"`)) })
		block.SetText("id", id)
		a.given[id] = true
	}
}
