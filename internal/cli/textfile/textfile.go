// Package textfile reads text as editors and shells save it, and gives it
// back as UTF-8 without a byte-order mark.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// ByteOrderMark is U+FEFF in UTF-8.
const ByteOrderMark = "\xef\xbb\xbf"

// ErrEncoding explains text that is still not valid UTF-8 after Decode.
var ErrEncoding = errors.New("the text is not UTF-8 or UTF-16; save the file as UTF-8")

// Decode returns r's text as UTF-8. UTF-16 and UTF-32 are known by their
// byte-order mark, or else by the zero bytes of a first ASCII character.
// Anything else passes unchanged: a legacy code page cannot be told from
// another, so the caller should refuse invalid UTF-8 rather than guess.
func Decode(r io.Reader) io.Reader {
	text := bufio.NewReader(r)
	// Peek reports an error only once, and a short file is no error here.
	head, err := text.Peek(4)
	if err != nil {
		r = io.MultiReader(bytes.NewReader(head), Ended(err))
		text = bufio.NewReader(r)
	}
	if wide := wideEncoding(head); wide != nil {
		return wide.NewDecoder().Reader(text)
	}
	if bytes.HasPrefix(head, []byte(ByteOrderMark)) {
		_, _ = text.Discard(len(ByteOrderMark)) // These bytes were just peeked.
	}
	return text
}

// ReadFile returns the text of a whole file, which may have at most limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return ReadAll(path, file, limit)
}

// ReadAll is ReadFile for a stream, which errors call name.
func ReadAll(name string, r io.Reader, limit int64) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(Decode(r), limit+1))
	if int64(len(text)) > limit {
		return nil, fmt.Errorf("%s is over %d KiB: is it the right file?", name, limit>>10)
	}
	if errors.Is(err, transform.ErrShortSrc) {
		line := bytes.Count(text, []byte("\n")) + 1
		return nil, &Error{File: name, Line: line, Err: errors.New("the file ends in the middle of a character; save it as UTF-8")}
	}
	return text, err
}

func wideEncoding(head []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case len(head) < 2:
		return nil
	case starts("\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case starts("\xff\xfe\x00\x00"), string(head[1:]) == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xfe\xff"), head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case starts("\xff\xfe"), head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return nil
}

// Ended returns a reader that has ended with err.
func Ended(err error) io.Reader { return ended{err} }

type ended struct{ err error }

func (e ended) Read([]byte) (int, error) { return 0, e.err }
