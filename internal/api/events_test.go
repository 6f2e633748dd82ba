package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// search follows the cursor to the end, two events at a time.
func (c client) search(query string) (ids []string) {
	c.t.Helper()
	for cursor := ""; ; {
		page := decode[admin.EventPage](c.get(live + "/events?count=2&cursor=" + cursor + "&" + query))
		for _, ev := range page.Events {
			ids = append(ids, ev.ID)
		}
		if cursor = page.Cursor; cursor == "" {
			return ids
		}
	}
}

func TestEventsAreFilteredAndPaged(t *testing.T) {
	t.Parallel()
	owner := start(t)
	stored := owner.publish(
		stage("r1", "", "agent1", "192.0.2.1"), stage("r1", "ada", "agent1", "192.0.2.1"), share("ada", "r1"),
		stage("r2", "bob", "agent1", "2001:db8::1"), stage("r3", "", "agent2", "192.0.2.1"), `{"event_type":"revoke","subject":"bob"}`)
	middle := decode[admin.Event](owner.get(live + "/events/" + stored[3])).ReceivedAt.Format(time.RFC3339Nano)
	for query, positions := range map[string][]int{
		"via=api&type=&subject=":        {5, 4, 3, 2, 1, 0},
		"type=share&type=revoke":        {5, 2},
		"subject=ada":                   {2, 1, 0},
		"subject=ada&type=request":      {1, 0},
		"subject=bob&requester=agent1":  {3},
		"request=r1":                    {2, 1, 0},
		"requester=agent1":              {3, 1, 0},
		"ip=2001:DB8:0::1":              {3},
		"ip=192.0.2.1&requester=agent2": {4},
		"via=api&start=" + middle:       {5, 4, 3},
		"via=api&end=" + middle:         {2, 1, 0},
		"subject=nobody":                {},
	} {
		if got := owner.search(query); !slices.EqualFunc(got, positions, func(id string, i int) bool { return id == stored[i] }) {
			t.Errorf("%s: got %v, want %v of %v", query, got, positions, stored)
		}
	}
}

func TestListedBodiesKeepTheirSpelling(t *testing.T) {
	t.Parallel()
	owner := start(t)
	const body = `{"z":8123456789012345677,"a":3e-7,"t":"\u00e9<\/","z":2.50}`
	owner.publish(body)
	owner.get(live + "/events?privacy=full&type=unknown").has(body)
}

func TestPersonalDataIsForAdminsAndIsAudited(t *testing.T) {
	t.Parallel()
	owner, echo := start(t), newDestination(t, http.StatusBadRequest)
	owner.patch(`{"add_webhooks":[
		{"id":"full","url":%[1]q,"enabled":true,"events":["request"],"privacy":"full","retry_schedule":[]},
		{"id":"kept","url":%[1]q,"enabled":true,"events":["request"],"fields":{"request.label":"keep"},"retry_schedule":[]}]}`, echo.url)
	id := owner.publish(stage("r1", "ada", "agent", "192.0.2.1"))[0]
	user := owner.as(settings.User, "live")
	delivery := user.deliveries(history.StateFailed, 2)[0].ID
	readings := func() int { return len(owner.trail("kind=personal_data_read&query=" + id)) }

	for _, path := range []string{"/events", "/events/" + id, "/webhooks", "/deliveries", "/deliveries/" + delivery} {
		before := readings()
		user.get(live+path).has("192.0.2.1").lacks("PERSONAL", "ECHO")
		user.call("GET "+live+path+"?privacy=full", "").refuses(http.StatusForbidden, "role admin")
		owner.get(live+path+"?privacy=pseudonymous").lacks("PERSONAL", "ECHO")
		owner.get(live+path+"?privacy=minimal").lacks("PERSONAL", "ECHO", "192.0.2.1")
		if readings() != before {
			t.Errorf("%s: a reading without personal data was audited", path)
		}
		owner.get(live + path + "?privacy=full").has("PERSONAL")
		if readings() != before+1 {
			t.Errorf("%s: reading personal data was not audited", path)
		}
	}
	owner.get(live + "/events").lacks("PERSONAL")
	owner.get(live+"/deliveries").has("PERSONAL", "ECHO")
	for _, path := range []string{live, live + "/insights", live + "/refusals", "/api/audit", "/metrics"} {
		user.get(path).lacks("PERSONAL")
	}
}

