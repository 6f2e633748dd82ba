package textfile_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	t.Parallel()
	encodings := map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 marked":    unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE":        utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
		"UTF-32BE":        utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
		"UTF-32LE marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}
	for name, enc := range encodings {
		for _, want := range []string{"", "a", "{}", "name: Inês 🪪\r\n"} {
			saved, err := enc.NewEncoder().String(want)
			if err != nil {
				t.Fatal(err)
			}
			got, err := io.ReadAll(textfile.Decode(iotest.OneByteReader(strings.NewReader(saved))))
			if string(got) != want || err != nil {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
			}
		}
	}
}

func TestAnEarlyReadErrorIsKept(t *testing.T) {
	t.Parallel()
	_, err := io.ReadAll(textfile.Decode(iotest.TimeoutReader(strings.NewReader("ab"))))
	if !errors.Is(err, iotest.ErrTimeout) {
		t.Errorf("got %v, want the reader's error", err)
	}
}

func TestReadAllStopsAtItsLimit(t *testing.T) {
	t.Parallel()
	text := strings.Repeat("x", 1024)
	if _, err := textfile.ReadAll("f", strings.NewReader(text), 1024); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	if _, err := textfile.ReadAll("f", strings.NewReader(text+"x"), 1024); err == nil {
		t.Error("past the limit: no error")
	}
}
