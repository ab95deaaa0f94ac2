package wire

import "sluice/internal/model/usage"

// counts are the provider's figures as it states them, overlaps included.
type counts struct {
	input, output, cacheRead, cacheWrite, cacheWrite1h int64
}

func (n counts) plus(m counts) counts {
	return counts{
		n.input + m.input, n.output + m.output,
		n.cacheRead + m.cacheRead, n.cacheWrite + m.cacheWrite, n.cacheWrite1h + m.cacheWrite1h,
	}
}

// Tokens returns the usage that the provider has reported so far.
func (w *Watcher) Tokens() usage.Tokens {
	n := w.counts.plus(w.aside)
	t := usage.Tokens{
		Input:        n.input,
		Output:       n.output,
		CacheRead:    n.cacheRead,
		CacheWrite:   max(n.cacheWrite-n.cacheWrite1h, 0),
		CacheWrite1h: n.cacheWrite1h,
	}
	if w.dialect != Messages { // OpenAI's input includes what the cache served or took
		t.Input = max(n.input-n.cacheRead-n.cacheWrite, 0)
	}
	return t
}

func (w *Watcher) usage(c *cursor) { w.figures(c, &w.counts) }

// figures reads a usage object. Figures are running totals, and providers leave
// out or zero the ones that an event does not update, so the latest figure
// above zero stands and nothing is ever added.
func (w *Watcher) figures(c *cursor, into *counts) (kind []byte) {
	for more := c.open('{'); more; more = c.next('}') {
		var figure *int64
		switch string(c.key()) {
		case "input_tokens", "prompt_tokens":
			figure = &into.input
		case "output_tokens", "completion_tokens":
			figure = &into.output
		case "cache_read_input_tokens", "cached_tokens", "prompt_cache_hit_tokens":
			figure = &into.cacheRead
		case "cache_creation_input_tokens", "cache_write_tokens":
			figure = &into.cacheWrite
		case "ephemeral_1h_input_tokens":
			figure = &into.cacheWrite1h
		case "cache_creation", "prompt_tokens_details", "input_tokens_details":
			w.figures(c, into)
			continue
		case "iterations":
			w.iterations(c)
			continue
		case "type":
			kind = c.text()
			continue
		default:
			c.skip()
			continue
		}
		if n, _ := c.count(); n > 0 {
			*figure, w.now.usage = n, true
		}
	}
	return kind
}

// iterations reads Anthropic's breakdown of a request. Compacting a
// conversation and asking an advisor are billed, yet appear only here.
func (w *Watcher) iterations(c *cursor) {
	var aside counts
	for more := c.open('['); more; more = c.next(']') {
		var one counts
		if kind := string(w.figures(c, &one)); kind == "compaction" || kind == "advisor_message" {
			aside = aside.plus(one)
		}
	}
	if aside != (counts{}) {
		w.aside = aside
	}
}
