package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// routes is the contract: each route with the least role that may call it, a
// body, and the status that the role gets. No request here destroys anything
// that a later one needs, but for the last.
var routes = []struct {
	request string
	role    settings.Role
	body    string
	status  int
}{
	{"GET /healthz", "", "", 200},
	{"GET /openapi.json", "", "", 200},
	{"POST /hooks/{env}", "", `{}`, 401},
	{"GET /metrics", settings.User, "", 200},
	{"GET /api/audit", settings.User, "", 200},
	{"GET /api/envs", settings.Limited, "", 200},
	{"POST /api/envs", settings.Admin, `{"name":"New"}`, 201},
	{"POST /api/apply", settings.Admin, `{"environments":[]}`, 200},
	{"GET /api/apikeys", settings.Owner, "", 200},
	{"POST /api/apikeys", settings.Owner, `{"envs":["live"]}`, 201},
	{"GET /api/apikeys/{id}", settings.Owner, "", 404},
	{"PATCH /api/apikeys/{id}", settings.Owner, `{}`, 404},
	{"DELETE /api/apikeys/{id}", settings.Owner, "", 404},
	{"GET /api/envs/{env}", settings.User, "", 200},
	{"PATCH /api/envs/{env}", settings.Admin, `{}`, 204},
	{"GET /api/envs/{env}/webhook-secret", settings.Admin, "", 200},
	{"POST /api/envs/{env}/refresh-webhook-secret", settings.Admin, "", 200},
	{"POST /api/envs/{env}/events", settings.Limited, share("s", "r"), 202},
	{"POST /api/envs/{env}/recover", settings.Limited, `{"event_type":"recover","subject":"s"}`, 200},
	{"GET /api/envs/{env}/events", settings.User, "", 200},
	{"GET /api/envs/{env}/events/{id}", settings.User, "", 404},
	{"GET /api/envs/{env}/refusals", settings.User, "", 200},
	{"GET /api/envs/{env}/unknown-paths", settings.Admin, "", 200},
	{"POST /api/envs/{env}/erasures", settings.Admin, `{"subject":"nobody"}`, 200},
	{"GET /api/envs/{env}/erasures/{id}", settings.Admin, "", 404},
	{"POST /api/envs/{env}/exports", settings.Admin, `{"subject":"nobody"}`, 200},
	{"GET /api/envs/{env}/holds", settings.Admin, "", 200},
	{"POST /api/envs/{env}/holds", settings.Admin, `{"subject":"nobody"}`, 400},
	{"DELETE /api/envs/{env}/holds/{id}", settings.Admin, "", 404},
	{"POST /api/envs/{env}/tokens", settings.Admin, `{"value":"a@example.com"}`, 200},
	{"GET /api/envs/{env}/webhooks", settings.User, "", 200},
	{"GET /api/envs/{env}/deliveries", settings.User, "", 200},
	{"GET /api/envs/{env}/deliveries/{id}", settings.User, "", 404},
	{"POST /api/envs/{env}/deliveries/{id}/retry", settings.Admin, "", 404},
	{"POST /api/envs/{env}/webhooks/{id}/replay", settings.Admin, "", 202},
	{"POST /api/envs/{env}/webhooks/{id}/test", settings.Admin, "", 200},
	{"POST /api/envs/{env}/webhooks/{id}/preview", settings.Admin, share("s", "r"), 200},
	{"GET /api/envs/{env}/rules", settings.Admin, "", 200},
	{"PUT /api/envs/{env}/rules", settings.Admin, `{"rules":[]}`, 200},
	{"POST /api/envs/{env}/rules/test", settings.Admin, `{"rules":[]}`, 200},
	{"GET /api/envs/{env}/policy", settings.Admin, "", 200},
	{"PUT /api/envs/{env}/policy", settings.Admin, `{"rules":[]}`, 200},
	{"POST /api/envs/{env}/policy/test", settings.Admin, "", 200},
	{"GET /api/envs/{env}/lists", settings.Admin, "", 200},
	{"GET /api/envs/{env}/lists/{name}", settings.Admin, "", 404},
	{"PUT /api/envs/{env}/lists/{name}", settings.Admin, `{"entries":[{"value":"a"}]}`, 404},
	{"PATCH /api/envs/{env}/lists/{name}", settings.Admin, `{}`, 404},
	{"GET /api/envs/{env}/warnings", settings.Admin, "", 200},
	{"GET /api/envs/{env}/alerts", settings.User, "", 200},
	{"GET /api/envs/{env}/alerts/{id}", settings.User, "", 404},
	{"PATCH /api/envs/{env}/alerts/{id}", settings.Responder, `{"status":"resolved"}`, 404},
	{"GET /api/envs/{env}/decisions", settings.Responder, "", 200},
	{"GET /api/envs/{env}/decisions/{id}", settings.Responder, "", 404},
	{"POST /api/envs/{env}/decisions/{id}/approvals", settings.Responder, `{"reason":"r"}`, 404},
	{"DELETE /api/envs/{env}/decisions/{id}/approvals", settings.Responder, "", 404},
	{"GET /api/envs/{env}/notes/{id}", settings.Responder, "", 404},
	{"GET /api/envs/{env}/blocks", settings.Responder, "", 200},
	{"POST /api/envs/{env}/blocks", settings.Responder, `{"subject":"nobody","reason":"r"}`, 201},
	{"DELETE /api/envs/{env}/blocks/{id}", settings.Admin, "", 404},
	{"GET /api/envs/{env}/insights", settings.User, "", 200},
	{"GET /api/envs/{env}/status", settings.Admin, "", 200},
	{"POST /api/envs/{env}/connect", settings.Admin, "", 400},
	{"GET /api/envs/{env}/connect/check", settings.Admin, "", 400},
	{"POST /api/envs/{env}/imports", settings.Admin, share("s", "r"), 200},
	{"POST /api/envs/{env}/imports/nametag", settings.Admin, `{}`, 400},
	{"DELETE /api/envs/{env}", settings.Admin, "", 204},
}

