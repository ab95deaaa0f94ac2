package load_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/config/load"
)

// marker is a credential that no message may repeat, in whole or in part.
const marker = "sk-Zq81marKer55.xW0Vb7nHalf99"

type files map[string]string

// folder makes a new working directory that holds files.
func folder(t *testing.T, all files) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range all {
		write(t, name, text)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

func fixture(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	must(t, err)
	return string(data)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loadFrom(t *testing.T, all files, environ ...string) *load.Loaded {
	t.Helper()
	folder(t, all)
	loaded, err := load.Files(load.Sources{Home: "home", Environ: environ})
	must(t, err)
	return loaded
}

func parse(t *testing.T, document string, environ ...string) *load.Loaded {
	t.Helper()
	loaded, err := load.Parse("doc", []byte(document), environ)
	must(t, err)
	return loaded
}

// refusal returns the error that loading must end in.
func refusal(t *testing.T, all files, environ ...string) string {
	t.Helper()
	folder(t, all)
	_, err := load.Files(load.Sources{Environ: environ})
	if err == nil {
		t.Fatalf("%v with %v loaded", all, environ)
	}
	return err.Error()
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// oneNote checks that there is exactly one note, and what it says.
func oneNote(t *testing.T, loaded *load.Loaded, parts ...string) {
	t.Helper()
	if len(loaded.Notes) != 1 {
		t.Fatalf("want one note, got %q", loaded.Notes)
	}
	contains(t, loaded.Notes[0], parts...)
}

// pools returns each provider as "name: key key".
func pools(cfg *config.Config) (all []string) {
	for _, p := range cfg.Providers {
		words := []string{p.Name + ":"}
		for _, k := range p.Keys {
			words = append(words, k.Secret.Reveal())
		}
		all = append(all, strings.Join(words, " "))
	}
	return all
}
