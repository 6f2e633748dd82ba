package privacy

import (
	"bytes"
	"slices"

	"github.com/go-json-experiment/json/jsontext"
)

// lenient accepts what intake accepts.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// reader hands out a body's values as they are spelt, in the body's own memory.
// After an error it yields nothing more, so callers check once, at the end.
type reader struct {
	body   []byte
	input  bytes.Buffer
	tokens jsontext.Decoder
	err    error
}

func (r *reader) reset(body []byte) {
	r.body, r.input, r.err = body, *bytes.NewBuffer(body), nil
	r.tokens.Reset(&r.input, lenient...)
}

func (r *reader) peek() jsontext.Kind { return r.tokens.PeekKind() }

// enter consumes the opening of the object or array that peek announced.
func (r *reader) enter() { _, r.err = r.tokens.ReadToken() }

// more reports whether the object or array goes on, and consumes its end if not.
func (r *reader) more() bool {
	if r.err != nil {
		return false
	}
	if kind := r.peek(); kind == '}' || kind == ']' {
		_, r.err = r.tokens.ReadToken()
		return false
	}
	return true
}

// raw reads the next value whole.
func (r *reader) raw() []byte {
	if r.err != nil {
		return nil
	}
	var value jsontext.Value
	if value, r.err = r.tokens.ReadValue(); r.err != nil {
		return nil
	}
	return r.body[r.offset()-len(value) : r.offset()]
}

// offset is the position after the last value read.
func (r *reader) offset() int { return int(r.tokens.InputOffset()) }

// find reads the next value, and calls visit with each value at a path within
// it. Every step of the path lists the names that it matches, and a list stands
// for each of its elements.
func (r *reader) find(path [][]string, visit func(raw []byte)) {
	switch {
	case r.peek() == '[':
		for r.enter(); r.more(); {
			r.find(path, visit)
		}
	case len(path) == 0:
		visit(r.raw())
	case r.peek() != objectKind:
		r.raw()
	default:
		for r.enter(); r.more(); {
			if slices.Contains(path[0], string(unquote(r.raw()))) {
				r.find(path[1:], visit)
			} else {
				r.raw()
			}
		}
	}
}

// unquote returns the text of a JSON string, and nil for any other value.
func unquote(raw []byte) []byte {
	if len(raw) < 2 || raw[0] != '"' {
		return nil
	}
	if bytes.IndexByte(raw, '\\') < 0 {
		return raw[1 : len(raw)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, raw) // a lone surrogate becomes U+FFFD
	return text
}
