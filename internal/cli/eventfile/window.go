package eventfile

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

const (
	readSize = 64 << 10
	// offerSize is the first part of an event that the decoder gets. It is small,
	// since what is read past the event's end is offered again.
	offerSize = 2 << 10
)

var errTooLarge = errors.New("the event is over 16 MiB; events go one after another, or in one array at the top level")

// window holds the text that is read but not yet consumed, and knows its line.
// As an io.Reader it offers that text without consuming it.
type window struct {
	source io.Reader
	err    error // with which source ended

	buffer  []byte
	text    []byte // a part of buffer
	offered int
	line    int // of text[0]
}

// fill reads until the window holds n bytes, and reports whether it does.
func (w *window) fill(n int) bool {
	for len(w.text) < n && w.err == nil {
		if cap(w.text)-len(w.text) < offerSize {
			w.buffer = slices.Grow(append(w.buffer[:0], w.text...), readSize)
			w.text = w.buffer
		}
		var read int
		read, w.err = w.source.Read(w.text[len(w.text):cap(w.text)])
		w.text = w.text[:len(w.text)+read]
	}
	return len(w.text) >= n
}

func (w *window) Read(p []byte) (int, error) {
	switch {
	case w.offered >= event.MaxRequestSize:
		return 0, errTooLarge
	case !w.fill(w.offered + 1):
		return 0, w.err
	}
	size := min(len(p), max(offerSize, w.offered), event.MaxRequestSize-w.offered)
	n := copy(p[:size], w.text[w.offered:])
	w.offered += n
	return n, nil
}

func (w *window) hasPrefix(prefix string) bool {
	return w.fill(len(prefix)) && string(w.text[:len(prefix)]) == prefix
}

func (w *window) consume(n int) {
	w.line = w.lineAt(n)
	w.text, w.offered = w.text[n:], 0
}

func (w *window) lineAt(offset int) int {
	return w.line + bytes.Count(w.text[:min(offset, len(w.text))], []byte("\n"))
}
