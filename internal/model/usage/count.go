package usage

import (
	"iter"
	"sync"
	"unicode/utf8"

	"github.com/tiktoken-go/tokenizer/codec"
)

const (
	// bytesPerToken is the rule of thumb for text that is not tokenized.
	bytesPerToken = 4

	// The tokenizer sees at most chunkBytes at a time, because its time and
	// memory grow faster than the length of a run without spaces.
	chunkBytes = 4 << 10

	// Past exactBytes, only one byte in sampleEvery is tokenized, so that the
	// largest request costs little more than a large one.
	exactBytes  = 512 << 10
	sampleEvery = 64
)

// cl100k builds the vocabulary on first need: most requests never do, and a
// cold start should not pay for it. Naming this one codec, not the module's
// front package, lets the linker drop the other vocabularies.
var cl100k = sync.OnceValue(codec.NewCl100kBase)

// Count returns the number of cl100k_base tokens in text. Beyond the first
// 512 KB it extrapolates from evenly spread samples.
func Count(text string) int {
	var c counter
	c.add(text)
	return c.total()
}

// CountAll is Count over the parts of one prompt, with one bound on its work.
func CountAll(texts iter.Seq[string]) int {
	var c counter
	for text := range texts {
		c.add(text)
	}
	return c.total()
}

// Estimate returns the tokens in a text of totalBytes that starts with sample.
// Unless exact is set it goes by length alone and never loads the tokenizer.
func Estimate(sample string, totalBytes int, exact bool) int64 {
	total := int64(max(totalBytes, len(sample)))
	if !exact || sample == "" {
		return ceilDiv(total, bytesPerToken)
	}
	return ceilDiv(int64(Count(sample))*total, int64(len(sample)))
}

type counter struct {
	head, sampled tally // the first exactBytes, and what was tokenized of the rest
	rest          int64 // bytes after the head
}

type tally struct{ bytes, tokens int64 }

func (c *counter) add(text string) {
	for text != "" {
		chunk := text[:chunkEnd(text)]
		text = text[len(chunk):]
		if c.head.bytes < exactBytes {
			c.head.add(chunk)
			continue
		}
		if c.sampled.bytes*sampleEvery <= c.rest {
			c.sampled.add(chunk)
		}
		c.rest += int64(len(chunk))
	}
}

func (c *counter) total() int {
	if c.rest == 0 {
		return int(c.head.tokens)
	}
	return int(c.head.tokens + ceilDiv(c.sampled.tokens*c.rest, c.sampled.bytes))
}

func (t *tally) add(chunk string) {
	n, err := cl100k().Count(chunk)
	if err != nil { // only on a match timeout, and none is set
		n = len(chunk) / bytesPerToken
	}
	t.bytes += int64(len(chunk))
	t.tokens += int64(n)
}

// chunkEnd returns where to cut the next chunk: if it can, where the encoding
// ends a piece anyway, so that cutting does not change the count.
func chunkEnd(text string) int {
	if len(text) <= chunkBytes {
		return len(text)
	}
	for i := chunkBytes; i > chunkBytes/2; i-- {
		if text[i] == ' ' && text[i-1] > ' ' || text[i-1] == '\n' && text[i] > ' ' {
			return i
		}
	}
	end := chunkBytes
	for end > chunkBytes-utf8.UTFMax && !utf8.RuneStart(text[end]) {
		end--
	}
	return end
}

func ceilDiv(a, b int64) int64 { return (a + b - 1) / b }
