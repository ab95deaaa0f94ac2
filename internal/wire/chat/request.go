package chat

import (
	"bytes"

	"sluice/internal/wire"
	"sluice/internal/wire/jsonscan"
)

var syntax = wire.Syntax{Fields: []wire.Field{
	{Name: "model", Read: (*wire.Parser).ReadModel},
	{Name: "stream", Read: (*wire.Parser).ReadStream},
	{Name: "max_tokens", Read: (*wire.Parser).ReadMaxTokens},
	{Name: "max_completion_tokens", Read: (*wire.Parser).ReadMaxTokens},
	{Name: "messages", Read: (*wire.Parser).ReadTurns},
	{Name: "tools", Read: (*wire.Parser).ReadTools},
	{Name: "prompt_cache_key", Read: (*wire.Parser).ReadSession},
	{Name: "models", Read: (*wire.Parser).ReadOtherModels}, // OpenRouter's fallbacks
	{Name: "stream_options", Read: readStreamOptions},
	{Name: "reasoning_effort", Read: readEffort},
}}

func readEffort(p *wire.Parser) string {
	switch string(p.Text()) {
	case "":
	case "none":
		p.Reasoning = wire.ReasoningOff
	default:
		p.Reasoning = wire.ReasoningOn
	}
	return ""
}

// Parse also works out how to ask for a stream's usage, which a server reports only then.
func (f format) Parse(body []byte) (*wire.Request, error) {
	r, err := wire.Parse(f, &syntax, body)
	switch {
	case err != nil:
		return nil, err
	case !r.Stream || r.IncludeUsage:
		r.AskUsage = nil
	case r.AskUsage == nil:
		r.AskUsage = new(r.Set(r.Root(), "stream_options", jsonscan.Span{}, withUsage))
	}
	return r, nil
}

var withUsage = []byte(`{"include_usage":true}`)

func readStreamOptions(p *wire.Parser) string {
	const want = `an object with at most one "include_usage", set to true or false`
	from := p.At()
	if p.Null() {
		p.AskUsage = &wire.Splice{Span: p.Since(from), Text: withUsage}
		return ""
	}
	if p.Peek() != '{' {
		return want
	}
	var flag jsonscan.Span
	for more := p.Open('{'); more; more = p.Next('}') {
		key := p.Key()
		if !bytes.EqualFold(key, []byte("include_usage")) {
			p.Skip()
			continue
		}
		at := p.At()
		if string(key) != "include_usage" || flag != (jsonscan.Span{}) || p.ReadFlag(&p.IncludeUsage) != "" {
			return want
		}
		flag = p.Since(at)
	}
	if p.Err() == nil && !p.IncludeUsage {
		p.AskUsage = new(p.Set(p.Since(from), "include_usage", flag, []byte("true")))
	}
	return ""
}
