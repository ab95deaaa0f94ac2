// Package logging is Sluice's log: text or JSON, switched by the configuration
// while it runs, one line to a record, and scrubbed of every credential.
package logging

import (
	"context"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mattn/go-isatty"

	"sluice/internal/logging/redact"
)

// Logger is a slog.Logger whose level and format can change. Loggers derived
// from it with With and WithGroup change along with it.
type Logger struct {
	*slog.Logger
	out      *output
	terminal bool
}

// New returns a Logger that writes plain text at level info until Apply.
func New(w io.Writer) *Logger {
	out := &output{w: w}
	h := &handler{out: out}
	h.formats[formatPlain] = newTextHandler(out, false)
	h.formats[formatColour] = newTextHandler(out, true)
	h.formats[formatJSON] = slog.NewJSONHandler(out, &slog.HandlerOptions{ReplaceAttr: spellDurations})
	file, ok := w.(*os.File)
	return &Logger{Logger: slog.New(h), out: out, terminal: ok && isatty.IsTerminal(file.Fd())}
}

// Settings are a Logger's level and format, and the credentials to scrub.
type Settings struct {
	Level        slog.Level
	JSON, Pretty bool
	Secrets      []string
}

// Apply changes the settings.
func (l *Logger) Apply(s Settings) {
	l.Conceal(s.Secrets...)
	l.out.level.Set(s.Level)
	switch {
	case s.JSON:
		l.out.format.Store(formatJSON)
	case s.Pretty && l.terminal:
		l.out.format.Store(formatColour)
	default:
		l.out.format.Store(formatPlain)
	}
}

// Conceal adds credentials to scrub. None is ever forgotten, because a request
// may still be using a key that a reload has removed.
func (l *Logger) Conceal(secrets ...string) {
	o := l.out
	o.mu.Lock()
	defer o.mu.Unlock()
	o.secrets = append(o.secrets, secrets...)
	slices.Sort(o.secrets)
	o.secrets = slices.Compact(o.secrets)
	o.scrubber = redact.New(o.secrets...)
}

// spellDurations writes "1.5s" where JSON would hold bare nanoseconds.
func spellDurations(_ []string, a slog.Attr) slog.Attr {
	if a.Value.Kind() == slog.KindDuration {
		a.Value = slog.StringValue(a.Value.Duration().String())
	}
	return a
}

const (
	formatPlain = iota
	formatColour
	formatJSON
	formatCount
)

// output is what a Logger and all that derive from it share. It scrubs the
// finished line, so no way of getting text into a record can go around it.
type output struct {
	level  slog.LevelVar
	format atomic.Int32

	mu       sync.Mutex
	w        io.Writer
	secrets  []string
	scrubber *redact.Scrubber
}

func (o *output) Write(line []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if _, err := o.w.Write(o.scrubber.Bytes(line)); err != nil {
		return 0, err
	}
	return len(line), nil
}

// handler keeps a handler for each format in step, and uses the current one.
type handler struct {
	out     *output
	formats [formatCount]slog.Handler
}

func (h *handler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= h.out.level.Level()
}

func (h *handler) Handle(ctx context.Context, r slog.Record) error {
	return h.formats[h.out.format.Load()].Handle(ctx, r)
}

func (h *handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	next := *h
	for i, format := range h.formats {
		next.formats[i] = format.WithAttrs(attrs)
	}
	return &next
}

func (h *handler) WithGroup(name string) slog.Handler {
	next := *h
	for i, format := range h.formats {
		next.formats[i] = format.WithGroup(name)
	}
	return &next
}
