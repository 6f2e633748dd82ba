package event

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// lenient accepts repeated names and lone surrogate escapes, which real senders
// produce; refusing them would lose the event.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// decoder reads a body token by token. After the first error every method does
// nothing, so that callers check once, at the end.
type decoder struct {
	tokens jsontext.Decoder
	input  bytes.Buffer
	err    error
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

func newDecoder(body []byte) *decoder {
	d := decoders.Get().(*decoder)
	// jsontext reads a bytes.Buffer in place, without copying it.
	d.input, d.err = *bytes.NewBuffer(body), nil
	d.tokens.Reset(&d.input, lenient...)
	return d
}

func (d *decoder) release() {
	d.input = bytes.Buffer{}
	d.tokens.Reset(&d.input)
	decoders.Put(d)
}

// enter consumes the opening of an object or array. It skips any other value
// and reports false.
func (d *decoder) enter(kind jsontext.Kind) bool {
	if d.peek() != kind {
		d.skip()
		return false
	}
	_, d.err = d.tokens.ReadToken()
	if d.tokens.StackDepth() > MaxDepth {
		d.err = errTooDeep
	}
	return d.err == nil
}

// more reports whether the object or array goes on, and consumes its end if not.
func (d *decoder) more() bool {
	if kind := d.peek(); kind == '}' || kind == ']' {
		_, d.err = d.tokens.ReadToken()
		return false
	}
	return d.err == nil
}

func (d *decoder) peek() jsontext.Kind {
	if d.err != nil {
		return 0
	}
	return d.tokens.PeekKind()
}

// value reads the next value whole.
func (d *decoder) value() jsontext.Value {
	if d.err != nil {
		return nil
	}
	var value jsontext.Value
	value, d.err = d.tokens.ReadValue()
	return value
}

// name reads a member's name. The result is valid until the next read.
func (d *decoder) name() []byte {
	quoted := d.value()
	if len(quoted) < 2 {
		return nil
	}
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	name, _ := jsontext.AppendUnquote(nil, quoted) // a lone surrogate becomes U+FFFD
	return name
}

func (d *decoder) skip() {
	depth := d.tokens.StackDepth()
	if value := d.value(); exceedsDepth(value, MaxDepth-depth) {
		d.err = errTooDeep
	}
}

// text reads a string; any other value gives "".
func (d *decoder) text() string {
	if d.peek() != '"' {
		d.skip()
		return ""
	}
	return string(d.name())
}

// appendText reads a string and appends it to list, unless it is empty.
func (d *decoder) appendText(list []string) []string {
	if text := d.text(); text != "" {
		return append(list, text)
	}
	return list
}

// timeLayouts are RFC 3339, and what exports from databases and SIEMs make of it.
var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07"}

// time reads a time with an offset; any other value gives the zero time.
func (d *decoder) time() time.Time {
	text := strings.Replace(d.text(), " ", "T", 1)
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	return time.Time{}
}

func (d *decoder) number() (float64, bool) {
	if d.peek() != '0' {
		d.skip()
		return 0, false
	}
	n, err := strconv.ParseFloat(string(d.value()), 64)
	return n, err == nil
}

// exceedsDepth reports whether a valid JSON value nests more than limit levels.
func exceedsDepth(value []byte, limit int) bool {
	if len(value) <= 2*limit || value[0] == '"' ||
		bytes.Count(value, []byte("{"))+bytes.Count(value, []byte("[")) <= limit {
		return false
	}
	tokens := jsontext.NewDecoder(bytes.NewBuffer(value), lenient...)
	for tokens.StackDepth() <= limit {
		if _, err := tokens.ReadToken(); err != nil {
			return false
		}
	}
	return true
}

var errTooDeep = problem.Invalid("", "the event is nested more than %d levels deep; flatten it", MaxDepth)

// refusal words the decoder's error for the sender. It gives a position but no
// excerpt, since the text around a fault may be personal.
func (d *decoder) refusal(body []byte) error {
	syntax, ok := errors.AsType[*jsontext.SyntacticError](d.err)
	switch {
	case bytes.HasPrefix(body, []byte("\ufeff")):
		return problem.Invalid("", "the body starts with a byte-order mark, which JSON does not allow; send it as UTF-8 without one")
	case errors.Is(d.err, io.EOF), errors.Is(d.err, io.ErrUnexpectedEOF):
		return problem.Invalid("", "the JSON ends too early; send the whole event")
	case !ok:
		return d.err
	case bytes.Count([]byte(syntax.JSONPointer), []byte("/")) > MaxDepth:
		return errTooDeep // jsontext gave up at its own, higher limit
	default:
		return problem.Invalid("", "invalid JSON at byte %d; correct it and send it again", syntax.ByteOffset+1)
	}
}
