package configfile

import (
	"reflect"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

// schema is the part of JSON Schema, draft 7, that the settings need.
type schema struct {
	Dialect     string             `json:"$schema,omitzero"`
	Title       string             `json:"title,omitzero"`
	Description string             `json:"description,omitzero"`
	Type        string             `json:"type,omitzero"`
	Enum        []string           `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitzero"`
	AnyOf       []*schema          `json:"anyOf,omitempty"`
	Items       *schema            `json:"items,omitzero"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	// Patterned describes the keys that match a pattern.
	Patterned map[string]*schema `json:"patternProperties,omitempty"`
	// Additional is false for an object that has no other keys.
	Additional *bool `json:"additionalProperties,omitzero"`
}

// Schema returns the file's JSON Schema, with which editors complete and check it.
func Schema() ([]byte, error) {
	root := schemaOf(reflect.TypeFor[admin.File](), nil)
	root.Dialect, root.Title = "http://json-schema.org/draft-07/schema#", "Lanyard configuration"
	root.Required = []string{"environments"}
	root.Patterned = map[string]*schema{"^" + ignoredPrefix: {Description: "Ignored; a place for YAML anchors."}}
	text, err := json.Marshal(root, json.Deterministic(true), jsontext.WithIndent("  "))
	return append(text, '\n'), err
}

func schemaOf(t reflect.Type, enum []string) *schema {
	switch kind := t.Kind(); {
	case t == durationType:
		return orVariable(schema{Type: "string", Pattern: `^(0|([0-9.]+(ns|us|µs|ms|s|m|h|d))+)$`})
	case kind == reflect.Pointer:
		return schemaOf(t.Elem(), enum)
	case kind == reflect.Struct:
		return objectSchema(t)
	case kind == reflect.Map:
		return &schema{Type: "object", Patterned: map[string]*schema{".*": schemaOf(t.Elem(), nil)}}
	case kind == reflect.Slice:
		return &schema{Type: "array", Items: schemaOf(t.Elem(), enum)}
	case kind == reflect.Bool:
		return orVariable(schema{Type: "boolean"})
	case kind == reflect.Int:
		return orVariable(schema{Type: "integer"})
	case kind == reflect.Float64:
		return orVariable(schema{Type: "number"})
	case len(enum) > 0:
		return orVariable(schema{Enum: enum})
	default:
		return &schema{Type: "string"}
	}
}

func objectSchema(t reflect.Type) *schema {
	object := &schema{Type: "object", Properties: map[string]*schema{}, Additional: new(false)}
	for _, m := range Keys(t) {
		object.Properties[m.Name] = schemaOf(m.Type, m.Enum)
		object.Properties[m.Name].Description = m.Doc
		if hasFileForm(m) {
			object.Properties[m.Name+fileSuffix] = &schema{
				Type:        "string",
				Description: "A file that holds " + m.Name + ", relative to this one.",
			}
		}
	}
	return object
}

func orVariable(s schema) *schema {
	return &schema{AnyOf: []*schema{&s, {Type: "string", Pattern: `\$\{.+\}`}}}
}
