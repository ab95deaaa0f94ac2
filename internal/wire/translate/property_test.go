package translate

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
	"pgregory.net/rapid"

	"sluice/internal/wire/chat"
)

// check runs a property on a fixed seed, unless -rapid.seed gives another.
func check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

// said is an answer in no format. The dialects write it out whole and streamed.
type said struct {
	turn           int
	thinking, text string
	calls          []string // the arguments of each; call i has the name fi
	limited        bool
	input, cached  int64
}

// signed is the signature on every thought, where the provider's format has them.
const signed = "signed-by-the-provider"

func (s said) id(call int) string { return fmt.Sprintf("c%d_%d", s.turn, call) }

func (s said) transcript() (lines []string) {
	if s.thinking != "" {
		lines = append(lines, "thought "+s.thinking)
	}
	lines = append(lines, saying("assistant", s.text)...)
	for i, arguments := range s.calls {
		lines = append(lines, calling(s.id(i), fmt.Sprint("f", i), arguments))
	}
	return lines
}

var (
	awkward = rapid.StringOfN(rapid.RuneFrom([]rune("ab {}[]\"\\\n\r<&é界😀\u2028")), 0, 12, -1)
	// Messages cannot hold blank text.
	words = awkward.Filter(func(s string) bool { return strings.TrimSpace(s) != "" })
)

func quote(s string) string {
	out, _ := json.Marshal(s)
	return string(out)
}

func drawSaid(t *rapid.T, turn int) said {
	arguments := rapid.Custom(func(t *rapid.T) string {
		return rapid.SampledFrom([]string{"", "{}", `{"z":` + quote(awkward.Draw(t, "value")) + `,"a":{"n":[1,{}]}}`}).Draw(t, "arguments")
	})
	s := said{
		turn: turn, thinking: rapid.OneOf(rapid.Just(""), words).Draw(t, "thinking"), calls: rapid.SliceOfN(arguments, 0, 4).Draw(t, "calls"), limited: rapid.Bool().Draw(t, "limited"),
		input: rapid.Int64Range(1, 99).Draw(t, "input"), cached: rapid.Int64Range(0, 99).Draw(t, "cached"),
	}
	if len(s.calls) == 0 || rapid.Bool().Draw(t, "speaks") {
		s.text = words.Draw(t, "text")
	}
	return s
}

// inPieces returns a stream with any line ending, over reads that are cut anywhere.
func inPieces(t *rapid.T, stream string) io.Reader {
	stream = strings.ReplaceAll(stream, "\n", rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line ending"))
	var reads []io.Reader
	for _, piece := range cut(t, []byte(stream), 400) {
		reads = append(reads, strings.NewReader(string(piece)))
	}
	return io.MultiReader(reads...)
}

// A caller holds a conversation through a pair, and sends back each answer as its SDK put it together.
func TestTextCallsResultsTheirOrderAndUsageSurviveEveryPair(t *testing.T) {
	for _, p := range allPairs {
		t.Run(p.String(), func(t *testing.T) { check(t, p.converse) })
	}
}

func (p pair) converse(t *rapid.T) {
	caller, provider := dialects[p.caller], dialects[p.provider]
	same := func(what string, got, want []string) {
		if !slices.Equal(got, want) {
			t.Fatalf("%s\n got %q\nwant %q", what, got, want)
		}
	}
	var turns, history, sentBefore []string
	thoughts := 0
	for turn := range rapid.IntRange(1, 4).Draw(t, "turns") {
		if len(history) == 0 || !strings.HasPrefix(history[len(history)-1], "result") {
			text := words.Draw(t, "question")
			turns, history = append(turns, caller.user(text)), append(history, saying("user", text)...)
		}
		body := caller.request(turns)
		request := p.request(t, body, to{})
		sent := gjson.Get(request, provider.turns)
		same("the provider was sent", provider.transcript(sent), history)
		same("the same conversation gave", []string{p.request(t, body, to{})}, []string{request})
		same("earlier turns became", raws(sent)[:len(sentBefore)], sentBefore)
		if sentBefore = raws(sent); p.provider != chat.Format && strings.Count(request, signed) != thoughts || strings.Contains(request, "sluice.") {
			t.Fatalf("want %d signatures and no envelope in %s", thoughts, request)
		}

		s := drawSaid(t, turn)
		asWhole, asStream := provider.answer(s, t)
		unstreamed, wholeErr := whole(p.translation(t, body, to{}), asWhole)
		stream, streamErr := relay(p.translation(t, body, to{}), inPieces(t, asStream))
		if wholeErr != nil || streamErr != nil {
			t.Fatal(wholeErr, streamErr)
		}
		answers := []gjson.Result{gjson.Parse(unstreamed), caller.accumulate(t, stream)}
		for _, answer := range answers {
			same("the caller got", caller.transcript(gjson.Parse("["+strings.Join(caller.echo(answer), ",")+"]")), s.transcript())
			same("it ended", []string{caller.ending(answer)}, []string{endingOf(s.limited, s.input, s.cached, 5)})
		}

		turns, history = append(turns, caller.echo(rapid.SampledFrom(answers).Draw(t, "kept"))...), append(history, s.transcript()...)
		if s.thinking != "" {
			thoughts++
		}
		for i := range slices.Backward(s.calls) {
			text := words.Draw(t, "result")
			turns, history = append(turns, fmt.Sprintf(caller.result, s.id(i), quote(text))), append(history, answering(s.id(i), text))
		}
	}
}
