package jsondoc

import (
	"bytes"
	"iter"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// Kind is the JSON type of a value.
type Kind byte

// The kinds. Absent is that of the zero Value.
const (
	Absent Kind = iota
	Null
	Bool
	Number
	String
	Object
	Array
)

var kinds = [256]Kind{
	'n': Null, 't': Bool, 'f': Bool, '"': String, '{': Object, '[': Array, '-': Number,
	'0': Number, '1': Number, '2': Number, '3': Number, '4': Number, '5': Number, '6': Number, '7': Number, '8': Number, '9': Number,
}

// Value is one valid JSON value, or the absence of one. Asked for what its kind
// does not have, it gives nothing: an array has no members, and a number no text.
type Value struct {
	raw []byte
	// index starts with the value's own entry, if it is an object or an array.
	index []extent
}

// Kind returns the value's JSON type.
func (v Value) Kind() Kind {
	if len(v.raw) == 0 {
		return Absent
	}
	return kinds[v.raw[0]]
}

// Raw returns the value as it is spelt, in the text's own memory.
func (v Value) Raw() []byte { return slices.Clip(v.raw) }

// Unquoted returns a string's content, in the text's own memory unless it has
// escapes. It is nil for any other value.
func (v Value) Unquoted() []byte {
	if v.Kind() != String {
		return nil
	}
	return unquote(v.raw)
}

// Text returns a copy of a string's content.
func (v Value) Text() string { return string(v.Unquoted()) }

// True reports whether the value is true.
func (v Value) True() bool { return string(v.raw) == "true" }

// Float returns a number, and whether the value is one that fits.
func (v Value) Float() (float64, bool) {
	if v.Kind() != Number {
		return 0, false
	}
	n, err := strconv.ParseFloat(string(v.raw), 64)
	return n, err == nil
}

// Get follows a path of member names. Of two members with one name the last counts.
func (v Value) Get(path ...string) Value {
	for _, step := range path {
		var found Value
		for name, member := range v.Members() {
			if string(name.Unquoted()) == step {
				found = member
			}
		}
		v = found
	}
	return v
}

// Name is a member's name as it is spelt, with its quotes.
type Name []byte

// Unquoted returns the name, in the text's own memory unless it has escapes.
func (n Name) Unquoted() []byte { return unquote(n) }

// Members yields an object's members in order, repeated names too.
func (v Value) Members() iter.Seq2[Name, Value] {
	return func(yield func(Name, Value) bool) {
		for c := v.open(Object); c.more(); {
			if name := c.name(); !yield(name, c.value()) {
				return
			}
		}
	}
}

// Elements yields an array's elements in order.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		for c := v.open(Array); c.more(); {
			if !yield(c.value()) {
				return
			}
		}
	}
}

func unquote(quoted []byte) []byte {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1 : len(quoted)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, quoted) // a lone surrogate becomes U+FFFD
	return text
}

// cursor steps through an object or array. It checks nothing, since the parser has.
type cursor struct {
	text  []byte
	at    int
	index []extent
}

func (v Value) open(kind Kind) cursor {
	if v.Kind() != kind {
		return cursor{}
	}
	return cursor{text: v.raw, at: 1, index: v.index[min(1, len(v.index)):]}
}

// more moves to the next member or element, and reports whether there is one.
func (c *cursor) more() bool {
	for ; c.at < len(c.text)-1; c.at++ {
		if b := c.text[c.at]; b > ' ' && b != ',' {
			return true
		}
	}
	return false
}

func (c *cursor) name() Name {
	start, end := c.at, stringEnd(c.text, c.at)
	i := end + 1
	for c.text[i] <= ' ' || c.text[i] == ':' {
		i++
	}
	c.at = i
	return c.text[start:end:end]
}

func (c *cursor) value() Value {
	start, end := c.at, c.at+1
	var index []extent
	switch first := c.text[start]; {
	case first == '"':
		end = stringEnd(c.text, start)
	case first != '{' && first != '[':
		for b := c.text[end]; b > ' ' && b != ',' && b != '}' && b != ']'; b = c.text[end] {
			end++
		}
	case len(c.index) > 0:
		own := c.index[0]
		end, index, c.index = start+int(own.bytes), c.index[:own.entries], c.index[own.entries:]
	default:
		_, end, _ = Next(c.text, start)
	}
	c.at = end
	return Value{raw: c.text[start:end], index: index}
}

func stringEnd(text []byte, start int) int {
	i := skipPlain(text, start+1)
	for text[i] != '"' {
		i = skipPlain(text, i+2)
	}
	return i + 1
}
