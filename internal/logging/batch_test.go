package logging_test

import (
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/logging"
)

type countingWriter struct {
	mu            sync.Mutex
	writes, lines int
	full          bool
}

func (w *countingWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.full {
		return 0, io.ErrShortWrite
	}
	w.writes++
	w.lines += strings.Count(string(p), "\n")
	return len(p), nil
}

func TestABusyLogIsWrittenInBatchesAndLosesNoLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w countingWriter
		expect := func(when string, writes, lines int) {
			w.mu.Lock()
			defer w.mu.Unlock()
			if w.writes != writes || w.lines != lines {
				t.Fatalf("%s: %d writes of %d lines, want %d of %d", when, w.writes, w.lines, writes, lines)
			}
		}
		log := logging.New(&w)
		flush := log.Batch()
		for range 50 {
			log.Info("line")
		}
		expect("at once", 1, 1)
		time.Sleep(time.Second)
		expect("a moment later", 2, 50)
		log.Info("line")
		log.Info("last")
		flush()
		expect("at the end", 4, 52)
	})
}

func TestTheLogGoesOnAfterAFailedWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := countingWriter{full: true}
		log := logging.New(&w)
		flush := log.Batch()
		log.Info("lost")
		w.full = false
		log.Info("kept")
		if flush(); w.lines != 1 {
			t.Errorf("%d lines were written, want 1", w.lines)
		}
	})
}
