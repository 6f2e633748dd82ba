// Package schema derives JSON Schemas from Go types and their tags, for the
// OpenAPI document and for the configuration file.
package schema

import (
	"encoding"
	"reflect"
	"strconv"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Schema is the part of JSON Schema that Lanyard's types need. The zero value
// allows anything.
type Schema struct {
	Draft       string             `json:"$schema,omitzero"`
	Ref         string             `json:"$ref,omitzero"`
	Title       string             `json:"title,omitzero"`
	Description string             `json:"description,omitzero"`
	Type        Type               `json:"type,omitzero"`
	Format      string             `json:"format,omitzero"`
	Enum        []string           `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitzero"`
	Minimum     int                `json:"minimum,omitzero"`
	Maximum     int                `json:"maximum,omitzero"`
	ReadOnly    bool               `json:"readOnly,omitzero"`
	WriteOnly   bool               `json:"writeOnly,omitzero"`
	AnyOf       []*Schema          `json:"anyOf,omitempty"`
	Items       *Schema            `json:"items,omitzero"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*Schema `json:"properties,omitempty"`
	// Patterned describes the keys that match a pattern.
	Patterned map[string]*Schema `json:"patternProperties,omitempty"`
	// Additional is the *Schema of all other keys, or false if there are none.
	Additional any `json:"additionalProperties,omitzero"`
}

// Type is one of JSON's types, such as "string".
type Type struct {
	Name     string
	Nullable bool
}

// MarshalJSON writes the name, or a list of it and "null".
func (t Type) MarshalJSON() ([]byte, error) {
	if t.Nullable {
		return []byte(`["` + t.Name + `","null"]`), nil
	}
	return []byte(`"` + t.Name + `"`), nil
}

// A Dialect gives the schema of a type, for one document. It is called for each
// type within that one too. Most often it adjusts what derive returns, which is
// the plain schema; it may also refer to one that it has made before.
type Dialect func(t reflect.Type, derive func() *Schema) *Schema

// Of returns the schema of a type.
func (d Dialect) Of(t reflect.Type) *Schema { return d.of(t, nil) }

// OfMember returns the schema of a member's type, with what its tags add: doc,
// enum, minimum, maximum, readOnly and writeOnly.
func (d Dialect) OfMember(m settings.Member) *Schema {
	s := d.of(m.Type, m.Enum)
	s.Description = m.Doc
	s.ReadOnly, s.WriteOnly = m.Tag.Get("readOnly") == "true", m.Tag.Get("writeOnly") == "true"
	s.Minimum, _ = strconv.Atoi(m.Tag.Get("minimum")) // zero without the tag
	s.Maximum, _ = strconv.Atoi(m.Tag.Get("maximum"))
	return s
}

func (d Dialect) of(t reflect.Type, enum []string) *Schema {
	return d(t, func() *Schema { return d.derive(t, enum) })
}

func (d Dialect) derive(t reflect.Type, enum []string) *Schema {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return d.of(t.Elem(), enum)
	case kind == reflect.String, IsText(t):
		return &Schema{Type: Type{Name: "string"}, Enum: enum}
	case kind == reflect.Bool:
		return &Schema{Type: Type{Name: "boolean"}}
	case reflect.Int <= kind && kind <= reflect.Uint64:
		return &Schema{Type: Type{Name: "integer"}}
	case kind == reflect.Float32, kind == reflect.Float64:
		return &Schema{Type: Type{Name: "number"}}
	case kind == reflect.Slice, kind == reflect.Array:
		return &Schema{Type: Type{Name: "array"}, Items: d.of(t.Elem(), enum)}
	case kind == reflect.Map:
		return &Schema{Type: Type{Name: "object"}, Additional: d.Of(t.Elem())}
	case kind == reflect.Struct:
		object := &Schema{Type: Type{Name: "object"}, Properties: map[string]*Schema{}, Additional: false}
		for _, m := range Members(t) {
			object.Properties[m.Name] = d.OfMember(m)
		}
		return object
	default:
		return &Schema{}
	}
}

// IsText reports whether a type writes itself as a JSON string.
func IsText(t reflect.Type) bool { return t.Implements(reflect.TypeFor[encoding.TextMarshaler]()) }

// Members is settings.Members, with the choices that package settings cannot
// know: the tag enumOf:"formats" stands for the formats that this build has.
func Members(t reflect.Type) []settings.Member {
	members := settings.Members(t)
	for i, m := range members {
		if m.Tag.Get("enumOf") == "formats" {
			members[i].Enum = format.Names()
		}
	}
	return members
}
