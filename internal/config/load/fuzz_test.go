package load

import (
	"os"
	"strings"
	"testing"
)

// FuzzDocument holds that any text loads or is refused by name, and that
// whatever loads can be written as a document that means the same.
func FuzzDocument(f *testing.F) {
	for _, name := range []string{"testdata/full.yaml", "testdata/full.toml"} {
		data, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Add([]byte(`{"keys": ["a", {"key": "$${b}"}], "baseUrl": "https://api.anthropic.com"}`))
	f.Add([]byte("x-a: &a {key: k}\nkeys: [{<<: *a}]\nmodelRouting: {rules: [{tier: light}], overrides: {a: b}}"))
	f.Add([]byte("usage.prices.m = {input = 1, output = 0x2}\n[[providers]]\ntype = 'anthropic'"))
	f.Add([]byte("\xff\xfek\x00:\x00"))
	env := newEnvironment([]string{"GATE_KEY=g", "CLAUDE_KEY=${c}", "ZAI_API_KEY=z", "GLM_RATE_LIMIT=1", "GLM_TARGET_HOST=h"}, nil)

	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := decodeText("doc", data)
		if err != nil {
			return
		}
		loaded, root, err := (&input{document: source{"doc", text, sniff(text)}, env: env}).resolve()
		if err != nil {
			if !strings.HasPrefix(err.Error(), "doc") && !strings.HasPrefix(err.Error(), "GLM_TARGET_HOST") {
				t.Fatalf("the error names no place: %v", err)
			}
			return
		}
		if rendered, err := renderYAML(root); err != nil || !gives(rendered, loaded.Config) {
			t.Fatalf("written as\n%s\nit means something else (%v)", rendered, err)
		}
	})
}

// FuzzDotenv holds that any text parses or is refused by line, and that no
// assignment is credited to a line that does not hold its name.
func FuzzDotenv(f *testing.F) {
	f.Add("A=1 # c\r\nexport B = \"x\\\"\n${A}\"\nC='${'\n")
	f.Add("A=${A:-x}${A}\nB=\"\\")
	f.Fuzz(func(t *testing.T, text string) {
		values, err := parseDotenv(".env", text)
		if err != nil && !strings.HasPrefix(err.Error(), ".env:") {
			t.Fatalf("the error names no place: %v", err)
		}
		for name, n := range newEnvironment(nil, values) {
			if !strings.Contains(lineOf(text, n.line), name) {
				t.Fatalf("%s is not on line %d", name, n.line)
			}
		}
	})
}
