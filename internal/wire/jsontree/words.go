package jsontree

import (
	"slices"
	"strings"
)

// word is a name or a value that a conversation repeats on every turn, and so is kept
// once for all trees. Its node can be shared because no method changes a string.
type word struct {
	text string
	node Node
}

var wordsByLength = func() (all [24][]word) {
	for text := range strings.FieldsSeq(`type role content text name id input output arguments call_id function tool_calls tool_call_id
		tool_use_id user assistant tool message tool_use tool_result function_call function_call_output input_text output_text`) {
		all[len(text)] = append(all[len(text)], word{text, Node{kind: KindString, raw: slices.Clip([]byte(text))}})
	}
	return all
}()

func wordFor[T string | []byte](text T) *word {
	words := wordsByLength[min(len(text), len(wordsByLength)-1)]
	for i := range words {
		if words[i].text == string(text) {
			return &words[i]
		}
	}
	return nil
}

func stringOf(text []byte) string {
	if w := wordFor(text); w != nil {
		return w.text
	}
	return string(text)
}
