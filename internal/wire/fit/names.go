package fit

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"sluice/internal/model"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/messages"
)

// OpenAI's limits. The names of MCP tools often pass the first.
const (
	MaxName      = 64
	maxChatID    = 40
	maxOtherID   = 64
	maxCacheKey  = 64
	alphanumeric = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
)

func legal(r rune) bool {
	return r == '_' || r == '-' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
}

func allLegal(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return !legal(r) })
}

// Name returns a name of at most limit bytes, in the letters that every format allows. A
// changed name ends in a digest of the original, so that it stays distinct, and the same
// on every turn.
func Name(name string, limit int) string {
	if len(name) <= limit && allLegal(name) {
		return name
	}
	clean := strings.Map(func(r rune) rune {
		if legal(r) {
			return r
		}
		return '_'
	}, name)
	suffix := fmt.Sprintf("_%012x", xxhash.Sum64String(name)>>16)
	return clean[:min(len(clean), limit-len(suffix))] + suffix
}

// escapedID begins a call's id in which "-" and each byte that is not legal stand as "-" and
// two hex digits. Anything from "--" on only keeps it distinct.
const escapedID = "sl_"

// PortableID returns an id that every provider takes, and from which one that reads
// meaning into its own ids, as Kimi does, can be given the original. A tag that is not
// empty is added to it.
func PortableID(id, tag string) string {
	switch asItIs := allLegal(id); {
	case asItIs && tag == "":
		return id
	case asItIs:
		return id + "_" + tag
	}
	escaped := []byte(escapedID)
	for _, ch := range []byte(id) {
		if ch != '-' && legal(rune(ch)) {
			escaped = append(escaped, ch)
		} else {
			escaped = hex.AppendEncode(append(escaped, '-'), []byte{ch})
		}
	}
	if tag != "" {
		escaped = append(escaped, "--"+tag...)
	}
	return string(escaped)
}

// FreshID returns a portable id for a call in an answer, which is not one that is taken. Some
// servers give none, or the same on every turn, and agents then lose track of their calls.
func FreshID(id string, taken func(string) bool) string {
	if portable := PortableID(id, ""); id != "" && !taken(portable) {
		return portable
	}
	return PortableID(cmp.Or(id, "call"), rand.Text()[:10])
}

// originalID undoes PortableID's escapes.
func originalID(id string) string {
	rest, ok := strings.CutPrefix(id, escapedID)
	if !ok {
		return id
	}
	rest, _, _ = strings.Cut(rest, "--")
	pieces := strings.Split(rest, "-")
	original := []byte(pieces[0])
	for _, piece := range pieces[1:] {
		ch, err := hex.DecodeString(piece[:min(2, len(piece))])
		if err != nil || len(ch) == 0 {
			return id
		}
		original = append(append(original, ch...), piece[2:]...)
	}
	if allLegal(string(original)) {
		return id // it only looks like one of ours
	}
	return strings.ToValidUTF8(string(original), "_")
}

// callIDs fits the ids of a conversation's calls and results, in the order that they come.
type callIDs struct {
	convert  func(id string) string
	distinct bool // the target refuses an id that an earlier call has
	uses     map[string]idUses
}

type idUses struct{ calls, results int }

func (f *fitter) callIDs() *callIDs {
	ids := &callIDs{distinct: true, uses: map[string]idUses{}}
	switch {
	case f.NineLetterIDs:
		ids.convert = nineLetters
	case f.Family == model.Claude, f.Format == messages.Format && f.written && f.Family != model.Kimi:
		ids.convert = func(id string) string { return Name(PortableID(id, ""), maxOtherID) }
	case f.OpenAIFields && f.Format == chat.Format:
		ids.convert = shortened(maxChatID)
	case f.OpenAIFields:
		ids.convert = shortened(maxOtherID)
	default:
		ids.convert, ids.distinct = originalID, false
	}
	return ids
}

// call fits the id in a member of a call, and result that in a member of its result.
// Where calls share an id, their results are taken to come in the same order.
func (c *callIDs) call(object *jsontree.Node, member string) {
	id := object.Get(member).Text()
	uses := c.uses[id]
	uses.calls++
	c.set(object, member, id, uses, uses.calls)
}

func (c *callIDs) result(object *jsontree.Node, member string) {
	id := object.Get(member).Text()
	uses := c.uses[id]
	uses.results = min(uses.results+1, uses.calls)
	c.set(object, member, id, uses, uses.results)
}

func (c *callIDs) set(object *jsontree.Node, member, id string, uses idUses, nth int) {
	if id == "" {
		return
	}
	if c.distinct {
		if c.uses[id] = uses; nth > 1 {
			id += "_again" + strconv.Itoa(nth)
		}
	}
	object.SetText(member, c.convert(id))
}

func shortened(limit int) func(string) string {
	return func(id string) string {
		if len(id) > limit {
			return Name(id, limit)
		}
		return id
	}
}

func nineLetters(id string) string {
	var short [9]byte
	if len(id) == len(short) && strings.Trim(id, alphanumeric) == "" {
		return id
	}
	for i, sum := 0, xxhash.Sum64String(id); i < len(short); i, sum = i+1, sum/uint64(len(alphanumeric)) {
		short[i] = alphanumeric[sum%uint64(len(alphanumeric))]
	}
	return string(short[:])
}
