// Package affinity keeps a conversation with the provider, key and model that
// hold its prompt cache, and keeps one provider's thinking blocks from another.
// It also remembers which key holds the state that an answer left at its provider.
//
// All that it remembers is a hint. Losing one costs a cache miss or a retry, so
// no failure here ever fails a request.
package affinity

import (
	"cmp"
	"encoding/binary"
	"hash/fnv"
	"net/http"

	"sluice/internal/wire"
)

// minCacheable is about the smallest body that a provider caches: 1,024 tokens.
const minCacheable = 4 << 10

// sessionHeaders are where Claude Code, Codex and other clients name a session.
var sessionHeaders = [...]string{"X-Claude-Code-Session-Id", "Session-Id", "Session_id", "X-Session-Id"}

// Conversation identifies a series of requests that share a prompt prefix. The
// zero value is no conversation.
type Conversation struct {
	ID uint64 // the same in every process

	// Opening marks a short first turn with no session id. No cache can hold it
	// yet, and many unrelated callers may send the same words, so it is placed
	// afresh each time.
	Opening bool
}

// Identify finds the conversation that a request belongs to. Two clients never
// share one. Neither do two models or two subagents within a session: each has
// its own cache, and one that has to move should not drag the others along.
func Identify(header http.Header, req *wire.Request, clientID string) Conversation {
	if req == nil {
		return Conversation{}
	}
	session := req.Session
	for _, name := range sessionHeaders {
		if value := header.Get(name); value != "" {
			session = value
			break
		}
	}
	var prefix uint64
	if session == "" {
		prefix = req.Prefix()
	}

	key := binary.LittleEndian.AppendUint64(make([]byte, 0, 256), prefix)
	for _, part := range [...]string{clientID, req.Model, session, cmp.Or(header.Get("X-Claude-Code-Agent-Id"), header.Get("X-Openai-Subagent"))} {
		key = append(binary.AppendUvarint(key, uint64(len(part))), part...)
	}
	h := fnv.New64a()
	h.Write(key)
	return Conversation{
		ID:      max(h.Sum64(), 1),
		Opening: session == "" && !req.HasAssistant && len(req.Body) < minCacheable,
	}
}
