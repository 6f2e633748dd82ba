// Package jsondoc is the one JSON walker behind the scan, the redactor and CEL.
//
// [Parse] validates a text in one pass and notes where each object and array
// ends, in 8 bytes apiece. A [Value] is then a slice of the text: nothing is
// decoded or copied until it is asked for, and whatever a reader does not enter
// is skipped in one step. Values are immutable, so goroutines may share them.
//
// Repeated names, lone surrogate escapes and invalid UTF-8 are accepted: real
// senders produce them, and refusing them would lose the event.
package jsondoc

import (
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Lenient makes package json accept what [Parse] does, for decoding a text that
// may hold a sender's bytes.
var Lenient = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

// Doc is a text that holds one JSON value. The zero Doc holds none.
type Doc struct {
	text  []byte
	root  Value
	depth int
}

// Parse validates and indexes a text, which it keeps. Its error is a
// [*SyntaxError], and the Doc then has no value, unless the fault is only that
// more text follows one.
func Parse(text []byte) (Doc, error) {
	p := parser{text: text, index: make([]extent, 0, min(1+len(text)/128, 64))}
	root, err := p.first()
	if err != nil {
		return Doc{text: text}, err
	}
	if end := cap(text) - cap(root.raw) + len(root.raw); skipSpace(text, end) < len(text) {
		return Doc{text: text[:end], root: root, depth: p.deepest}, &SyntaxError{Fault: TrailingText, Offset: end}
	}
	return Doc{text: text, root: root, depth: p.deepest}, nil
}

// Of is Parse for a text that was validated before.
func Of(text []byte) Doc {
	doc, _ := Parse(text)
	return doc
}

// IsOf reports whether d was parsed from these very bytes, not just equal ones.
func (d Doc) IsOf(text []byte) bool {
	return len(text) > 0 && len(text) == len(d.text) && &text[0] == &d.text[0]
}

// Reuse returns d if it is of the text, and parses the text otherwise.
func (d Doc) Reuse(text []byte) Doc {
	if d.IsOf(text) {
		return d
	}
	return Of(text)
}

// Next validates the first value of text[from:], and returns it with the offset
// of its end. It builds no index, so it suits a text of any size of which only
// the outer levels are read.
func Next(text []byte, from int) (v Value, end int, err error) {
	p := parser{text: text, at: from}
	v, err = p.first()
	return v, p.at, err
}

// Bytes returns the whole text, with the white space around its value.
func (d Doc) Bytes() []byte { return d.text }

// Root returns the value.
func (d Doc) Root() Value { return d.root }

// Depth is how deeply the objects and arrays nest: 1 for {}.
func (d Doc) Depth() int { return d.depth }

// Offset returns where one of d's values starts in Bytes.
func (d Doc) Offset(v Value) int { return cap(d.text) - cap(v.raw) }