func fill(request, env string) string {
	return strings.NewReplacer("{env}", env, "{id}", "siem", "{name}", "leavers").Replace(request)
}

func TestEveryRouteAgainstEveryRole(t *testing.T) {
	t.Parallel()
	for _, role := range settings.Roles() {
		t.Run(string(role), func(t *testing.T) {
			t.Parallel()
			owner := start(t)
			owner.patch(`{"add_webhooks":[{"id":"siem","url":%q,"enabled":true,"events":["picture"]}]}`, newDestination(t, 200).url)
			caller := owner.as(role, "*")
			for _, r := range routes {
				got := caller.call(fill(r.request, "live"), r.body)
				if r.role != "" && !role.AtLeast(r.role) {
					got.refuses(http.StatusForbidden, "needs the role "+string(r.role))
				} else if got.status != r.status {
					t.Errorf("%s: got %d %s, want %d", r.request, got.status, got.body, r.status)
				}
			}
		})
	}
}

func TestEveryRouteAgainstAStranger(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.newEnvironment("other")
	neighbour := owner.as(settings.Owner, "other")
	disabled, id := owner.newKey(settings.Owner, "*")
	owner.call("PATCH /api/apikeys/"+id, `{"enabled":false}`).is(http.StatusNoContent)
	records := len(owner.trail(""))

	for _, r := range routes {
		if r.role == "" {
			continue
		}
		request := fill(r.request, "live")
		owner.withKey("").call(request, r.body).refuses(http.StatusUnauthorized, "Authorization: Bearer")
		owner.withKey("made-up").call(request, r.body).refuses(http.StatusUnauthorized, "not known")
		disabled.call(request, r.body).refuses(http.StatusUnauthorized, "disabled")
		if strings.Contains(r.request, "{env}") {
			// The neighbour cannot even learn which environments exist.
			neighbour.call(request, r.body).refuses(http.StatusForbidden, "does not reach")
			neighbour.call(fill(r.request, "absent"), r.body).refuses(http.StatusForbidden, "does not reach")
			owner.call(fill(r.request, "absent"), r.body).refuses(http.StatusNotFound, "environment")
		}
	}
	if now := len(owner.trail("")); now != records {
		t.Errorf("refused requests wrote %d audit records", now-records)
	}
	owner.get(live + "/events?type=share&type=recover&type=decision").has(`"events":[]`)
}

