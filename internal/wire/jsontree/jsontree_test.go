package jsontree

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestOnlyWhatIsChangedLosesItsBytes(t *testing.T) {
	root := Of([]byte(` {"z": [1e3, {"a" : "\u00e9"}], "b": {"c": 1, "d": null}, "e": [ 1, 2 ]} `))
	if root.Get("z").Last().Get("a").Text() != "é" || root.Get("b").Get("d") != nil || root.Get("b").SetText("c", "x").Len() != 2 {
		t.Fatal("a value was misread")
	}
	root.Get("z").Last().SetText("a", "é")
	root.Get("e").Rewrite(func(n *Node) *Node { return n })
	if got, want := root.Set("f\n", Array(nil, Bool(true))).String(), `{"z":[1e3, {"a" : "\u00e9"}],"b":{"c":"x","d":null},"e":[ 1, 2 ],"f\n":[true]}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestLargeTextIsReferredToAndNotCopied(t *testing.T) {
	source := []byte(`["` + strings.Repeat(`a\n`, largePiece) + `"]`)
	pieces := Object().Set("text", Join("\n", Text("x"), nil, Text(""), Of(source).Last())).Pieces()
	if len(pieces) != 3 || &pieces[1][0] != &source[2] || string(pieces[0]) != `{"text":"x\n` || string(pieces[2]) != `"}` {
		t.Errorf("got %.40q", pieces)
	}
}

// rebuilt copies a node through its methods alone.
func rebuilt(n *Node) *Node {
	switch n.Kind() {
	case KindString:
		return Join("", Text(n.Text()), Text(""))
	case KindArray:
		array := Array()
		for _, item := range n.Items() {
			array.Append(rebuilt(item))
		}
		return array
	case KindObject:
		object := Object()
		for name, value := range n.Members() {
			object.Set(name, rebuilt(value))
		}
		return object
	default:
		return n
	}
}

func FuzzATreeSaysWhatEncodingJSONReads(f *testing.F) {
	f.Add([]byte(`{"a":[1,"\ud83d\ude00 \n",{"":null}],"a\"":false}`))
	f.Add([]byte(`"` + strings.Repeat(` \t`, 40) + `\u00a0x"`))
	f.Fuzz(func(t *testing.T, data []byte) {
		root, err := Parse(data)
		var want any
		if json.Unmarshal(data, &want) != nil || err != nil || !utf8.Valid(data) {
			if err == nil && !json.Valid(data) {
				t.Fatal("it took what is not JSON")
			}
			return
		}
		for _, written := range [][]byte{bytes.Join(rebuilt(root).Pieces(), nil), root.Quoted().Unquoted().AppendTo(nil), root.Source().AppendTo(nil)} {
			var got any
			if err := json.Unmarshal(written, &got); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("it became %s (%v)", written, err)
			}
		}
		if text, ok := want.(string); root.Changed() || ok && (root.Blank() != (strings.TrimSpace(text) == "") || !root.Is(text)) {
			t.Fatalf("changed %t, blank %t", root.Changed(), root.Blank())
		}
	})
}
