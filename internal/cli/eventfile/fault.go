package eventfile

import (
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
)

func (f *reader) errorAt(line int, err error) error {
	return &textfile.Error{File: f.name, Line: line, Err: err}
}

// fault words an error that arose while the window's first value was read.
func (f *reader) fault(err error) error {
	syntax, isSyntax := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case errors.Is(err, errTooLarge):
		return f.errorAt(f.line, errTooLarge)
	case f.err != nil && errors.Is(err, f.err):
		return f.errorAt(f.lineAt(len(f.text)), fmt.Errorf("the file cannot be read past here: %w", f.err))
	case errors.Is(err, io.ErrUnexpectedEOF):
		return f.errorAt(f.line, errors.New("the file ends inside the event that starts here; is it cut off?"))
	case !isSyntax:
		return f.errorAt(f.line, err)
	}
	line := f.lineAt(int(syntax.ByteOffset))
	if line > f.line {
		return f.errorAt(line, fmt.Errorf("not valid JSON: %w, in the event that starts on line %d", syntax.Err, f.line))
	}
	return f.errorAt(line, fmt.Errorf("not valid JSON: %w", syntax.Err))
}

// notAnObject says what stands where an event should.
func (f *reader) notAnObject() error {
	switch {
	case f.hasPrefix("PK\x03\x04"), f.hasPrefix("\x28\xb5\x2f\xfd"), f.hasPrefix("BZh"), f.hasPrefix("\xfd7zXZ"):
		return errors.New("this is an archive, and only gzip is read; unpack it first")
	case f.hasPrefix("\x00"), f.hasPrefix("\xff\xfe"), f.hasPrefix("\xfe\xff"):
		return errors.New("the file is binary here, or changes its encoding; save all of it as UTF-8")
	case textfile.IsFence(f.restOfLine()):
		return textfile.ErrFence
	case f.hasPrefix("#"), f.hasPrefix("//"), f.hasPrefix("/*"):
		return errors.New("JSON has no comments; remove this one")
	case f.hasPrefix(`"{`):
		return errors.New("this event is wrapped in a JSON string; unwrap it, as jq -r does")
	}
	return errors.New("expected an event, which is a JSON object in braces, or a CSV header with the column _raw or Event")
}

func firstInvalid(text []byte) int {
	offset := 0
	for offset < len(text) {
		r, size := utf8.DecodeRune(text[offset:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		offset += size
	}
	return offset
}