func TestListsShowOnlyWhatIsWithinReach(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.newEnvironment("other")
	owner.patch(`{"source":{"secret":"s"}}`)
	owner.publish(share("s", "r"))
	owner.call("POST /api/envs/other/events", share("s", "r")).is(http.StatusAccepted)
	_, liveKey := owner.newKey(settings.User, "live")
	neighbour := owner.as(settings.Owner, "other")

	owner.get("/metrics").has(`env="live"`, `env="other"`)
	for _, path := range []string{"/api/envs", "/api/apikeys", "/api/audit", "/api/audit?env=", "/metrics"} {
		neighbour.get(path).has(`"other"`).lacks(`"live"`, liveKey)
	}
	neighbour.get("/api/audit?kind=apikey_created").has(`"events":[]`)
	neighbour.call("GET /api/audit?env=live", "").refuses(http.StatusForbidden, "does not reach")
	neighbour.call("POST /api/envs", `{"name":"Mine"}`).refuses(http.StatusForbidden, "beyond this key's reach")
	neighbour.call("POST /api/apply", `{"environments":[{"id":"live"}]}`).refuses(http.StatusForbidden, "environments[0]")
	neighbour.call("POST /api/apply?dry_run=true", `{"environments":[]}`).is(http.StatusOK).lacks("live")
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	t.Parallel()
	owner := start(t)
	for _, c := range []struct {
		request, body string
		status        int
		text          string
	}{
		{"GET /api/nothing", "", 404, "/openapi.json"},
		{"PUT " + live, "{}", 405, "GET or PATCH or DELETE"},
		{"PATCH " + live, `{"name":`, 400, "not valid JSON"},
		{"PATCH " + live, `{"name":"` + strings.Repeat("x", 4<<20) + `"}`, 413, "4 MiB"},
		{"PATCH " + live, `{"update_webhook":` + strings.Repeat("[", 20_000), 400, "not valid JSON"},
		{"GET " + live + "/events?subjcet=s", "", 400, `did you mean "subject"`},
		{"GET " + live + "/events?subject=a&subject=b", "", 400, "more than once"},
		{"GET " + live + "/events?count=1001", "", 400, "between 1 and 1000"},
		{"GET " + live + "/events?count=many", "", 400, "count: must be a whole number"},
		{"GET " + live + "/events?cursor=17", "", 400, "cursor"},
		{"GET " + live + "/events?start=yesterday", "", 400, "start: must be an RFC 3339 time"},
		{"GET " + live + "/events?start=2026-02-01T00:00:00Z&end=2026-01-01T00:00:00Z", "", 400, "before start"},
		{"GET " + live + "/events?privacy=all", "", 400, "pseudonymous"},
		{"GET " + live + "/deliveries?state=done", "", 400, "delivered"},
		{"GET " + live + "/deliveries?cursor=!", "", 400, "cursor"},
		{"GET " + live + "/insights?window=soon", "", 400, "window: must be a duration"},
		{"GET /api/envs?cursor=x", "", 400, "cursor"},
		{"POST /api/apply?dryrun=true", `{"environments":[]}`, 400, `did you mean "dry_run"`},
		{"POST " + live + "/erasures", `{}`, 400, "subject"},
		{"POST " + live + "/erasures", `{"subject":"a","account":"b"}`, 400, "one"},
		{"POST " + live + "/tokens", `{"value":" "}`, 400, "value: is missing"},
		{"POST " + live + "/webhooks/absent/test", "", 404, "no webhook"},
		{"POST " + live + "/refresh-webhook-secret", `{"envID":"other"}`, 400, "envID"},
		{"PUT " + live + "/rules", `{}`, 400, "rules: is missing"},
		{"PUT " + live + "/rules", `{"rules":[{"name":"a","when":"event.(","key":"'k'","threshold":1,"window":"1h"}]}`, 400, "rules[0].when"},
		{"PUT " + live + "/policy", `{"rules":[{"name":"a","deny_if":"1 +"}]}`, 400, "rules[0].deny_if"},
	} {
		owner.call(c.request, c.body).refuses(c.status, c.text)
	}
}

func TestRefusedEventsNameTheirCauseAndAreNotStored(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.patch(`{"source":{"authorization":"Bearer %s"}}`, owner.key)
	for _, route := range []string{"POST /hooks/live", "POST " + live + "/events"} {
		owner.call(route, `{"event_type":"share",`).refuses(http.StatusBadRequest, "JSON")
		owner.call(route, strings.Repeat(`{"a":`, 65)+"1"+strings.Repeat("}", 65)).refuses(http.StatusBadRequest, "64")
		owner.call(route, share(strings.Repeat("s", 1<<20), "r")).refuses(http.StatusRequestEntityTooLarge, "1 MiB")
	}
	owner.patch(`{"source":{"secret":"Nametag's"}}`)
	owner.call("POST /hooks/live", share("s", "r")).refuses(http.StatusUnauthorized, "X-Nametag-Signature")
	if stored := append(owner.search("via=hooks"), owner.search("via=api")...); len(stored) > 0 {
		t.Errorf("%v were stored", stored)
	}
}
