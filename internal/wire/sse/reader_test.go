package sse

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

// seen is an event, copied. A block without data has the data "-".
type seen struct{ name, data string }

func readAll(src io.Reader) (events []seen, raw string, err error) {
	r := NewReader(src)
	defer r.Release()
	var all strings.Builder
	for {
		ev, err := r.Next()
		if err != nil {
			return events, all.String(), err
		}
		all.Write(ev.Raw)
		if ev.Data == nil {
			ev.Data = []byte("-")
		}
		events = append(events, seen{string(ev.Name), string(ev.Data)})
	}
}

// pieces returns one piece for each read, and counts the reads.
type pieces struct {
	left  []string
	reads int
}

func (p *pieces) Read(b []byte) (int, error) {
	p.reads++
	if len(p.left) == 0 {
		return 0, io.EOF
	}
	n := copy(b, p.left[0])
	if p.left[0] = p.left[0][n:]; p.left[0] == "" {
		p.left = p.left[1:]
	}
	return n, nil
}

func TestFollowsTheStandardWhereverReadsAreCut(t *testing.T) {
	for name, c := range map[string]struct {
		stream string
		want   []seen
	}{
		"LF":                        {"event: a\ndata: 1\n\ndata: 2\n\n", []seen{{"a", "1"}, {"", "2"}}},
		"CR":                        {"event: a\rdata: 1\r\rdata: 2\r\r", []seen{{"a", "1"}, {"", "2"}}},
		"CRLF":                      {"event: a\r\ndata: 1\r\n\r\ndata: 2\r\n\r\n", []seen{{"a", "1"}, {"", "2"}}},
		"mixed endings":             {"data: 1\r\ndata: 2\rdata: 3\n\r\ndata: 4\n\r", []seen{{"", "1\n2\n3"}, {"", "4"}}},
		"one byte-order mark":       {"\uFEFFdata: 1\n\n\uFEFFdata: 2\n\n", []seen{{"", "1"}, {"", "-"}}},
		"only one space is dropped": {"data:1\n\ndata:  2\n\n", []seen{{"", "1"}, {"", " 2"}}},
		"a field without a colon":   {"data\n\ndata\ndata\n\n", []seen{{"", ""}, {"", "\n"}}},
		"comments":                  {": hi\n\n:a\ndata: 1\n:b\n\n", []seen{{"", "-"}, {"", "1"}}},
		"other fields":              {"id: 1\nretry: 5\ndatas: x\nData: y\ndata: a:b\n\n", []seen{{"", "a:b"}}},
		"the last name counts":      {"event: a\ndata: 1\nevent: b\n\n", []seen{{"b", "1"}}},
		"an unfinished last event":  {"data: 1\n\ndata: 2\n", []seen{{"", "1"}}},
		"nothing":                   {"", nil},
	} {
		t.Run(name, func(t *testing.T) {
			sources := []io.Reader{iotest.OneByteReader(strings.NewReader(c.stream)), iotest.DataErrReader(strings.NewReader(c.stream))}
			for cut := range len(c.stream) {
				sources = append(sources, &pieces{left: []string{c.stream[:cut], c.stream[cut:]}})
			}
			for i, src := range sources {
				if got, _, err := readAll(src); !slices.Equal(got, c.want) || !errors.Is(err, io.EOF) {
					t.Fatalf("source %d: got %q, %v; want %q", i, got, err, c.want)
				}
			}
		})
	}
}

func TestRawBytesAddUpToTheStream(t *testing.T) {
	for _, ending := range []string{"\n", "\r", "\r\n"} {
		stream := strings.Repeat(strings.ReplaceAll(": c\n\nevent: a\nid: 7\ndata: 1\ndata:2\n\n\n", "\n", ending), 500)
		for _, src := range []io.Reader{strings.NewReader(stream), iotest.OneByteReader(strings.NewReader(stream))} {
			if _, raw, _ := readAll(src); raw != stream {
				t.Errorf("with %q, %d bytes came out of %d", ending, len(raw), len(stream))
			}
		}
	}
}

func TestReturnsAnEventWithoutAnotherRead(t *testing.T) {
	for _, event := range []string{"data: 1\n\n", "data: 1\r\r", "data: 1\r\n\r", ":\r\r", "\n"} {
		src := &pieces{left: []string{event, "\n"}}
		if _, err := NewReader(src).Next(); err != nil || src.reads != 1 {
			t.Errorf("%q took %d reads, error %v", event, src.reads, err)
		}
	}
}

func TestReadyTellsWhetherNextWouldWait(t *testing.T) {
	r := NewReader(&pieces{left: []string{"data: 1\ndata: 2\n\ndata: 3\ndata: 4\n\ndata: 5"}})
	first, _ := r.Next()
	if !r.Ready() || string(first.Data) != "1\n2" {
		t.Fatalf("ready %v, and the first event now holds %q", r.Ready(), first.Data)
	}
	if _, _ = r.Next(); r.Ready() {
		t.Error("half an event counts as ready")
	}
}

