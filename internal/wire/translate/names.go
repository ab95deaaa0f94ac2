package translate

import (
	"crypto/rand"
	"fmt"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/gjson"

	"sluice/internal/wire"
)

// Chat's limits. The names of MCP tools often pass the first.
const (
	maxToolName = 64
	maxCallID   = 40
	maxCacheKey = 64
)

// fitted returns a name of at most limit bytes, in the letters that both
// formats allow. A changed name ends in a digest of the original, so that it
// stays distinct, and the same on every turn.
func fitted(name string, limit int) string {
	clean := strings.Map(func(r rune) rune {
		if r == '-' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' {
			return r
		}
		return '_'
	}, name)
	if clean == name && len(name) <= limit {
		return name
	}
	suffix := fmt.Sprintf("_%012x", xxhash.Sum64String(name)>>16)
	return clean[:min(len(clean), limit-len(suffix))] + suffix
}

// idOr makes an id up for the servers that send none.
func idOr(prefix, id string) string {
	if id == "" {
		return prefix + rand.Text()
	}
	return id
}

func chatToolName(name string) string {
	if len(name) <= maxToolName {
		return name
	}
	return fitted(name, maxToolName)
}

// toolNames gives a Messages caller's tools their names back.
type toolNames struct {
	req       *wire.Request
	originals map[string]string // read from the request on first need
}

func (t *toolNames) original(name string) string {
	if len(name) != maxToolName {
		return name
	}
	if t.originals == nil {
		t.originals = map[string]string{}
		for _, path := range []string{"tools.#.name", "messages.#.content.#.tool.definition.name|@flatten"} {
			for _, tool := range gjson.GetBytes(t.req.Body, path).Array() {
				t.originals[chatToolName(tool.Str)] = tool.Str
			}
		}
	}
	if original, ok := t.originals[name]; ok {
		return original
	}
	return name
}
