package expr

import (
	"bytes"
	"errors"
	"reflect"
	"strconv"
	"sync"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"github.com/go-json-experiment/json/jsontext"
)

var errNotJSON = errors.New("the event is not valid JSON")

// node is a JSON value that is converted when an expression first reads it.
type node struct {
	raw  []byte
	read ref.Val
}

func (n *node) value() ref.Val {
	if n.read == nil {
		n.read = convert(bytes.TrimSpace(n.raw))
	}
	return n.read
}

func convert(raw []byte) ref.Val {
	switch jsontext.Value(raw).Kind() {
	case '{':
		return readObject(raw)
	case '[':
		return readArray(raw)
	case '"':
		return types.String(unquote(raw))
	case '0':
		return number(string(raw))
	case 't':
		return types.True
	case 'f':
		return types.False
	case 'n':
		return types.NullValue
	default:
		return fail(errNotJSON)
	}
}

// number keeps whole numbers whole, so that 19-digit ids compare exactly.
func number(text string) ref.Val {
	if i, err := strconv.ParseInt(text, 10, 64); err == nil {
		return types.Int(i)
	}
	if u, err := strconv.ParseUint(text, 10, 64); err == nil {
		return types.Uint(u)
	}
	f, _ := strconv.ParseFloat(text, 64) // Too large a number becomes infinity, which still compares.
	return types.Double(f)
}

func unquote(quoted []byte) []byte {
	if len(quoted) >= 2 && bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, quoted) // A broken escape becomes U+FFFD.
	return text
}

// scanner is a decoder that reads a slice in place.
type scanner struct {
	input   bytes.Buffer
	decoder jsontext.Decoder
}

var scanners = sync.Pool{New: func() any { return new(scanner) }}

// eachChild passes the elements of an array, or the names and values of an
// object in turn, as slices of raw.
func eachChild(raw []byte, visit func(child []byte)) error {
	s := scanners.Get().(*scanner)
	defer scanners.Put(s)
	s.input = *bytes.NewBuffer(raw)
	dec := &s.decoder
	dec.Reset(&s.input, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if _, err := dec.ReadToken(); err != nil {
		return errNotJSON
	}
	for kind := dec.PeekKind(); kind != '}' && kind != ']'; kind = dec.PeekKind() {
		child, err := dec.ReadValue()
		if err != nil {
			return errNotJSON
		}
		end := int(dec.InputOffset())
		visit(raw[end-len(child) : end])
	}
	return nil
}

func readArray(raw []byte) ref.Val {
	var items []ref.Val
	if err := eachChild(raw, func(child []byte) { items = append(items, convert(child)) }); err != nil {
		return fail(err)
	}
	return types.NewRefValList(types.DefaultTypeAdapter, items)
}

// object is a JSON object as a CEL map. Its members' values stay bytes until
// they are read. Of two members with one name, the last counts.
type object struct {
	members []member
	whole   traits.Mapper // Built for what needs every member.
}

type member struct {
	name []byte
	node
}

// fewMembers is the size up to which a search beats building a map.
const fewMembers = 48

func readObject(raw []byte) ref.Val {
	o := &object{members: make([]member, 0, min(len(raw)/16, 16))}
	isName := true
	err := eachChild(raw, func(child []byte) {
		if isName {
			o.members = append(o.members, member{name: unquote(child)})
		} else {
			o.members[len(o.members)-1].raw = child
		}
		isName = !isName
	})
	if err != nil {
		return fail(err)
	}
	return o
}

func (o *object) Find(key ref.Val) (ref.Val, bool) {
	name, ok := key.(types.String)
	if !ok || len(o.members) > fewMembers {
		return o.all().Find(key)
	}
	for i := len(o.members) - 1; i >= 0; i-- {
		if m := &o.members[i]; string(m.name) == string(name) {
			return m.value(), true
		}
	}
	return nil, false
}

func (o *object) Contains(key ref.Val) ref.Val {
	_, found := o.Find(key)
	return types.Bool(found)
}

func (o *object) ConvertToType(to ref.Type) ref.Val {
	if to == types.TypeType {
		return types.MapType
	}
	return o.all().ConvertToType(to)
}

func (o *object) ConvertToNative(to reflect.Type) (any, error) { return o.all().ConvertToNative(to) }
func (o *object) Equal(other ref.Val) ref.Val                  { return o.all().Equal(other) }
func (o *object) Get(key ref.Val) ref.Val                      { return o.all().Get(key) }
func (o *object) Iterator() traits.Iterator                    { return o.all().Iterator() }
func (o *object) Size() ref.Val                                { return o.all().Size() }
func (o *object) Type() ref.Type                               { return types.MapType }
func (o *object) Value() any                                   { return o }

func (o *object) all() traits.Mapper {
	if o.whole == nil {
		entries := make(map[ref.Val]ref.Val, len(o.members))
		for i := range o.members {
			entries[types.String(o.members[i].name)] = o.members[i].value()
		}
		o.whole = types.NewRefValMap(types.DefaultTypeAdapter, entries)
	}
	return o.whole
}
