package logging

import (
	"bufio"
	"io"
	"sync"
	"time"
)

// batchDelay is how long a line may wait, and so what a kill can lose.
const batchDelay = 20 * time.Millisecond

// batch gathers the lines of a busy log into few writes. A line that follows a
// quiet moment goes out at once. It is not for Lambda, where no timer runs
// between invocations.
type batch struct {
	mu      sync.Mutex
	to      io.Writer
	w       *bufio.Writer
	waiting bool // a timer will flush
}

// Batch has the log gather its lines from now on. Call the result before the
// process ends.
func (l *Logger) Batch() (flush func()) {
	l.out.mu.Lock()
	defer l.out.mu.Unlock()
	b := &batch{to: l.out.w, w: bufio.NewWriterSize(l.out.w, 32<<10)}
	l.out.w = b
	return b.flush
}

func (b *batch) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(line) > b.w.Available() { // never split a line
		b.send()
	}
	n, err := b.w.Write(line)
	if !b.waiting {
		b.waiting = true
		time.AfterFunc(batchDelay, b.flush)
		b.send()
	}
	return n, err
}

func (b *batch) flush() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiting = false
	b.send()
}

// send drops lines that cannot be written, since there is nowhere to report that.
// A bufio.Writer would keep the error, and a disk that was once full would end the log.
func (b *batch) send() {
	if b.w.Flush() != nil {
		b.w.Reset(b.to)
	}
}
