package wire

func (w *Watcher) responsesEvent(c *cursor, kind []byte) Step {
	if w.ended && hasPrefix(c.b[c.i:], "[DONE]") { // some compatible servers add Chat's ending
		c.i += len("[DONE]")
		return End
	}
	for more := c.open('{'); more; more = c.next('}') {
		switch key := c.key(); string(key) {
		case "type":
			kind = c.text()
		case "response":
			w.response(c)
		case "delta":
			if string(kind) == "response.audio.delta" {
				c.skip()
			} else {
				w.generated(c)
			}
		default:
			w.other(c, key)
		}
	}
	switch string(kind) {
	case "keepalive", "ping":
		return Ping
	case "error", "response.failed":
		return Failure
	case "response.completed", "response.incomplete": // the second has met a limit, like finish_reason length
		w.final = w.now.usage
		return End
	case "response.created", "response.queued", "response.in_progress", "response.output_item.added",
		"response.content_part.added", "response.reasoning_summary_part.added":
	default:
		w.now.content = true
	}
	return Opening
}

func (w *Watcher) response(c *cursor) {
	for more := c.open('{'); more; more = c.next('}') {
		switch key := c.key(); string(key) {
		case "id":
			w.noteState(c.text())
		case "output":
			w.now.answer = w.now.answer || c.peek() == '['
			if w.begun {
				c.skip() // the deltas have already said it
				continue
			}
			for more := c.open('['); more; more = c.next(']') {
				w.chatMessage(c) // items keep their text under the same names
			}
		case "input_tokens": // the answer of input_tokens, which uses none
			_, w.now.answer = c.count()
		case "status":
			w.now.failure = string(c.text()) == "failed" || w.now.failure
		case "usage":
			w.usage(c)
		default:
			w.other(c, key)
		}
	}
}