func TestRecentDeliveriesHaveNametagsShape(t *testing.T) {
	t.Parallel()
	owner, siem := start(t), newDestination(t, http.StatusOK)
	owner.patch(`{"add_webhooks":[{"id":"w1","url":%q,"enabled":true,"events":["share"]}]}`, siem.url)
	owner.get(live + "/webhooks").has(`{"webhooks":[]}`)
	stored := owner.publish(slices.Repeat([]string{share("s", "r")}, 60)...)
	owner.deliveries(history.StateDelivered, 60)

	reply := owner.get(live + "/webhooks")
	recent := decode[struct {
		Webhooks objects `json:"webhooks"`
	}](reply).Webhooks
	if len(recent) != 50 || string(recent[0]["event_id"]) != fmt.Sprintf("%q", stored[59]) || string(recent[0]["status"]) != "200" {
		t.Fatalf("got %d deliveries, from %s", len(recent), recent[0])
	}
	wantShape(t, recent[0], map[jsontext.Kind]string{'"': "id url body event_type webhook_id state", '[': "request_header attempts"})
	attempts := decode[objects](response{t, 200, reply.header, string(recent[0]["attempts"])})
	wantShape(t, attempts[0], map[jsontext.Kind]string{'"': "start_time end_time body", '0': "status", '[': "header"})
}

func TestRetryReplayTestAndPreview(t *testing.T) {
	t.Parallel()
	owner, siem := start(t), newDestination(t, http.StatusOK)
	owner.publish(share("early", "r"))
	owner.patch(`{"add_webhooks":[{"id":"w1","url":%q,"enabled":true,"events":["share"]}]}`, siem.url)
	sends := func(request, body string, status int, text, kind string) {
		t.Helper()
		owner.call("POST "+live+request, body).is(status)
		if got := siem.next().body; !strings.Contains(got, text) || len(owner.trail("kind="+kind)) != 1 {
			t.Errorf("%s sent %s, or left no record", request, got)
		}
	}
	owner.call("POST "+live+"/webhooks/w1/preview", stage("r", "s", "a", "192.0.2.1")).is(200).has(`"format":"json"`, "192.0.2.1").lacks("PERSONAL")
	owner.call("POST "+live+"/webhooks/w1/preview", `{"a":`).refuses(http.StatusBadRequest, "JSON")
	sends("/webhooks/w1/replay", `{"start":"2020-01-01T00:00:00Z"}`, http.StatusAccepted, "early", "webhook_replayed")
	sends("/deliveries/"+owner.deliveries(history.StateDelivered, 1)[0].ID+"/retry", "", http.StatusAccepted, "early", "delivery_retried")
	sends("/webhooks/w1/test", "", http.StatusOK, `"test":true`, "webhook_tested")
}

func TestTokensAndErasure(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.publish(`{"event_type":"request","request":{"id":"r1","subject":"ada","details":{"account":{"email":"ada@example.com"}}}}`)
	token := decode[admin.Token](owner.call("POST "+live+"/tokens", `{"value":" Ada@Example.com"}`).is(200)).Token
	owner.get(live + "/events?account=ADA@example.com").has(token)
	owner.as(settings.User, "live").call("GET "+live+"/events?account=ada@example.com", "").refuses(http.StatusForbidden, "role responder")
	if n := len(owner.trail("kind=token_created&query=" + token)); n != 2 {
		t.Errorf("%d of the two look-ups are recorded", n)
	}

	owner.call("POST "+live+"/erasures", `{"account":"ada@example.com"}`).is(200).has(`"sent_to":[]`)
	owner.get(live + "/events?privacy=full").has(`"reduced":"erased"`).lacks("xample.com")
	owner.get("/api/audit").has("token_created", "person_erased").lacks("xample.com")
}

func TestRefusalsAndUnknownPathsAreListed(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.patch(`{"source":{"authorization":"Bearer right"}}`)
	owner.call("POST /hooks/live", share("s", "r")).refuses(http.StatusUnauthorized, "Authorization")
	owner.get(live+"/refusals").has("wrong_authorization").lacks(owner.key, "Bearer right")

	owner.publish(`{"event_type":"share","subject":"s","shoe_size":"PERSONAL"}`)
	owner.await(live+"/unknown-paths", "shoe_size").lacks("PERSONAL")
}
