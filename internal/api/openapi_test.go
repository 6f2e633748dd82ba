package api_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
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
	owner.deliveries(deliver.StateDelivered, 1)

	var document struct {
		Paths map[string]map[string]struct {
			Responses map[string]struct {
				Content map[string]struct{ Schema *huma.Schema }
			}
		}
		Components struct{ Schemas map[string]*huma.Schema }
	}
	if err := json.Unmarshal([]byte(owner.get("/openapi.json").body), &document); err != nil {
		t.Fatal(err)
	}
	schemas := huma.NewMapRegistry("#/components/schemas/", huma.DefaultSchemaNamer)
	for name, schema := range document.Components.Schemas {
		schema.PrecomputeMessages()
		schemas.Map()[name] = schema
	}

	for _, r := range routes {
		method, path, _ := strings.Cut(r.request, " ")
		reply, status := owner.call(fill(r.request, "live"), r.body).is(r.status), strconv.Itoa(r.status)
		if r.status >= http.StatusBadRequest {
			status = "default"
		}
		described, ok := document.Paths[path][strings.ToLower(method)].Responses[status]
		if !ok {
			t.Errorf("%s has no response %s", r.request, status)
		}
		schema := described.Content["application/json"].Schema
		if schema == nil {
			continue
		}
		var result huma.ValidateResult
		huma.Validate(schemas, schema, huma.NewPathBuffer(nil, 0), huma.ModeReadFromServer, decode[any](reply), &result)
		if len(result.Errors) > 0 {
			t.Errorf("%s: %v", r.request, result.Errors)
		}
	}
}
