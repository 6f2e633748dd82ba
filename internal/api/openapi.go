package api

import (
	"cmp"
	"maps"
	"net/http"
	"path"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const keyScheme = "apiKey"

func newDocument(version string) *huma.OpenAPI {
	return &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info: &huma.Info{
			Title:       "Lanyard",
			Version:     cmp.Or(version, "unknown"),
			Description: "Takes identity-verification events in, delivers them signed, raises alerts and decides account recoveries.",
			License:     &huma.License{Name: "Apache 2.0", Identifier: "Apache-2.0"},
		},
		Components: &huma.Components{
			Schemas:         newSchemas(),
			SecuritySchemes: map[string]*huma.SecurityScheme{keyScheme: {Type: "http", Scheme: "bearer"}},
		},
	}
}

// newSchemas returns a registry that knows what the types cannot say themselves.
func newSchemas() huma.Registry {
	schemas := huma.NewMapRegistry("#/components/schemas/", schemaName)
	anyObject, webhook := reflect.TypeFor[map[string]any](), reflect.TypeFor[admin.Webhook]()
	schemas.RegisterTypeAlias(reflect.TypeFor[jsontext.Value](), anyObject)
	schemas.RegisterTypeAlias(reflect.TypeFor[struct{}](), anyObject)
	schemas.RegisterTypeAlias(reflect.TypeFor[settings.Webhook](), webhook)

	formats := schemas.Schema(webhook, false, "").Properties["format"]
	for _, name := range format.Names() {
		formats.Enum = append(formats.Enum, name)
	}
	update := schemas.Schema(reflect.TypeFor[admin.Patch](), false, "").Properties["update_webhook"]
	*update = huma.Schema{Ref: schemas.Schema(webhook, true, "").Ref, Description: update.Description}
	schemas.Schema(reflect.TypeFor[listedEnvironment](), false, "").Required = []string{"id", "name", "public_name", "created_at"}
	// A report has either an outcome's members or a history.
	schemas.Schema(reflect.TypeFor[recovery.Report](), false, "").Required = nil
	return schemas
}

// schemaName keeps apart the types of one name, such as each package's Report.
func schemaName(t reflect.Type, hint string) string {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	name, pkg := huma.DefaultSchemaNamer(t, hint), path.Base(t.PkgPath())
	if t.Name() == "" || t.PkgPath() == "" || pkg == "api" || pkg == "admin" {
		return name
	}
	return strings.ToUpper(pkg[:1]) + pkg[1:] + name
}

// describe adds an operation to the OpenAPI document.
func (s *server) describe(op operation) {
	status := cmp.Or(op.Status, http.StatusOK)
	described := &huma.Operation{
		OperationID: op.ID, Method: op.Method, Path: op.Path, Summary: op.Summary,
		Parameters: s.describeParameters(op),
		Responses: map[string]*huma.Response{
			strconv.Itoa(status): {Description: http.StatusText(status), Content: s.content(op.Reply)},
			"default":            {Description: "A refusal or a failure", Content: s.content(reflect.TypeFor[Error]())},
		},
	}
	if op.Role != "" {
		described.Description = "Needs the role " + string(op.Role) + ", or a higher one."
		described.Security = []map[string][]string{{keyScheme: {string(op.Role)}}}
	}
	if op.Request != nil {
		described.RequestBody = &huma.RequestBody{Required: !op.Optional, Content: s.content(op.Request)}
		s.loosen(described.RequestBody.Content["application/json"].Schema)
	}
	s.document.AddOperation(described)
}

func (s *server) describeParameters(op operation) []*huma.Param {
	var params []*huma.Param
	for segment := range strings.SplitSeq(op.Path, "/") {
		if name := strings.Trim(segment, "{}"); name != segment {
			params = append(params, &huma.Param{Name: name, In: "path", Required: true, Schema: &huma.Schema{Type: huma.TypeString}})
		}
	}
	if op.Query == nil {
		return params
	}
	fields := parameters(op.Query)
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		schema := huma.SchemaFromField(s.document.Components.Schemas, fields[name], "")
		params = append(params, &huma.Param{Name: name, In: "query", Description: schema.Description, Schema: schema})
	}
	return params
}

// content describes a body: text for the type string, else JSON.
func (s *server) content(t reflect.Type) map[string]*huma.MediaType {
	if t == nil {
		return nil
	}
	mediaType := "application/json"
	if t == reflect.TypeFor[string]() {
		mediaType = "text/plain"
	}
	return map[string]*huma.MediaType{mediaType: {Schema: s.document.Components.Schemas.Schema(t, true, "Object")}}
}

// loosen makes every member of a request optional. Huma requires those that are
// always written, but a request may leave any to its default.
func (s *server) loosen(schema *huma.Schema) {
	if schema == nil {
		return
	}
	if schema.Ref != "" {
		schema = s.document.Components.Schemas.SchemaFromRef(schema.Ref)
	}
	schema.Required = nil
	s.loosen(schema.Items)
	for _, member := range schema.Properties {
		s.loosen(member)
	}
}
