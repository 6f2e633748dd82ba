package console_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream/nametagtest"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// markup would break out of text, of an attribute or of a text area, and leave
// an element that the console never uses.
const markup = `"'></textarea></title><blink onclick=x>m</blink>`

// listPages are the pages that exist without any data, by a name for their files.
var listPages = map[string]string{
	"overview": live, "setup": live + "/setup", "webhooks": live + "/webhooks", "add-webhook": live + "/add-webhook",
	"deliveries": live + "/deliveries", "events": live + "/events", "people": live + "/people",
	"insights": live + "/insights", "alerts": live + "/alerts", "decisions": live + "/decisions", "policy": live + "/policy",
	"settings": live + "/settings", "blocks": live + "/blocks", "erasures": live + "/erasures", "holds": live + "/holds", "lists": live + "/lists",
}

// filled returns a site in which every page has something to show, with text in
// each place that someone other than Lanyard words. It also returns those pages.
func filled(t *testing.T, text string, options ...func(*node.Config)) (*site, map[string]string) {
	t.Helper()
	s, nametag := newSite(t, options...), newNametag(t)
	key := s.newKey(text, settings.User, "live")
	s.edit(func(env *settings.Environment) {
		env.Name = text
		env.Source.APIURL, env.Source.APIKey = nametag.URL, nametagtest.Key
		env.Webhooks = []settings.Webhook{
			{ID: "siem", URL: echo(t, http.StatusOK, text) + "/" + strings.ReplaceAll(text, " ", "+"), Privacy: settings.Full, Events: []string{"*"}, Enabled: true},
			{ID: "broken", URL: echo(t, http.StatusForbidden, text), Events: []string{"share"}, Enabled: true},
		}
		env.Rules = []settings.Rule{{
			Name: "custom", When: `event.event_type == "share"`, Key: "event.subject", Threshold: 1,
			Window: settings.Duration(settings.Day), Summary: text, Except: []string{text + "?"},
		}}
		rule := settings.PolicyRule{Name: text, DenyIf: denyFraud.DenyIf, Approvals: 2, Message: map[string]string{"en": text, "de": text}}
		env.Policy = settings.Policy{Rules: []settings.PolicyRule{rule}, Lists: map[string][]string{text: {text}}}
		env.ExternalLists = []settings.ExternalList{{Name: "leavers"}, {Name: "unwritten"}}
	})
	s.check(s.Admin.ReplaceList(t.Context(), admin.Operator(), "live", "leavers", admin.ListReplacement{Entries: []admin.NewEntry{{Value: text}}}))
	quoted := fmt.Sprintf("%q", text)
	s.publish(verified("ines")...)
	s.publish(revoke("ines"), question("ines"), fraud("omar"), question("omar"))
	s.publish(
		`{"event_type":`+quoted+`,"novelty":`+quoted+`}`,
		`{"event_type":"share","subject":`+quoted+`,"request":`+quoted+`,"novelty":1}`,
		`{"event_type":"alert","rule":`+quoted+`,"summary":`+quoted+`}`,
		`{"event_type":"request","request":{"id":`+quoted+`,"status":"rejected_unusable","progress":`+quoted+`,"requester":`+quoted+
			`,"mobile":{"remote_address":`+quoted+`},"details":{"reject_reason":`+quoted+`}}}`,
		`{"events":[{"id":"r1","principal":{"api_key":`+quoted+`},`+quoted+`:{}}]}`,
	)
	s.call("/hooks/live", "wrong", "{}")

	alert := s.awaitAlert("request-omar")
	s.await("the deliveries", func() bool {
		broken := must(s.Admin.Environment(t.Context(), admin.Operator(), "live")).Webhooks[1].Health
		return broken.State == deliver.Misconfigured && len(s.deliveries(admin.DeliveryQuery{Webhook: "siem", State: "pending"})) == 0
	})
	request := s.events(admin.EventQuery{Types: []string{"request"}, Request: "request-ines"})[0].ID
	denial := s.events(admin.EventQuery{Types: []string{"decision"}})[0].ID
	desk := must(s.Admin.CallerOfKey(t.Context(), s.newKey(text, settings.Responder, "live").ID))
	approved := must(s.Admin.Approve(t.Context(), desk, "live", denial, text))
	must(s.Admin.Block(t.Context(), desk, "live", recovery.BlockRequest{Target: person.Target{Subject: text}, Reason: text}))
	pages := map[string]string{
		"list":    live + "/lists/leavers",
		"webhook": live + "/webhooks/siem", "webhook-failing": live + "/webhooks/broken", "preview": live + "/webhooks/broken/preview",
		"delivery": live + "/deliveries/" + s.deliveries(admin.DeliveryQuery{Event: request})[0].ID,
		"event":    live + "/events/" + request, "alert": live + "/alerts/" + alert.ID,
		"decision": live + "/decisions/" + denial, "note": live + "/notes/" + approved.Decision.Approvals[0].ReasonID,
		"person": live + "/people?subject=subject-ines", "search": live + "/events?reason=" + url.QueryEscape(text) + "&ip=" + url.QueryEscape(text),
		"address": live + "/addresses/198.51.100.24", "agent": live + "/agents/agent-7",
		"counted": live + "/insights/counted?of=people&address=198.51.100.24&through=99&window=2020-01-01/2100-01-01",
		"rules":   live + "/rules", "rule": live + "/rules/shared_address", "custom-rule": live + "/rules/custom",
		"audit": "/audit", "keys": "/keys", "key": "/keys/" + key.ID, "environments": "/envs", "missing": "/nowhere",
	}
	maps.Copy(pages, listPages)
	return s, pages
}
