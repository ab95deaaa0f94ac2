package jsonscan

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

func valid(b []byte) bool {
	c := Cursor{b: b}
	c.Skip()
	c.End()
	return c.err == nil
}

// Every short run of awkward bytes, at every offset within a word and a vector.
func TestStringsAreJudgedAsEncodingJSONDoesAtEveryAlignment(t *testing.T) {
	alphabet := []string{`\`, `"`, "n", "r", "q", "\x1f", "\xa2", "\xdc"} // the last two are " and \ with the top bit set
	runs := []string{""}
	for range 4 {
		var longer []string
		for _, run := range runs {
			for _, letter := range alphabet {
				longer = append(longer, run+letter)
			}
		}
		runs = longer
	}
	for _, run := range runs {
		for offset := range 19 {
			body := []byte(`"\t` + strings.Repeat("x", offset) + run + strings.Repeat("y", 17) + `"`)
			if got, want := valid(body), json.Valid(body); got != want {
				t.Fatalf("%q: valid is %v, want %v", body, got, want)
			}
			checkBulkScanners(t, body[1:])
		}
	}
}

func FuzzCursorAgreesWithEncodingJSON(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-0.5e+3,true,false,null,{}],"b":"\u00e9\ud83d\ude00"}`, `"\ud83d\u0041\\\"\/"`,
		`[01]`, `[1,]`, `{"a":1,}`, `{"a" 1}`, `[1.]`, `-`, `1e`, `nul`, "[\x00]", `"\u12g4"`, ` [ ] x`, `[}`,
		`"` + strings.Repeat(`if a {\n\t\"b\\n\"\n}`, 9) + `"`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		c := Cursor{b: body}
		c.Skip()
		if c.End(); c.err != nil && strings.Contains(c.err.Error(), "nesting") {
			return // encoding/json allows more
		}
		if got, want := c.err == nil, json.Valid(body); got != want {
			t.Fatalf("valid is %v, want %v: %v", got, want, c.err)
		}
		var want string
		if utf8.Valid(body) && json.Unmarshal(body, &want) == nil {
			if got := (&Cursor{b: body}).Text(); string(got) != want {
				t.Fatalf("decoded %q, want %q", got, want)
			}
		}
	})
}

func FuzzBulkScannersStopAtTheFirstOddByte(f *testing.F) {
	f.Add([]byte(strings.Repeat(`a := \"b\"\n\t`, 5) + `\\` + strings.Repeat("é", 20)))
	f.Add([]byte(strings.Repeat("é\xa2\xdc\x80", 9) + "\x1f" + strings.Repeat(" ", 20)))
	f.Add([]byte(`0123456\n89abcde\"` + strings.Repeat(`x"`, 20)))
	f.Fuzz(checkBulkScanners)
}

// checkBulkScanners holds both scanners against the rule. The portable one is
// what arm64 runs, so it is checked on every machine.
func checkBulkScanners(t *testing.T, data []byte) {
	b := append([]byte{'"'}, data...)
	want := 1
	for ; want < len(b) && b[want] >= ' '; want++ {
		escaped := b[want-1] == '\\'
		if escaped && !strings.ContainsRune(`nt"`, rune(b[want])) || !escaped && b[want] == '"' {
			break
		}
	}
	for _, got := range []int{ordinaryWords(b, 1), ordinaryRun(b, 1)} {
		if got > want || got < want && len(b)-got >= 16 {
			t.Fatalf("%q: stopped at %d, want %d", b, got, want)
		}
	}
}

func TestBothBulkScannersJudgeEveryPairOfBytesAlike(t *testing.T) {
	for _, offset := range []int{0, 7, 8, 15} { // the pair straddles a word at 7, and a vector at 15
		data := []byte(strings.Repeat("x", 40))
		for pair := range 1 << 16 {
			data[offset], data[offset+1] = byte(pair>>8), byte(pair)
			checkBulkScanners(t, data)
		}
	}
}
