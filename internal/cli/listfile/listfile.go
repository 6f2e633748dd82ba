// Package listfile reads the values of a list from a file as people and
// spreadsheets save it: one value a line, or one column of a table.
//
// A wrong entry matches nobody, and so lets through the person it was meant to
// stop. Where a file could mean two things, the package refuses it.
package listfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
)

const (
	maxSize = 1 << 30
	// maxTitle is the number of lines that may come before a table's header.
	maxTitle   = 50
	separators = ",;\t|"
)

// Value is one value, and the line that it stands on.
type Value struct {
	Text string
	Line int
}

// File is what a file holds.
type File struct {
	Name   string
	Values []Value
	// Blank lists the lines of the rows that have nothing in the column.
	Blank []int
}

// Read returns the values of the column with the given heading. Without one, each
// line is a value.
func Read(name string, r io.Reader, column string) (*File, error) {
	text, err := textfile.ReadAll(name, r, maxSize)
	if err != nil {
		return nil, err
	}
	f := &File{Name: name}
	lines, err := f.split(text)
	switch {
	case err != nil:
		return nil, err
	case column == "":
		err = f.readLines(lines)
	default:
		err = f.readColumn(lines, column)
	}
	if err != nil {
		return nil, err
	}
	return f, f.checkValues()
}

// Refuse returns an error about a line. It must not quote a value.
func (f *File) Refuse(line int, format string, args ...any) error {
	return &textfile.Error{File: f.Name, Line: line, Err: fmt.Errorf(format, args...)}
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", textfile.ByteOrderMark, "", "\x1a", "")

func (f *File) split(text []byte) ([]string, error) {
	switch trimmed := bytes.TrimSpace(text); {
	case bytes.HasPrefix(text, []byte("PK\x03\x04")), bytes.HasPrefix(text, []byte("\xd0\xcf\x11\xe0")):
		return nil, f.Refuse(1, "this is a spreadsheet or an archive; save the sheet as CSV UTF-8")
	case bytes.HasPrefix(text, []byte("\x1f\x8b")):
		return nil, f.Refuse(1, "the file is compressed; unpack it first")
	case bytes.HasPrefix(trimmed, []byte("{\"")), bytes.ContainsAny(trimmed[:min(len(trimmed), 1)], "[{") && jsontext.Value(trimmed).IsValid():
		return nil, f.Refuse(1, "the file is JSON; give one value a line, as jq -r prints them")
	case bytes.HasPrefix(trimmed, []byte("```")):
		return nil, f.Refuse(1, "the file starts with a Markdown fence; remove the lines with ```")
	}
	lines := strings.Split(lineEnds.Replace(string(text)), "\n")
	if i := slices.IndexFunc(lines, func(line string) bool { return !utf8.ValidString(line) }); i >= 0 {
		return nil, f.Refuse(i+1, "the text is not UTF-8, so a name with an accent would match nobody; save the file as UTF-8")
	}
	return lines, nil
}

// trim also removes the spaces that cannot be seen.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

var separatorHint = regexp.MustCompile(`(?i)^"?sep=.?"?$`)

func (f *File) readLines(lines []string) error {
	for i, line := range lines {
		// A spreadsheet pads its rows with empty cells.
		text := trim(strings.Trim(trim(line), separators+" "))
		inner, quoted := strings.CutPrefix(text, `"`)
		inner, closed := strings.CutSuffix(inner, `"`)
		switch {
		case text == "", text[0] == '#', separatorHint.MatchString(text):
			continue
		case quoted && closed && !strings.Contains(strings.ReplaceAll(inner, `""`, ""), `"`):
			text = trim(strings.ReplaceAll(inner, `""`, `"`))
		case strings.ContainsAny(text, separators+`"`):
			return f.Refuse(i+1, "the line has several cells; name a table's column with --column, or put a value that holds a comma in quotes")
		}
		if text == "" {
			continue
		}
		if len(f.Values) == 0 && usualHeading.MatchString(heading(text)) {
			return f.Refuse(i+1, "%q looks like a heading; give it with --column, or remove the line", text)
		}
		f.Values = append(f.Values, Value{text, i + 1})
	}
	return nil
}

var usualHeading = regexp.MustCompile(`^(work|primary|user|employee|account|external|sam|ip)?` +
	`((e?mail|account|user|login|principal)(name|address|addresse)?|ids?|ips?|upn|name|address|subject|value|network|cidr|leaver)(e?s)?$`)

// heading drops what differs between two spellings of a column's name.
func heading(text string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(`_-#*"`, r) || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
}

func newReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

// header is the row that names a table's columns.
type header struct {
	line      int
	separator rune
	cells     []string
	column    int
}

// findHeader takes the widest row that has the column, since a title may be that
// very word.
func (f *File) findHeader(lines []string, column string) (header, error) {
	var best header
	names := func(cell string) bool { return heading(cell) == heading(column) }
	for i, line := range lines[:min(len(lines), maxTitle)] {
		for _, separator := range separators {
			cells, _ := newReader(line, separator).Read() // a title need not be a row
			if at := slices.IndexFunc(cells, names); at >= 0 && len(cells) > len(best.cells) {
				best = header{i + 1, separator, cells, at}
			}
		}
	}
	switch {
	case best.line == 0:
		return best, f.Refuse(1, "no column is headed %q; give --column a name from the header, and separate cells with commas, semicolons or tabs", column)
	case slices.ContainsFunc(best.cells[best.column+1:], names):
		return best, f.Refuse(best.line, "two columns are headed %q; rename one", column)
	}
	return best, nil
}

func (f *File) readColumn(lines []string, column string) error {
	if !slices.ContainsFunc(lines, func(line string) bool { return trim(line) != "" }) {
		return nil
	}
	h, err := f.findHeader(lines, column)
	if err != nil {
		return err
	}
	rows := newReader(strings.Join(lines[h.line:], "\n"), h.separator)
	filled := func(cell string) bool { return trim(cell) != "" }
	for {
		cells, err := rows.Read()
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return f.Refuse(h.line+broken.StartLine, `a quote is out of place, or is not closed; put the whole cell in quotes, and write "" for one within it`)
		}
		if err != nil {
			return nil //nolint:nilerr // text in memory can only end
		}
		line, _ := rows.FieldPos(0)
		switch line += h.line; {
		case !slices.ContainsFunc(cells, filled), strings.HasPrefix(cells[0], "#") && len(cells) < len(h.cells):
		case len(cells) <= h.column, len(cells) == 1 && len(h.cells) > 1, slices.ContainsFunc(cells[min(len(cells), len(h.cells)):], filled):
			return f.Refuse(line, "the header has %d cells and this row %d; quote a cell that holds %q, or remove a row that is no data", len(h.cells), len(cells), h.separator)
		case !filled(cells[h.column]):
			f.Blank = append(f.Blank, line)
		case heading(cells[h.column]) != heading(column): // files that were joined repeat it
			f.Values = append(f.Values, Value{trim(cells[h.column]), line})
		}
	}
}
