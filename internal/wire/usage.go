package wire

import "sluice/internal/model/usage"

// Figures are the provider's figures as it states them, overlaps included.
type Figures struct {
	input, output, cacheRead, cacheWrite, cacheWrite1h int64
}

func (n Figures) plus(m Figures) Figures {
	return Figures{
		n.input + m.input, n.output + m.output,
		n.cacheRead + m.cacheRead, n.cacheWrite + m.cacheWrite, n.cacheWrite1h + m.cacheWrite1h,
	}
}

// Disjoint returns the tokens, for a format whose input leaves out what the cache served or took.
func (n Figures) Disjoint() usage.Tokens {
	return usage.Tokens{
		Input:        n.input,
		Output:       n.output,
		CacheRead:    n.cacheRead,
		CacheWrite:   max(n.cacheWrite-n.cacheWrite1h, 0),
		CacheWrite1h: n.cacheWrite1h,
	}
}

// Overlapping returns the tokens, for a format whose input includes those.
func (n Figures) Overlapping() usage.Tokens {
	n.input = max(n.input-n.cacheRead-n.cacheWrite, 0)
	return n.Disjoint()
}

// ReadUsage reads a usage object. It takes the names of every format, since compatible servers mix them.
func (a *Answer) ReadUsage() { a.readFigures(&a.figures) }

// readFigures keeps the latest figures. They are running totals, and providers leave
// out or zero the ones that an event does not update, so the latest figure
// above zero stands and nothing is ever added.
func (a *Answer) readFigures(into *Figures) (kind []byte) {
	for more := a.Open('{'); more; more = a.Next('}') {
		var figure *int64
		switch string(a.Key()) {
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
			a.readFigures(into)
			continue
		case "iterations":
			a.readIterations()
			continue
		case "type":
			kind = a.Text()
			continue
		default:
			a.Skip()
			continue
		}
		if n, _ := a.Count(); n > 0 {
			*figure, a.Seen.Usage = n, true
		}
	}
	return kind
}

// readIterations reads Anthropic's breakdown of a request. Compacting a
// conversation and asking an advisor are billed, yet appear only here.
func (a *Answer) readIterations() {
	var aside Figures
	for more := a.Open('['); more; more = a.Next(']') {
		var one Figures
		if kind := string(a.readFigures(&one)); kind == "compaction" || kind == "advisor_message" {
			aside = aside.plus(one)
		}
	}
	if aside != (Figures{}) {
		a.aside = aside
	}
}
