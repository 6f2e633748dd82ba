package deliver_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	routingKey   = "R0UT1NGKEYq8vN3xK7pLw2RtY5mBc9Hd"
	fraudRequest = `{"event_type":"request","request":{"id":"r9","status":"rejected_fraud","subject":"s1","subject_text":"` + personalName + `",
		"requester":"agent-7","mobile":{"remote_address":"203.0.113.9"},"details":{"reject_reason":"selfie","account":{"email":"maren@example.com"}}}}`
)

// raise stores an event as Lanyard's own.
func (g *gateway) raise(body string) (id string) {
	g.t.Helper()
	prepared, err := draft.New(g.store.Keys(), g.env(), []byte(body), event.ViaLanyard)
	g.must(err)
	stored, err := g.store.Append(g.t.Context(), envID, prepared)
	g.must(err)
	return stored[0].ID
}

func alertOn(severity, evidence string) string {
	return fmt.Sprintf(`{"event_type":"alert","rule":"fraud_rejection","severity":%q,"summary":"Rejected as fraud","evidence":[%q]}`, severity, evidence)
}

func statusChange(alert, status string) string {
	return fmt.Sprintf(`{"events":[{"id":%q,"alert_updated":{"alert":%q,"status":%q}}]}`, event.NewID(), alert, status)
}

func proseHook(name, url string, profile settings.Profile) settings.Webhook {
	hook := webhook(string(profile), url+"/"+string(profile))
	hook.Format, hook.Privacy, hook.Events = name, profile, []string{event.TypeAlert, event.TypeDecision}
	if name == format.PagerDuty {
		hook.Options.RoutingKey = routingKey
	}
	return hook
}

func TestAMessageSaysWhomWhereAndWhyAsFarAsTheProfileAllows(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"slack", "teams", format.PagerDuty} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sink := newMock(t, accept)
			g := newGateway(t, proseHook(name, sink.URL, settings.Full), proseHook(name, sink.URL, settings.Pseudonymous), proseHook(name, sink.URL, settings.Minimal))
			request := g.publish(fraudRequest)[0]
			alert := g.raise(alertOn("high", request))
			denial := g.raise(`{"event_type":"decision","allowed":false,"decided_by":"policy:recent_fraud","approvals_needed":2,"known_holder":false,
				"rules":[{"rule":"recent_fraud"}],"recover":` + question + `}`)

			for _, r := range sink.await(6) {
				profile, link := settings.Profile(r.URL.Path[1:]), "/envs/live/alerts/"+alert
				if strings.Contains(r.Text, denial) {
					link = "/envs/live/decisions/" + denial
					contains(t, "denial", r.Text, "can be approved by 2 responders")
					contains(t, "denial", r.Text, "not seen with the account before")
					contains(t, "denial", r.Text, "recent_fraud")
				}
				contains(t, "message", r.Text, publicURL+link)
				for fact, least := range map[string]settings.Profile{
					"selfie": settings.Minimal, "203.0.113.9": settings.Pseudonymous, "agent-7": settings.Minimal,
					personalName: settings.Full, "maren@example.com": settings.Full,
				} {
					if shown := strings.Contains(r.Text, fact); shown == least.Exceeds(profile) {
						t.Errorf("under %s, %q is shown: %t, in %s", profile, fact, shown, r.Text)
					}
				}
			}

			logged := g.await("full", alert, history.StateDelivered)
			equal(t, "exact, personal", []bool{logged.Exact, logged.Personal}, []bool{true, true})
			seen, err := g.History().Get(t.Context(), envID, logged.ID, userView)
			g.must(err)
			lacks(t, "a user's view", seen.Body, personalName)
			g.erase(request)
			lacks(t, "the log after an erasure", fmt.Sprint(g.list(history.Query{})), personalName)
		})
	}
}

func TestAPublishedAlertCannotPullInAnotherEvent(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := newGateway(t, proseHook("slack", sink.URL, settings.Full))
	g.publish(alertOn("high", g.publish(fraudRequest)[0]))
	lacks(t, "message", sink.await(1)[0].Text, personalName)
}

func TestEvidenceFromAnotherRegionStaysThere(t *testing.T) {
	t.Parallel()
	for outside, tellsOfIt := range map[string]bool{"minimal": true, settings.SkipOutside: false} {
		sink := newMock(t, accept)
		hook := proseHook("teams", sink.URL, settings.Full)
		hook.Regions, hook.OutsideRegions = []string{"eu"}, outside
		g := newGateway(t, hook)
		g.editEnv(func(env *settings.Environment) { env.DefaultRegion = "eu" })
		g.raise(alertOn("high", g.publish(strings.Replace(fraudRequest, `"details":{`, `"details":{"privacy":{"storage_region":"us"},`, 1))[0]))
		sent := sink.await(1)[0].Text
		lacks(t, outside, sent, "203.0.113.9")
		equal(t, outside+" has the reason", strings.Contains(sent, "selfie"), tellsOfIt)
	}
}

// pages lists what a pager was sent, as "action key".
func pages(requests []received) (sent []string) {
	for _, r := range requests {
		sent = append(sent, gjson.Get(r.Text, "event_action").Str+" "+gjson.Get(r.Text, "dedup_key").Str)
	}
	return sent
}

func TestPagerDutyFollowsTheStatusOfTheAlertsItWasSent(t *testing.T) {
	t.Parallel()
	sink := newMock(t, answer(http.StatusAccepted, ""))
	hook := proseHook(format.PagerDuty, sink.URL, settings.Minimal)
	hook.Filter = `event.severity == "high"`
	g := newGateway(t, hook)
	unpaged, paged, dismissed := g.raise(alertOn("low", "")), g.raise(alertOn("high", "")), g.raise(alertOn("high", ""))
	g.await(hook.ID, dismissed, history.StateDelivered)

	g.publish(statusChange(paged, "resolved")) // not Lanyard's own
	for _, change := range [][2]string{{unpaged, "resolved"}, {paged, "acknowledged"}, {paged, "open"}, {paged, "resolved"}, {dismissed, "false_positive"}} {
		g.raise(statusChange(change[0], change[1]))
	}
	g.raise(statusChange(g.raise(alertOn("low", "")), "resolved")) // before the cursor has passed its alert
	g.drain(hook.ID)
	equal(t, "pages", pages(sink.requests()), []string{
		"trigger " + paged, "trigger " + dismissed, "acknowledge " + paged, "resolve " + paged, "resolve " + dismissed,
	})
	for _, r := range sink.requests() {
		equal(t, "routing key", gjson.Get(r.Text, "routing_key").Str, routingKey)
	}
}

func TestAResolutionNeverOvertakesItsAlert(t *testing.T) {
	t.Parallel()
	sink := newMock(t, broken)
	hook := proseHook(format.PagerDuty, sink.URL, settings.Minimal)
	hook.RetrySchedule = waits(2, time.Hour)
	g := newGateway(t, hook)
	alert := g.raise(alertOn("high", ""))
	g.awaitAttempts(hook.ID, alert, 1)
	sink.respond(accept)
	resolution := g.raise(statusChange(alert, "resolved"))
	later := g.raise(alertOn("high", ""))
	g.await(hook.ID, later, history.StateDelivered)
	equal(t, "the resolution's attempts", len(g.await(hook.ID, resolution, history.StatePending).Attempts), 0)

	g.edit(hook.ID, func(*settings.Webhook) {}) // sends every retry now
	g.drain(hook.ID)
	equal(t, "pages", pages(sink.requests()), []string{"trigger " + alert, "trigger " + later, "trigger " + alert, "resolve " + alert})
}
