package eventfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
)

// maxHeaderLine is how far into a line a CSV header or a syslog header is looked for.
const maxHeaderLine = 64 << 10

// eventColumns hold the event in a CSV export: Splunk's, and Sentinel's.
var eventColumns = []string{"_raw", "Event"}

// csvHeader returns the column names if a SIEM's CSV export starts here.
func (f *reader) csvHeader() []string {
	if f.text[0] == '{' {
		return nil
	}
	names, err := csv.NewReader(bytes.NewReader(f.restOfLine())).Read()
	if err != nil || !slices.ContainsFunc(names, func(name string) bool { return slices.Contains(eventColumns, name) }) {
		return nil
	}
	return names
}

// eachRow yields the events of the rest of the file, which is CSV.
func (f *reader) eachRow(names []string, yield func(Event) bool) error {
	rest := f.source
	if f.err != nil {
		rest = textfile.Ended(f.err)
	}
	limited := &io.LimitedReader{R: io.MultiReader(bytes.NewReader(f.text), rest)}
	rows := csv.NewReader(limited)
	for header := true; ; header = false {
		limited.N = event.MaxRequestSize // An unclosed quote must not take the whole file into memory.
		row, err := rows.Read()
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return f.errorAt(f.line+syntax.StartLine-1, fmt.Errorf("not valid CSV: %w", syntax.Err))
		}
		switch {
		case limited.N == 0:
			return f.fault(errTooLarge)
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return f.fault(err)
		case header:
			continue
		}
		line, _ := rows.FieldPos(0)
		if more, err := f.emit(rowAsObject(names, row), f.line+line-1, yield); !more {
			return err
		}
	}
}

// rowAsObject makes an envelope of the columns that hold the event and its time.
func rowAsObject(names, row []string) []byte {
	cells := map[string]string{}
	for i, name := range names {
		name = strings.TrimSuffix(name, " [UTC]")
		if slices.Contains(eventColumns, name) || slices.Contains(timeMembers, name) {
			cells[name] = row[i]
		}
	}
	object, _ := json.Marshal(cells, json.Deterministic(true), jsontext.AllowInvalidUTF8(true)) // Strings always encode.
	return object
}

// syslogHeader matches what precedes an event that the syslog format sent: as on
// the wire, or as a syslog daemon writes it to a file.
var syslogHeader = regexp.MustCompile(`^[^{#/"][^{]* lanyard\b[^{]* \{`)

// skipSyslogHeader moves on to the event, if a syslog header starts here.
func (f *reader) skipSyslogHeader() {
	if f.text[0] == '{' {
		return
	}
	if header := syslogHeader.Find(f.restOfLine()); header != nil {
		f.consume(len(header) - 1)
	}
}

func (f *reader) restOfLine() []byte {
	for bytes.IndexByte(f.text, '\n') < 0 && len(f.text) < maxHeaderLine {
		if !f.fill(len(f.text) + 1) {
			break
		}
	}
	line, _, _ := bytes.Cut(f.text, []byte("\n"))
	return line
}
