package api

import (
	"cmp"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/settings/schema"
)

const keyScheme = "apiKey"

// These types are the part of OpenAPI 3.1 that the routes need.
type (
	document struct {
		OpenAPI    string                         `json:"openapi"`
		Info       info                           `json:"info"`
		Paths      map[string]map[string]endpoint `json:"paths"`
		Components *components                    `json:"components"`
	}
	info struct {
		Title       string            `json:"title"`
		Version     string            `json:"version"`
		Description string            `json:"description"`
		License     map[string]string `json:"license"`
	}
	endpoint struct {
		ID          string                       `json:"operationId"`
		Summary     string                       `json:"summary"`
		Description string                       `json:"description,omitzero"`
		Security    []map[string][]settings.Role `json:"security,omitempty"`
		Parameters  []parameter                  `json:"parameters,omitempty"`
		Request     message                      `json:"requestBody,omitzero"`
		Responses   map[string]message           `json:"responses"`
	}
	parameter struct {
		Name        string         `json:"name"`
		In          string         `json:"in"`
		Description string         `json:"description,omitzero"`
		Required    bool           `json:"required,omitzero"`
		Schema      *schema.Schema `json:"schema"`
	}
	// message is a request's body, or a response.
	message struct {
		Description string               `json:"description,omitzero"`
		Required    bool                 `json:"required,omitzero"`
		Headers     map[string]header    `json:"headers,omitempty"`
		Content     map[string]mediaType `json:"content,omitempty"`
	}
	header struct {
		Description string         `json:"description"`
		Schema      *schema.Schema `json:"schema"`
	}
	mediaType struct {
		Schema *schema.Schema `json:"schema"`
	}
)

func newDocument(version string, operations []operation) *document {
	d := &document{
		OpenAPI: "3.1.0",
		Info: info{
			Title:       "Lanyard",
			Version:     cmp.Or(version, "unknown"),
			Description: "Takes identity-verification events in, delivers them signed, raises alerts and decides account recoveries.",
			License:     map[string]string{"name": "Apache 2.0", "identifier": "Apache-2.0"},
		},
		Paths: map[string]map[string]endpoint{},
		Components: &components{
			Schemas:         map[string]*schema.Schema{},
			SecuritySchemes: map[string]securityScheme{keyScheme: {Type: "http", Scheme: "bearer"}},
			types:           map[string]reflect.Type{},
		},
	}
	for _, op := range operations {
		d.describe(op)
	}
	return d
}

// describe adds an operation.
func (d *document) describe(op operation) {
	status := cmp.Or(op.Status, http.StatusOK)
	described := endpoint{
		ID: op.ID, Summary: op.Summary, Parameters: d.parameters(op),
		Responses: map[string]message{
			strconv.Itoa(status): {Description: http.StatusText(status), Content: d.content(op.Reply)},
			"default":            {Description: "A refusal or a failure", Content: d.content(reflect.TypeFor[Error]())},
		},
	}
	if op.Versioned != "" {
		d.describeVersioning(&described, op)
	}
	if op.Role != "" {
		described.Description = "Needs the role " + string(op.Role) + ", or a higher one."
		described.Security = []map[string][]settings.Role{{keyScheme: {op.Role}}}
	}
	if op.Request != nil {
		described.Request = message{Required: !op.Optional, Content: d.content(op.Request)}
		d.Components.makeOptional(described.Request.Content["application/json"].Schema)
	}
	if d.Paths[op.Path] == nil {
		d.Paths[op.Path] = map[string]endpoint{}
	}
	d.Paths[op.Path][strings.ToLower(op.Method)] = described
}

func (d *document) describeVersioning(described *endpoint, op operation) {
	text := d.Components.dialect().Of(reflect.TypeFor[string]())
	if op.Method == http.MethodGet {
		success := described.Responses["200"]
		success.Headers = map[string]header{"ETag": {"The version of the " + string(op.Versioned) + ", for If-Match.", text}}
		described.Responses["200"] = success
		return
	}
	described.Parameters = append(described.Parameters, parameter{
		Name: "If-Match", In: "header", Schema: text,
		Description: "An ETag of the " + string(op.Versioned) + ". If that has changed since, the reply is 412 and nothing is written.",
	})
}

func (d *document) parameters(op operation) []parameter {
	var params []parameter
	dialect := d.Components.dialect()
	for segment := range strings.SplitSeq(op.Path, "/") {
		if name := strings.Trim(segment, "{}"); name != segment {
			params = append(params, parameter{Name: name, In: "path", Required: true, Schema: dialect.Of(reflect.TypeFor[string]())})
		}
	}
	if op.Query == nil {
		return params
	}
	fields := parameters(op.Query)
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		m := settings.MemberOf(fields[name])
		params = append(params, parameter{Name: name, In: "query", Description: m.Doc, Schema: dialect.OfMember(m)})
	}
	return params
}

// content describes a body: text for the type string, else JSON.
func (d *document) content(t reflect.Type) map[string]mediaType {
	if t == nil {
		return nil
	}
	name := "application/json"
	if t == reflect.TypeFor[string]() {
		name = "text/plain"
	}
	return map[string]mediaType{name: {d.Components.dialect().Of(t)}}
}
