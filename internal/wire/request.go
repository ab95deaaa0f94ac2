package wire

import "sluice/internal/wire/jsonscan"

// Request is a caller's body and the few facts in it that Sluice acts on.
// It is read-only, and so is Body.
type Request struct {
	Format Format
	Body   []byte

	Model        string // empty if the body names none
	Stream       bool
	IncludeUsage bool  // the caller asked for a closing event with the usage, where that is optional
	Background   bool  // the caller will fetch the answer later, so this one reports no usage
	OtherModels  bool  // the body lets the provider use models besides Model, which a forced model must refuse
	MaxTokens    int64 // 0 if the body sets no limit

	Reasoning Reasoning

	Size         int // in JSON values, at any depth
	Messages     int // turns in the conversation
	SystemChars  int // bytes of system prompt, as written in the JSON
	HasTools     bool
	ToolsInTurns bool // a turn brings some of them
	HasImages    bool
	HasAssistant bool   // the model has spoken before
	HasThinking  bool   // an earlier turn holds a thinking block
	HasEnvelope  bool   // an earlier turn holds what Sluice sealed for another format's provider
	Session      string // the conversation's id, if the body gives one

	// State that lives at a provider, where only the account that holds it can use it.
	Continues string // the id of what an earlier answer made, as its Watcher's StateID gave it
	Refers    string // the first id of anything else, such as a file or a conversation
	Unstored  bool   // the provider is told not to keep the answer

	// AskUsage is the change that has a stream report its usage, if it would not.
	AskUsage *Splice

	syntax *Syntax

	// Where things stand in Body.
	root, model, system, turns, tools jsonscan.Span
	signatures                        [][]byte

	attachedBytes  int   // of Body, that hold attachments and not text
	attachedTokens int64 // what those cost
}

// Reasoning is whether a request asks the model to reason.
type Reasoning uint8

// What a request may say.
const (
	ReasoningUnstated Reasoning = iota
	ReasoningOff
	ReasoningOn
)

// Signatures returns the signature of each thinking block in the conversation,
// in order. A redacted block's data counts as its signature.
func (r *Request) Signatures() []string {
	var all []string
	for _, raw := range r.signatures {
		all = append(all, string(jsonscan.Unescaped(raw)))
	}
	return all
}
