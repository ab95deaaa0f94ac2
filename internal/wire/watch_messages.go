package wire

// messagesEvent returns Opening for any event that does not itself settle the
// step. Observe makes that Content once there is some. Kind is the event's name,
// which stands unless the data has a type.
func (w *Watcher) messagesEvent(c *cursor, kind []byte) Step {
	for more := c.open('{'); more; more = c.next('}') {
		switch key := c.key(); string(key) {
		case "type":
			kind = c.text()
		case "message":
			w.message(c)
		case "content_block", "delta":
			w.messagesBlock(c)
		case "usage":
			w.usage(c)
		default:
			w.other(c, key)
		}
	}
	switch string(kind) {
	case "ping":
		return Ping
	case "error":
		return Failure
	case "content_block_stop":
		w.closeSignature()
	case "message_delta":
		w.final = w.final || w.now.usage
	case "message_stop":
		if !w.begun {
			return Failure // neither content nor a stop reason
		}
		return End
	}
	return Opening
}

func (w *Watcher) message(c *cursor) {
	for more := c.open('{'); more; more = c.next('}') {
		switch key := c.key(); string(key) {
		case "content":
			w.now.answer = w.now.answer || c.peek() == '['
			for more := c.open('['); more; more = c.next(']') {
				w.messagesBlock(c)
				w.closeSignature()
			}
		case "stop_reason": // some servers write an empty answer's content as null
			w.now.answer = len(c.raw()) > 0 || w.now.answer
		case "container":
			w.noteState(readID(c))
		case "input_tokens": // the answer of count_tokens, which uses none
			_, w.now.answer = c.count()
		case "usage":
			w.usage(c)
		default:
			w.other(c, key)
		}
	}
}

// messagesBlock reads a content block or a delta.
func (w *Watcher) messagesBlock(c *cursor) {
	for more := c.open('{'); more; more = c.next('}') {
		switch string(c.key()) {
		case "type":
			switch string(c.text()) {
			case "text", "thinking", "text_delta", "thinking_delta": // content only if they hold text
			default:
				w.now.content = true
			}
		case "text", "thinking", "partial_json":
			w.generated(c)
		case "input":
			if input := c.value(); !w.now.streamed && c.err == nil {
				w.record(input)
			}
		case "container":
			w.noteState(readID(c))
		case "signature", "data":
			w.signature, w.now.signed = appendUnescaped(w.signature, c.raw()), true
		case "stop_reason":
			w.now.content = len(c.raw()) > 0 || w.now.content
		default:
			c.skip()
		}
	}
}

func (w *Watcher) closeSignature() {
	if len(w.signature) > 0 {
		w.signatures = append(w.signatures, string(w.signature))
		w.signature, w.now.signed = w.signature[:0], true
	}
}
