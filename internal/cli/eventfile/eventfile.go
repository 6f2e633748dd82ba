// Package eventfile streams the events of a file, however it was saved: one
// object, an array, JSON Lines or objects in a row, in UTF-8 or UTF-16, gzipped
// or not, bare or in the envelopes of Lanyard's formats and of a SIEM's export.
// It holds one object in memory at a time.
package eventfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/klauspost/compress/gzip"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// Event is one event that intake would accept. As there, each record of an
// audit body is an event of its own.
type Event struct {
	// Body is on one line. Its keys, numbers and escapes are as in the file.
	Body   []byte
	Fields event.Fields
	// ReceivedAt is zero unless the event came in an envelope that gives it.
	ReceivedAt time.Time
	File       string
	Line       int
}

// Position returns where the event starts, as FILE:LINE.
func (e Event) Position() string { return fmt.Sprintf("%s:%d", e.File, e.Line) }

// Locate adds the event's file and line to err.
func (e Event) Locate(err error) error { return &textfile.Error{File: e.File, Line: e.Line, Err: err} }

// Read yields the events of r, which errors call name. It ends after an error.
// An event is yielded as soon as its last byte has come, so r may be a pipe.
func Read(name string, r io.Reader) iter.Seq2[Event, error] { return read(name, r, eventsOf) }

// ReadEnvelopes is Read that leaves each event in whatever a SIEM format wrapped it in.
func ReadEnvelopes(name string, r io.Reader) iter.Seq2[Event, error] {
	return read(name, r, func(object []byte) ([]Event, error) { return scanAll([]content{{body: object}}) })
}

func read(name string, r io.Reader, eventsOf func([]byte) ([]Event, error)) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		f := reader{name: name, eventsOf: eventsOf, window: window{source: textfile.Decode(unzip(r)), line: 1}}
		if err := f.each(func(e Event) bool { return yield(e, nil) }); err != nil {
			yield(Event{}, err)
		}
	}
}

// unzip knows gzip by its content, since pipes have no name and browsers unpack
// a download without renaming it.
func unzip(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(2)
	if err == nil && string(head) != "\x1f\x8b" {
		return buffered
	}
	if err != nil {
		return io.MultiReader(bytes.NewReader(head), textfile.Ended(err))
	}
	unzipped, err := gzip.NewReader(buffered)
	if err != nil {
		return textfile.Ended(err)
	}
	return unzipped
}

type reader struct {
	name     string
	eventsOf func(object []byte) ([]Event, error)
	window
	tokens jsontext.Decoder
	// arrayLine is where the open array began, or zero outside one.
	arrayLine int
}

func (f *reader) each(yield func(Event) bool) error {
	for f.skipToValue() {
		if names := f.csvHeader(); names != nil {
			return f.eachRow(names, yield)
		}
		f.skipSyslogHeader()
		line := f.line
		object, err := f.object()
		if err != nil {
			return err
		}
		if more, err := f.emit(object, line, yield); !more {
			return err
		}
	}
	switch {
	case !errors.Is(f.err, io.EOF):
		return f.fault(f.err)
	case f.arrayLine != 0:
		return f.errorAt(f.line, fmt.Errorf("the file ends inside the array that opens on line %d; is it cut off?", f.arrayLine))
	}
	return nil
}

// skipToValue passes what may stand between events, and reports whether
// anything follows. That includes the byte-order marks of files joined by cat.
func (f *reader) skipToValue() bool {
	for f.fill(1) {
		switch next := f.text[0]; {
		case next == ' ', next == '\t', next == '\r', next == '\n', next == ',':
		case next == '\x1e', next == '\x1a': // JSON text sequences; the end mark of DOS's copy
		case next == '[' && f.arrayLine == 0:
			f.arrayLine = f.line
		case next == ']' && f.arrayLine != 0:
			f.arrayLine = 0
		case next == textfile.ByteOrderMark[0] && f.hasPrefix(textfile.ByteOrderMark):
			f.consume(len(textfile.ByteOrderMark) - 1)
		default:
			return true
		}
		f.consume(1)
	}
	return false
}

// object consumes one JSON object, and returns it on one line.
func (f *reader) object() ([]byte, error) {
	if f.text[0] != '{' {
		return nil, f.errorAt(f.line, f.notAnObject())
	}
	f.tokens.Reset(&f.window, jsondoc.Lenient)
	value, err := f.tokens.ReadValue()
	if err != nil {
		return nil, f.fault(err)
	}
	if !utf8.Valid(value) {
		return nil, f.errorAt(f.lineAt(firstInvalid(value)), textfile.ErrEncoding)
	}
	body := value.Clone()
	f.consume(len(value))
	if !isCompact(body) {
		err = body.Compact()
	}
	return body, err
}

// isCompact reports whether valid JSON has no white space outside its strings.
// It spares most events a second parse.
func isCompact(value []byte) bool {
	inString := false
	for i := 0; i < len(value); i++ {
		switch c := value[i]; {
		case c == '"':
			inString = !inString
		case c == '\\':
			i++
		case c <= ' ' && !inString:
			return false
		}
	}
	return true
}

// emit yields the events of an object, and reports whether to go on.
func (f *reader) emit(object []byte, line int, yield func(Event) bool) (more bool, err error) {
	events, err := f.eventsOf(object)
	if err != nil {
		return false, f.errorAt(line, err)
	}
	for _, e := range events {
		if e.File, e.Line = f.name, line; !yield(e) {
			return false, nil
		}
	}
	return true, nil
}

// eventsOf takes an object out of its envelopes, and scans what they held.
func eventsOf(object []byte) ([]Event, error) {
	fields, err := event.Scan(object)
	if err == nil && fields.Type != event.TypeAudit && fields.Type != event.TypeUnknown && !bytes.Contains(object, []byte(`"_raw":`)) {
		return []Event{{Body: object, Fields: fields}}, nil
	}
	contents, wrapped := unwrap(object)
	if !wrapped {
		contents = []content{{body: object}}
	}
	return scanAll(contents)
}

// scanAll checks each body as intake would, and cuts an audit body into its records.
func scanAll(contents []content) ([]Event, error) {
	var events []Event
	for _, c := range contents {
		bodies, err := event.Records(c.body)
		if err != nil {
			return nil, err
		}
		for _, body := range bodies {
			fields, err := event.Scan(body)
			if err != nil {
				return nil, err
			}
			events = append(events, Event{Body: body, Fields: fields, ReceivedAt: c.receivedAt})
		}
	}
	return events, nil
}