func TestLongLinePassesWholeAndTheBufferShrinksAgain(t *testing.T) {
	long := strings.Repeat("x", 200<<10)
	r := NewReader(&pieces{left: []string{"data: " + long + "\n\n", "data: after\n\n"}})
	for _, want := range []string{long, "after"} {
		if ev, err := r.Next(); err != nil || string(ev.Data) != want {
			t.Fatalf("got %d bytes, %v; want %d", len(ev.Data), err, len(want))
		}
	}
	if cap(r.buf) != steadySize {
		t.Errorf("the buffer stays at %d bytes", cap(r.buf))
	}
}

func TestEventOverTheCapIsAnError(t *testing.T) {
	event := func(size int) io.Reader {
		return strings.NewReader("data: ok\n\ndata: " + strings.Repeat("x", size-len("data: \n\n")) + "\n\n")
	}
	if events, _, err := readAll(event(MaxEventSize)); len(events) != 2 || !errors.Is(err, io.EOF) {
		t.Errorf("at the cap: %d events, %v", len(events), err)
	}
	if events, _, err := readAll(event(MaxEventSize + 1)); len(events) != 1 || !errors.Is(err, ErrTooLarge) {
		t.Errorf("over the cap: %d events, %v", len(events), err)
	}
}

func TestReadErrorComesAfterTheEventsBeforeIt(t *testing.T) {
	src := iotest.DataErrReader(io.MultiReader(strings.NewReader("data: 1\n\ndata: 2"), iotest.ErrReader(io.ErrClosedPipe)))
	if events, _, err := readAll(src); len(events) != 1 || !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %q, %v", events, err)
	}
}

func TestSourceThatNeverProgressesIsAnError(t *testing.T) {
	if _, _, err := readAll(&pieces{left: make([]string, 2*maxEmptyReads)}); !errors.Is(err, io.ErrNoProgress) {
		t.Errorf("got %v", err)
	}
}

const delta = "event: content_block_delta\n" +
	`data: {"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":" word"}}` + "\n\n"

func TestEventsAllocateNothing(t *testing.T) {
	r := NewReader(strings.NewReader(strings.Repeat(delta, 2000)))
	if n := testing.AllocsPerRun(1000, func() { _, _ = r.Next() }); n != 0 {
		t.Errorf("%v allocations for each event", n)
	}
}

var lineEnding = regexp.MustCompile("\r\n|\r|\n")

// plainly reads a stream in the most obvious way.
func plainly(stream string) (events []seen) {
	lines := lineEnding.Split(strings.TrimPrefix(stream, "\uFEFF"), -1)
	var name string
	var data []string
	for _, line := range lines[:max(len(lines)-1, 0)] {
		field, value, _ := strings.Cut(line, ":")
		value = strings.TrimPrefix(value, " ")
		switch {
		case line == "":
			if data == nil {
				data = []string{"-"}
			}
			events = append(events, seen{name, strings.Join(data, "\n")})
			name, data = "", nil
		case field == "event":
			name = value
		case field == "data":
			data = append(data, value)
		}
	}
	return events
}

func FuzzReaderAgreesWithThePlainReading(f *testing.F) {
	f.Add("\uFEFFevent: a\r\ndata: 1\rdata\n\r\n: c\r\r", uint16(1), uint16(0))
	f.Add("data: 1\r\n\r\r\n\ndata: 2\r\n\r\n", uint16(3), uint16(steadySize-12))
	f.Fuzz(func(t *testing.T, stream string, size, padding uint16) {
		if padding > 0 { // so that the buffer moves and grows in the middle of the stream
			stream = ":" + strings.Repeat("x", int(padding)%(3*steadySize)) + stream
		}
		var src pieces
		for piece := range slices.Chunk([]byte(stream), int(size)+1) {
			src.left = append(src.left, string(piece))
		}
		got, raw, _ := readAll(&src)
		if want := plainly(stream); !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
		if again := plainly("\uFEFF" + raw); !slices.Equal(withData(again), withData(got)) {
			t.Fatalf("the raw bytes read as %q, not %q", again, got)
		}
	})
}

func withData(events []seen) []seen {
	return slices.DeleteFunc(events, func(e seen) bool { return e.data == "-" })
}

func BenchmarkReader(b *testing.B) {
	stream := bytes.Repeat([]byte(delta), 200)
	b.SetBytes(int64(len(stream)))
	for b.Loop() {
		r := NewReader(bytes.NewReader(stream))
		for _, err := r.Next(); err == nil; _, err = r.Next() {
			continue
		}
		r.Release()
	}
}
