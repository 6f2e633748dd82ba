package settings

import (
	"bytes"
	"encoding"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Decode reads a JSON object over the struct that target points to. It refuses
// an unknown key or a value of the wrong type, with its path, and never repeats
// a value, which may be a secret.
//
// What the object leaves out stays as it is, in nested structs too. A list or a
// map is replaced whole, and null clears a setting.
func Decode(data []byte, target any) error {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if err := checkSyntax(data); err != nil {
		return err
	}
	d := decoder{jsontext.NewDecoder(bytes.NewReader(data))}
	if d.PeekKind() != '{' {
		return problem.Invalid("", "the body must be a JSON object, in braces")
	}
	return d.value(reflect.ValueOf(target).Elem(), "")
}

func checkSyntax(data []byte) error {
	if len(bytes.TrimSpace(data)) == 0 {
		return problem.Invalid("", "the body is empty; send a JSON object")
	}
	err := json.Unmarshal(data, new(jsontext.Value))
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok:
		return err
	case errors.Is(err, jsontext.ErrDuplicateName):
		return problem.Invalid("", "the key %q appears twice in one object; keep one", clip(syntax.JSONPointer.LastToken()))
	case errors.Is(err, io.ErrUnexpectedEOF):
		return problem.Invalid("", "the body is not valid JSON: it ends too early; check its quotes and brackets")
	}
	before := data[:min(int(syntax.ByteOffset), len(data))]
	line, column := bytes.Count(before, []byte("\n"))+1, len(before)-bytes.LastIndexByte(before, '\n')
	return problem.Invalid("", "the body is not valid JSON at line %d, column %d; check the quotes and commas there", line, column)
}

// decoder walks JSON that is known to be valid.
type decoder struct{ *jsontext.Decoder }

func (d decoder) value(v reflect.Value, path string) error {
	if d.PeekKind() == 'n' {
		v.SetZero()
		return d.SkipValue()
	}
	switch v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler, *jsontext.Value:
		return d.leaf(v, path)
	}
	switch v.Kind() {
	case reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return d.value(v.Elem(), path)
	case reflect.Struct:
		return d.object(v, path)
	case reflect.Map:
		return d.mapping(v, path)
	case reflect.Slice:
		return d.list(v, path)
	default:
		return d.leaf(v, path)
	}
}

func (d decoder) leaf(v reflect.Value, path string) error {
	if json.UnmarshalDecode(d.Decoder, v.Addr().Interface()) != nil {
		return wrongType(v, path)
	}
	return nil
}

func (d decoder) object(v reflect.Value, path string) error {
	members := allMembers(v.Type())
	return d.eachMember(v, path, func(name string) error {
		i := slices.IndexFunc(members, func(m Member) bool { return m.Name == name && !m.hidden })
		if i < 0 {
			return unknownKey(join(path, clip(name)), name, Members(v.Type()))
		}
		field, cleared := v.FieldByIndex(members[i].index), d.PeekKind() == 'n'
		if err := d.value(field, join(path, name)); err != nil {
			return err
		}
		if members[i].positive && !cleared && field.IsZero() {
			return problem.Invalid(join(path, name), "must be more than zero; leave it out for the default")
		}
		return nil
	})
}

func (d decoder) mapping(v reflect.Value, path string) error {
	v.Set(reflect.MakeMap(v.Type()))
	return d.eachMember(v, path, func(name string) error {
		item := reflect.New(v.Type().Elem()).Elem()
		err := d.value(item, join(path, clip(name)))
		v.SetMapIndex(reflect.ValueOf(name).Convert(v.Type().Key()), item)
		return err
	})
}

func (d decoder) list(v reflect.Value, path string) error {
	v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	return d.each('[', v, path, func() error {
		i := v.Len()
		v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
		if d.PeekKind() == 'n' {
			return wrongType(v.Index(i), Item(path, i))
		}
		return d.value(v.Index(i), Item(path, i))
	})
}

func (d decoder) eachMember(v reflect.Value, path string, read func(name string) error) error {
	return d.each('{', v, path, func() error {
		name, err := d.ReadToken()
		if err != nil {
			return err
		}
		return read(name.String())
	})
}

// each enters an object or an array, and calls read until it ends.
func (d decoder) each(open jsontext.Kind, v reflect.Value, path string, read func() error) error {
	if token, err := d.ReadToken(); err != nil || token.Kind() != open {
		return wrongType(v, path)
	}
	for d.PeekKind() != '}' && d.PeekKind() != ']' {
		if err := read(); err != nil {
			return err
		}
	}
	_, err := d.ReadToken()
	return err
}

func unknownKey(path, name string, members []Member) error {
	names := make([]string, len(members))
	for i, m := range members {
		names[i] = m.Name
	}
	return problem.Invalid(path, "unknown key; %s", Suggest(name, "keys here", names))
}

func wrongType(v reflect.Value, path string) error {
	return problem.Invalid(path, "must be %s", describe(v.Type()))
}

func describe(t reflect.Type) string {
	switch t {
	case reflect.TypeFor[Duration]():
		return `a duration in quotes, such as "200ms", "5m", "24h" or "30d"`
	case reflect.TypeFor[time.Time]():
		return `an RFC 3339 time, such as "2026-01-31T09:00:00Z"`
	}
	switch t.Kind() {
	case reflect.Bool:
		return "true or false, without quotes"
	case reflect.String:
		return "a string, in quotes"
	case reflect.Int, reflect.Int64:
		return "a whole number, without quotes"
	case reflect.Float64:
		return "a number, without quotes"
	case reflect.Slice:
		return "a list, in square brackets"
	default:
		return "an object, in braces"
	}
}

// Item returns the path of a list's item, such as webhooks[2].
func Item(list string, index int) string { return fmt.Sprintf("%s[%d]", list, index) }

func join(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}
