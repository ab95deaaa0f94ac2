package load_test

import (
	"context"
	"log/slog"
	"os"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
)

// watched is a Live on the working directory, and what it has done since.
type watched struct {
	*load.Live
	changes chan *config.Config
	loads   chan struct{}
	errors  logLines
}

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func watch(t *testing.T) *watched {
	t.Helper()
	w := &watched{changes: make(chan *config.Config, 100), loads: make(chan struct{}, 100), errors: make(logLines, 100)}
	var err error
	w.Live, err = load.NewLive(t.Context(), func(context.Context) (*load.Loaded, error) {
		defer func() { w.loads <- struct{}{} }()
		return load.Files(load.Sources{})
	}, slog.New(slog.NewTextHandler(w.errors, &slog.HandlerOptions{Level: slog.LevelError})))
	must(t, err)
	w.OnChange(func(cfg *config.Config) { w.changes <- cfg })

	stopped := make(chan error)
	go func() { stopped <- w.Watch(t.Context()) }()
	t.Cleanup(func() { must(t, <-stopped) })
	next(t, w.loads)
	next(t, w.loads) // the watch has begun, so only an event can cause another
	return w
}

func next[T any, C ~chan T](t *testing.T, c C) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(20 * time.Second):
		t.Fatal("nothing happened")
	}
	return value
}

func TestSavesAreSeenHoweverTheyAreMade(t *testing.T) {
	folder(t, files{"config.yaml": "keys: [a]"})
	w := watch(t)

	write(t, "config.yaml", "keys: [a, b]")
	equal(t, "in place", pools(next(t, w.changes)), []string{"zai: a b"})

	write(t, ".config.yaml.swp", "keys: [a, b, c]")
	must(t, os.Rename(".config.yaml.swp", "config.yaml"))
	equal(t, "by rename", pools(next(t, w.changes)), []string{"zai: a b c"})

	write(t, "api-keys.json", `{"keys": ["d"]}`)
	equal(t, "a new file", pools(next(t, w.changes)), []string{"zai: a b c d"})

	write(t, ".env", "GLM_QUEUE_SIZE=4")
	equal(t, "a variable", next(t, w.changes).Pool.QueueSize, 4)

	must(t, os.Remove("api-keys.json"))
	equal(t, "a key taken away", pools(next(t, w.changes)), []string{"zai: a b c"})
}

func TestTheNextDocumentOnTheSearchPathIsWatchedInItsTurn(t *testing.T) {
	folder(t, files{"config.yaml": "keys: [a]", "config.toml": "keys = ['a', 'b']"})
	w := watch(t)
	must(t, os.Remove("config.yaml"))
	equal(t, "uncovered", pools(next(t, w.changes)), []string{"zai: a b"})
	next(t, w.loads)
	next(t, w.loads) // the watch has moved
	write(t, "config.toml", "keys = ['a', 'b', 'c']")
	equal(t, "edited", pools(next(t, w.changes)), []string{"zai: a b c"})
}

func TestLinksAreFollowed(t *testing.T) {
	folder(t, files{"v1/config.yaml": "keys: [a]", "v2/config.yaml": "keys: [a, b, c]"})
	must(t, os.Symlink("v1", "..data"))
	must(t, os.Symlink("..data/config.yaml", "config.yaml"))
	w := watch(t)

	write(t, "v1/config.yaml", "keys: [a, b]")
	equal(t, "the target is edited", pools(next(t, w.changes)), []string{"zai: a b"})

	must(t, os.Symlink("v2", "..next"))
	must(t, os.Rename("..next", "..data"))
	equal(t, "a link on the way is swapped", pools(next(t, w.changes)), []string{"zai: a b c"})
}

func TestACutOrEmptiedFileTakesNeitherKeysNorAuthAway(t *testing.T) {
	const keys, auth = "keys: [a]\n", "server: {auth: {api_key: gate}}\n"
	folder(t, files{"config.yaml": keys + auth})
	w := watch(t)
	held := w.Current()

	for text, says := range map[string]string{"": "has no key", keys: "let anyone in", keys + auth[:12]: "not valid YAML"} {
		write(t, "config.yaml", text)
		contains(t, next(t, w.errors), says)
		if w.Reload(t.Context()) == nil || w.Current() != held {
			t.Fatalf("%q was taken", text)
		}
		next(t, w.errors)
	}
}

func TestAFileThatIsStillBeingWrittenIsNotTaken(t *testing.T) {
	folder(t, files{"config.yaml": "keys:\n- first\n- second\n"})
	live, err := load.NewLive(t.Context(), func(context.Context) (*load.Loaded, error) {
		return load.Files(load.Sources{})
	}, slog.New(slog.DiscardHandler))
	must(t, err)

	write(t, "config.yaml", "keys:\n- first\n- sec")
	live.RefreshOlderThan(t.Context(), 0)
	equal(t, "unasked", pools(live.Current()), []string{"zai: first second"})
	must(t, live.Reload(t.Context()))
	equal(t, "asked for", pools(live.Current()), []string{"zai: first sec"})
}
