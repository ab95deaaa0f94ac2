package logging_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"regexp"
	"strings"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
	"sluice/internal/logging"
)

func configured(t *testing.T, document string) *config.Config {
	t.Helper()
	loaded, err := load.Parse("doc", []byte(document), nil)
	if err != nil {
		t.Fatal(err)
	}
	return loaded.Config
}

// inEachFormat runs f on a terminal's logger, which can take any format.
func inEachFormat(t *testing.T, f func(t *testing.T, log *logging.Logger, out *bytes.Buffer)) {
	for _, settings := range []string{"pretty: false", "pretty: true", "format: json"} {
		t.Run(settings, func(t *testing.T) {
			var out bytes.Buffer
			log := logging.New(&out)
			log.SetTerminal(true)
			log.Apply(configured(t, "logging: {"+settings+"}").Log())
			f(t, log, &out)
		})
	}
}

func TestAReloadSwitchesLevelAndFormatOfDerivedLoggers(t *testing.T) {
	var out bytes.Buffer
	log := logging.New(&out)
	derived := log.With("part", "pool").WithGroup("key")
	document := "grpc: {}"
	live, err := load.NewLive(t.Context(), func(context.Context) (*load.Loaded, error) {
		return load.Parse("doc", []byte(document), nil)
	}, log.Logger)
	if err != nil {
		t.Fatal(err)
	}
	live.Govern(log)
	derived.Debug("hidden")
	derived.Info("cooling", "for", time.Second)
	want := regexp.MustCompile(`^\S+ WRN doc:1: grpc: has no effect.*\n\S+ INF cooling part=pool key.for=1s\n$`)
	if !want.Match(out.Bytes()) {
		t.Errorf("as text: %q", &out)
	}

	document = "grpc: {}\nlogging: {level: debug, format: json}"
	if err := live.Reload(t.Context()); err != nil {
		t.Fatal(err)
	}
	if strings.Count(out.String(), "grpc") != 1 {
		t.Errorf("the note was repeated: %s", &out)
	}
	out.Reset()
	derived.Debug("cooling", "for", time.Second)
	if !json.Valid(out.Bytes()) || !strings.Contains(out.String(), `"level":"DEBUG","msg":"cooling","part":"pool","key":{"for":"1s"}`) {
		t.Errorf("as JSON: %s", &out)
	}
}

func TestColourNeedsBothPrettyAndATerminal(t *testing.T) {
	for _, c := range []struct{ pretty, terminal bool }{{true, true}, {true, false}, {false, true}} {
		var out bytes.Buffer
		log, cfg := logging.New(&out), config.Default()
		log.SetTerminal(c.terminal)
		cfg.Logging.Pretty = c.pretty
		log.Apply(cfg.Log())
		log.Error("failed")
		if strings.Contains(out.String(), "\x1b") != (c.pretty && c.terminal) {
			t.Errorf("%+v: %q", c, &out)
		}
	}
}

func TestNoCredentialReachesTheLog(t *testing.T) {
	inEachFormat(t, func(t *testing.T, log *logging.Logger, out *bytes.Buffer) {
		const retired, current, odd = "retired-MARKER", "current-MARKER", `a"<MARKER>\`
		early := log.With("early", current)
		log.Conceal(retired, odd)
		log.Conceal(current)
		early.Error("refused "+retired, current, odd, "error", errors.New("bad "+current),
			"body", []byte(retired), "nested", struct{ Key string }{current}, slog.Group("g", "k", retired))
		if strings.Contains(out.String(), "MARKER") || !strings.Contains(out.String(), "refused [redacted]") {
			t.Errorf("%q", out)
		}
	})
}

func TestAKeyStaysScrubbedAfterAReloadRemovesIt(t *testing.T) {
	var out bytes.Buffer
	log := logging.New(&out)
	log.Apply(configured(t, "keys: [first-key]").Log())
	log.Apply(configured(t, "keys: [second-key]").Log())
	log.Info("first-key second-key")
	if !strings.HasSuffix(out.String(), "[redacted] [redacted]\n") {
		t.Errorf("%q", &out)
	}
}

func TestACallersTextCannotForgeALineOrSteerATerminal(t *testing.T) {
	inEachFormat(t, func(t *testing.T, log *logging.Logger, out *bytes.Buffer) {
		const text = "a\nINF forged\r\x1b[2J\\x1b[2J\u2028\xff\uFFFD end"
		log.Info(text, "model", text, "error", errors.New(text), "body", []byte(text), text, 1)
		line := strings.TrimSuffix(out.String(), "\n")
		if strings.ContainsAny(line, "\n\r\u2028") || strings.Contains(line, "\x1b[2J") || strings.Count(line, " end") < 4 {
			t.Errorf("%q", line)
		}
	})
}
