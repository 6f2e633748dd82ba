//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const loopShare = `{"event_type":"share","subject":"s1@live.nametag.example","request":"r1"}`

// forwardTo has the gateway accept an Authorization on /hooks, and pass share
// events on to a URL with the same.
func (g gateway) forwardTo(url, authorization string) {
	g.t.Helper()
	g.call(http.MethodPatch, "/api/envs/live", fmt.Sprintf(`{"source":{"authorization":"Bearer chain-of-gateways"},"add_webhooks":[%s]}`,
		hookTo("next", url, `"share"`, fmt.Sprintf(`,"authorization_header":%q`, authorization))))
}

func TestAWebhookIntoItsOwnEnvironmentEndsAtOnce(t *testing.T) {
	t.Parallel()
	for path, authorization := range map[string]string{"/hooks/live": "Bearer chain-of-gateways", "/api/envs/live/events": "Bearer " + rig.OwnerKey} {
		g := newSite(t, storetest.SQLite(t)).serve()
		g.forwardTo(g.URL+path, authorization)
		g.call(http.MethodPost, "/api/envs/live/events", loopShare)
		mentions(t, path, g.awaitHealth("next", "misconfigured"), "loop")
		equal(t, "events after a loop into "+path, len(g.list("events", "type=share")), 1)
	}
}

func TestTwoLanyardsWorkInARowAndEndARing(t *testing.T) {
	t.Parallel()
	const authorization = "Bearer chain-of-gateways"
	first, second, sink := newSite(t, storetest.SQLite(t)).serve(), newSite(t, storetest.SQLite(t)).serve(), newSink(t)
	first.forwardTo(second.URL+"/hooks/live", authorization)
	second.forwardTo(sink.URL, authorization)
	first.call(http.MethodPost, "/api/envs/live/events", loopShare)
	eventually(t, "the event to pass both", func() bool { return len(second.list("deliveries", "state=delivered")) == 1 })

	second.call(http.MethodPatch, "/api/envs/live",
		fmt.Sprintf(`{"update_webhook":{"id":"next","url":%q,"authorization_header":%q}}`, first.URL+"/hooks/live", authorization))
	first.call(http.MethodPost, "/api/envs/live/events", loopShare)
	mentions(t, "health", first.awaitHealth("next", "misconfigured"), "loop")
	equal(t, "copies of the second event", len(first.list("events", "type=share"))+len(second.list("events", "type=share"))-2, 5)
}

func TestARecoverWebhookIntoItsOwnEnvironmentDenies(t *testing.T) {
	t.Parallel()
	g := newSite(t, storetest.SQLite(t)).serve()
	g.connect(hookTo("self", g.URL+"/api/envs/live/recover", `"recover"`, `,"authorization_header":"Bearer `+rig.OwnerKey+`"`))
	mentions(t, "the reply", g.post(example("events/recover.json")), "deny_user_message")
	mentions(t, "health", g.awaitHealth("self", "failing"), "508")
	equal(t, "questions", len(g.list("events", "type=recover")), 1)
}
