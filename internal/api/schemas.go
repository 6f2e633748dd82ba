package api

import (
	"fmt"
	"path"
	"reflect"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/schema"
)

const schemaPrefix = "#/components/schemas/"

// components holds the schemas that the OpenAPI document refers to by name.
type components struct {
	Schemas         map[string]*schema.Schema `json:"schemas"`
	SecuritySchemes map[string]securityScheme `json:"securitySchemes"`

	types map[string]reflect.Type
}

type securityScheme struct {
	Type   string `json:"type"`
	Scheme string `json:"scheme"`
}

func (c *components) dialect() schema.Dialect { return c.describe }

// describe is OpenAPI's schema.Dialect.
func (c *components) describe(t reflect.Type, derive func() *schema.Schema) *schema.Schema {
	switch t {
	case reflect.TypeFor[jsontext.Value](), reflect.TypeFor[struct{}]():
		return &schema.Schema{Type: schema.Type{Name: "object"}, Additional: &schema.Schema{}}
	case reflect.TypeFor[settings.Webhook]():
		return c.dialect().Of(reflect.TypeFor[admin.Webhook]())
	}
	if t.Kind() == reflect.Struct && !schema.IsText(t) {
		return c.refer(t, derive)
	}
	s := derive()
	switch {
	case t.Kind() == reflect.Slice, t.Kind() == reflect.Pointer:
		s.Type.Nullable = s.Type.Name != ""
	case t == reflect.TypeFor[time.Time]():
		s.Format = "date-time"
	case s.Type.Name == "integer":
		s.Format = "int64"
	case s.Type.Name == "number":
		s.Format = "double"
	}
	return s
}

// refer adds a struct's schema to the components, once, and returns a reference.
func (c *components) refer(t reflect.Type, derive func() *schema.Schema) *schema.Schema {
	name := schemaName(t)
	switch known := c.types[name]; known {
	case t:
	case nil:
		c.types[name] = t // first, since a type may hold itself
		object := derive()
		for _, m := range settings.Members(t) {
			if !m.Optional {
				object.Required = append(object.Required, m.Name)
			}
		}
		if update := object.Properties["update_webhook"]; update != nil {
			// It is read as raw JSON only to tell what it leaves out.
			*update = schema.Schema{Ref: c.dialect().Of(reflect.TypeFor[admin.Webhook]()).Ref, Description: update.Description}
		}
		c.Schemas[name] = object
	default:
		panic(fmt.Sprintf("api: the types %v and %v would share the schema %q; rename one", known, t, name))
	}
	return &schema.Schema{Ref: schemaPrefix + name}
}

// releasedNames keeps the names of the schemas whose types have since moved or
// been renamed, since generated clients name their own types after them.
var releasedNames = map[string]string{
	"ErasureReceipt":   "ErasureReport",
	"HistoryAttempt":   "DeliverAttempt",
	"HistoryDelivery":  "DeliverDelivery",
	"HistoryPage":      "DeliverPage",
	"HistoryPreview":   "DeliverPreview",
	"SendHeader":       "DeliverHeader",
	"RecoveryDecision": "IntakeDecision",
}

// schemaName keeps apart the types of one name, such as each package's Report.
func schemaName(t reflect.Type) string {
	if t.Name() == "" {
		panic(fmt.Sprintf("api: %v needs a name, for its schema", t))
	}
	name := capitalize(t.Name())
	if pkg := path.Base(t.PkgPath()); pkg != "api" && pkg != "admin" {
		name = capitalize(pkg) + name
	}
	if released, ok := releasedNames[name]; ok {
		return released
	}
	return name
}

func capitalize(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

// makeOptional drops what a request's schema requires. A member that is always
// written may still be left out of a request, and then has its default.
func (c *components) makeOptional(s *schema.Schema) {
	if s == nil {
		return
	}
	if name, isRef := strings.CutPrefix(s.Ref, schemaPrefix); isRef {
		s = c.Schemas[name]
	}
	s.Required = nil
	c.makeOptional(s.Items)
	for _, member := range s.Properties {
		c.makeOptional(member)
	}
}
