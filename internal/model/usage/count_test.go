package usage

import (
	"slices"
	"strings"
	"testing"
)

func TestCountsAreThoseOfCl100kBase(t *testing.T) {
	// The examples of OpenAI's cookbook, "How to count tokens with tiktoken".
	for text, want := range map[string]int{"": 0, "tiktoken is great!": 6, "antidisestablishmentarianism": 6, "2 + 2 = 4": 7, "お誕生日おめでとう": 9} {
		if got := Count(text); got != want {
			t.Errorf("Count(%q) = %d, want %d", text, got, want)
		}
	}
}

func TestChunkingDoesNotChangeTheCountOfOrdinaryText(t *testing.T) {
	const table = "# Prices in US dollars (\"-\" is the input's).\n#\n# model       input  output  read\nglm-4.7       0.60   2.20    0.11\n"
	text := strings.Repeat("It's 2030, and   naïve 猫 code:\n\n\tfunc f(x int) {\r\n  return x+1 }\n"+table, 150)
	want, err := cl100k().Count(text)
	if got := Count(text); err != nil || got != want {
		t.Errorf("got %d, want %d (%v)", got, want, err)
	}
}

func TestHugeTextWithoutSpacesIsSampled(t *testing.T) {
	const size = 8 << 20
	for _, unit := range []string{"abcdefgh", "猫", "\xff"} {
		var c counter
		c.add(strings.Repeat(unit, size/len(unit)))
		if tokenized := c.head.bytes + c.sampled.bytes; tokenized > exactBytes+size/sampleEvery+2*chunkBytes {
			t.Errorf("%q: tokenized %d bytes", unit, tokenized)
		}
		want := Count(strings.Repeat(unit, size/1024/len(unit))) * 1024
		if got := c.total(); got < want*99/100 || got > want*101/100 {
			t.Errorf("%q: %d tokens, want about %d", unit, got, want)
		}
	}
}

func TestThePartsOfAPromptAreCountedApart(t *testing.T) {
	if got := CountAll(slices.Values([]string{"tiktoken is great!", "", "2 + 2 = 4"})); got != 13 {
		t.Errorf("got %d, want 13", got)
	}
}

func TestAnEstimateScalesItsSample(t *testing.T) {
	for _, c := range []struct {
		sample string
		bytes  int
		exact  bool
		want   int64
	}{
		{"2 + 2 = 4", 9, true, 7},
		{"2 + 2 = 4", 900, true, 700},
		{"2 + 2 = 4", 900, false, 225},
		{"", 9, true, 3},
		{"", 0, true, 0},
	} {
		if got := Estimate(c.sample, c.bytes, c.exact); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
