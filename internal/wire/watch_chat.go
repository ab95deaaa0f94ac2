package wire

func (w *Watcher) chatEvent(c *cursor) Step {
	if hasPrefix(c.b[c.i:], "[DONE]") {
		c.i += len("[DONE]")
		if !w.begun {
			return Failure // neither content nor a finish_reason
		}
		return End
	}
	hasUsage := w.completion(c)
	// Some servers report running totals on every chunk.
	w.final = w.final || w.now.usage && (!w.now.answer && w.begun || w.choicesFinished())
	if hasUsage && !w.now.answer {
		return UsageOnly
	}
	return Opening
}

// completion reads a chunk or a whole answer.
func (w *Watcher) completion(c *cursor) (hasUsage bool) {
	for more := c.open('{'); more; more = c.next('}') {
		switch key := c.key(); string(key) {
		case "choices":
			for more := c.open('['); more; more = c.next(']') {
				w.now.answer = true
				w.choice(c)
			}
		case "usage":
			hasUsage = c.peek() == '{'
			w.usage(c)
		default:
			w.other(c, key)
		}
	}
	return hasUsage
}

func (w *Watcher) choice(c *cursor) {
	var index int64
	var reason []byte
	for more := c.open('{'); more; more = c.next('}') {
		switch string(c.key()) {
		case "index":
			index, _ = c.count()
		case "delta", "message":
			w.chatMessage(c)
		case "finish_reason":
			reason = c.text()
		default:
			c.skip()
		}
	}
	bit := uint64(1) << (index % 64)
	w.started |= bit
	switch string(reason) {
	case "":
	case "network_error", "sensitive", "model_context_window_exceeded", // Z.AI
		"insufficient_system_resource", // DeepSeek
		"error":
		w.now.failure = true
	default:
		w.finished |= bit
		w.now.content = true
	}
}

func (w *Watcher) choicesFinished() bool { return w.finished != 0 && w.finished == w.started }

// chatMessage reads a message or a delta, and the tool calls within it.
func (w *Watcher) chatMessage(c *cursor) {
	for more := c.open('{'); more; more = c.next('}') {
		switch string(c.key()) {
		case "content", "reasoning_content", "reasoning", "refusal", "arguments", "name", "transcript":
			if c.peek() != '[' {
				w.generated(c)
				continue
			}
			fallthrough // a few providers answer with a list of parts
		case "tool_calls":
			for more := c.open('['); more; more = c.next(']') {
				w.now.content = true
				w.chatMessage(c)
			}
		case "text":
			w.generated(c)
		case "function", "function_call", "audio":
			w.now.content = w.now.content || c.peek() == '{'
			w.chatMessage(c)
		default:
			c.skip()
		}
	}
}
