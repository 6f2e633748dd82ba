package expr

import (
	"errors"
	"reflect"
	"strconv"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

var errNotJSON = errors.New("the event is not valid JSON")

// node is a JSON value that is converted when an expression first reads it.
type node struct {
	json jsondoc.Value
	read ref.Val
}

func (n *node) value() ref.Val {
	if n.read == nil {
		n.read = convert(n.json)
	}
	return n.read
}

func convert(v jsondoc.Value) ref.Val {
	switch v.Kind() {
	case jsondoc.Object:
		return readObject(v)
	case jsondoc.Array:
		return readArray(v)
	case jsondoc.String:
		return types.String(v.Text())
	case jsondoc.Number:
		return number(string(v.Raw()))
	case jsondoc.Bool:
		return types.Bool(v.True())
	case jsondoc.Null:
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

func readArray(array jsondoc.Value) ref.Val {
	var items []ref.Val
	for element := range array.Elements() {
		items = append(items, convert(element))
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

func readObject(v jsondoc.Value) ref.Val {
	o := &object{members: make([]member, 0, min(len(v.Raw())/16, 16))}
	for name, value := range v.Members() {
		o.members = append(o.members, member{name: name.Unquoted(), node: node{json: value}})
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
