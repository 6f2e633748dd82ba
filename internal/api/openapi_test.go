package api_test

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestOpenAPIDescribesEveryRoute(t *testing.T) {
	t.Parallel()
	reply := start(t).get("/openapi.json")
	document := decode[struct {
		Paths map[string]map[string]struct {
			Summary  string                       `json:"summary"`
			Security []map[string][]settings.Role `json:"security"`
		} `json:"paths"`
		Components struct {
			Schemas map[string]struct{} `json:"schemas"`
		} `json:"components"`
	}](reply)

	for _, r := range routes {
		method, path, _ := strings.Cut(r.request, " ")
		op := document.Paths[path][strings.ToLower(method)]
		var role settings.Role
		if len(op.Security) > 0 {
			role = op.Security[0]["apiKey"][0]
		}
		if op.Summary == "" || role != r.role {
			t.Errorf("%s is described as %+v", r.request, op)
		}
		delete(document.Paths[path], strings.ToLower(method))
	}
	for path, methods := range document.Paths {
		if len(methods) > 0 {
			t.Errorf("%v of %s is missing from this test's routes", slices.Collect(maps.Keys(methods)), path)
		}
	}
	for _, rest := range strings.Split(reply.body, `"#/components/schemas/`)[1:] {
		name, _, _ := strings.Cut(rest, `"`)
		if _, ok := document.Components.Schemas[name]; !ok {
			t.Errorf("the schema %s is missing", name)
		}
	}
	reply.has(`"retry_schedule"`, `"dry_run"`, `"elasticsearch"`).lacks(`"pauses"`, `"signing"`)
}

func TestRepliesMatchTheOpenAPIDocument(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.patch(`{"add_webhooks":[{"id":"siem","url":%q,"enabled":true,"events":["request"]}]}`, newDestination(t, http.StatusOK).url)
	owner.publish(stage("r1", "ada", "agent", "192.0.2.1"))
	owner.deliveries(history.StateDelivered, 1)

	document := decode[any](owner.get("/openapi.json"))
	schemas := jsonschema.NewCompiler()
	schemas.AssertFormat()
	if err := schemas.AddResource("urn:openapi", document); err != nil {
		t.Fatal(err)
	}
	for _, r := range routes {
		method, path, _ := strings.Cut(r.request, " ")
		reply, status := owner.call(fill(r.request, "live"), r.body).is(r.status), strconv.Itoa(r.status)
		if r.status >= http.StatusBadRequest {
			status = "default"
		}
		response := "urn:openapi#/paths/" + url.PathEscape(strings.ReplaceAll(path, "/", "~1")) + "/" + strings.ToLower(method) + "/responses/" + status
		if _, err := schemas.Compile(response); err != nil {
			t.Errorf("%s has no response %s: %v", r.request, status, err)
		}
		if reply.header.Get("Content-Type") != "application/json" || reply.body == "{}\n" {
			continue
		}
		schema, err := schemas.Compile(response + "/content/application~1json/schema")
		if err == nil {
			err = schema.Validate(decode[any](reply))
		}
		if err != nil {
			t.Errorf("%s: %v", r.request, err)
		}
	}
}
