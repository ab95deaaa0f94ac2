package messages

import (
	"strings"

	"github.com/tidwall/gjson"

	"sluice/internal/wire"
)

var syntax = wire.Syntax{
	Fields: []wire.Field{
		{Name: "model", Read: (*wire.Parser).ReadModel},
		{Name: "stream", Read: (*wire.Parser).ReadStream},
		{Name: "max_tokens", Read: (*wire.Parser).ReadMaxTokens},
		{Name: "system", Read: (*wire.Parser).ReadSystem},
		{Name: "messages", Read: (*wire.Parser).ReadTurns},
		{Name: "tools", Read: (*wire.Parser).ReadTools},
		{Name: "fallbacks", Read: (*wire.Parser).ReadOtherModels},
		{Name: "metadata", Read: readMetadata},
		{Name: "container", Read: readContainer},
	},
	Thinking: thinking,
}

// readMetadata finds Claude Code's session. A user_id without one names a
// person, who may hold many conversations.
func readMetadata(p *wire.Parser) string {
	for more := p.Open('{'); more; more = p.Next('}') {
		if string(p.Key()) != "user_id" {
			p.Skip()
			continue
		}
		id := string(p.Text())
		if strings.HasPrefix(id, "{") {
			p.Session = gjson.Get(id, "session_id").Str
		} else { // older versions send user_HASH_account_UUID_session_UUID
			_, p.Session, _ = strings.Cut(id, "_session_")
		}
	}
	return ""
}

func readContainer(p *wire.Parser) string {
	p.NoteContinues(wire.ReadID(&p.Cursor))
	return ""
}

// thinking returns what proves a thinking block's origin. A redacted block is
// all ciphertext, which serves the same purpose.
func thinking(b wire.Block) (signature []byte, ok bool) {
	switch string(b.Kind) {
	case "thinking":
		return b.Signature, true
	case "redacted_thinking":
		return b.Data(), true
	}
	return nil, false
}
