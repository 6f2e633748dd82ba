package configfile

import (
	"reflect"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/schema"
)

// Schema returns the file's JSON Schema, with which editors complete and check it.
func Schema() ([]byte, error) {
	root := schema.Dialect(fileDialect).Of(reflect.TypeFor[admin.File]())
	root.Draft, root.Title = "http://json-schema.org/draft-07/schema#", "Lanyard configuration"
	root.Required = []string{"environments"}
	root.Patterned = map[string]*schema.Schema{"^" + ignoredPrefix: {Description: "Ignored; a place for YAML anchors."}}
	text, err := json.Marshal(root, json.Deterministic(true), jsontext.WithIndent("  "))
	return append(text, '\n'), err
}

var stringType = schema.Type{Name: "string"}

// fileDialect adds what a file may hold and the API may not: variables and the
// _file forms.
func fileDialect(t reflect.Type, derive func() *schema.Schema) *schema.Schema {
	s := derive()
	switch kind := t.Kind(); {
	case t == durationType:
		s.Pattern = `^(0|([0-9.]+(ns|us|µs|ms|s|m|h|d))+)$`
		return orVariable(s)
	case len(s.Enum) > 0:
		return orVariable(&schema.Schema{Enum: s.Enum})
	case kind == reflect.Bool, kind == reflect.Int, kind == reflect.Float64:
		return orVariable(s)
	case kind == reflect.Map:
		s.Patterned, s.Additional = map[string]*schema.Schema{".*": s.Additional.(*schema.Schema)}, nil
	case kind == reflect.Struct:
		for _, m := range settings.Members(t) {
			if m.HasFileForm() {
				s.Properties[m.Name+fileSuffix] = &schema.Schema{Type: stringType, Description: "A file that holds " + m.Name + ", relative to this one."}
			}
		}
	}
	return s
}

func orVariable(s *schema.Schema) *schema.Schema {
	return &schema.Schema{AnyOf: []*schema.Schema{s, {Type: stringType, Pattern: `\$\{.+\}`}}}
}
