package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

func TestSearch(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	s.publish(verified("ines")...)
	s.publish(fraud("omar"), revoke("ines"))
	events := s.owner().get(live + "/events")
	for _, c := range []struct {
		by, value string
		rows      int
	}{
		{"subject", "subject-ines", 4}, {"account", strings.ToUpper(email("ines")), 4}, {"request", "request-ines", 3},
		{"ip", "198.51.100.24", 3}, {"requester", "agent-7", 3}, {"subject", "subject", 0},
	} {
		equal(t, c.by+" "+c.value, events.press("Search", "by", c.by, "q", c.value, "type", "").without("alert"), c.rows)
	}
	equal(t, "of a type", events.press("Search", "type", "reject").rows(), 1)
	events.press("Search", "end", "2020-01-01T00:00").says("No event matches")
	events.press("Search", "by", "ip", "q", "198.51.100").says("neither an IP address nor a network")
	equal(t, "of a network", events.press("Search", "by", "ip", "q", "198.51.100.0/24", "type", "request").rows(), 3)
	s.publish(`{"event_type":"request","request":{"id":"late","updated_at":"2019-06-01T00:00:00Z"}}`)
	equal(t, "by its own time", events.press("Search", "end", "2020-01-01T00:00", "clock", "time").rows(), 1)
	events.press("Search", "start", "noon").refused("start", "noon", "not a time")
	events.get(live + "/events/unknown").want(http.StatusNotFound)
}

// without counts the rows but for those of a type, which may be on its way.
func (p *page) without(eventType string) int {
	return p.rows() - strings.Count(p.source, `<span class="tag">`+eventType+`<`)
}

func TestATimelineRunsFromRequestToRecovery(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(verified("ines")...)
	s.publish(stage("omar", "pending", "created"), revoke("ines"), question("ines"))
	people := s.owner().get(live + "/people")
	for _, timeline := range []*page{people.follow("subject-ines"), people.press("Find", "by", "request", "q", "request-ines")} {
		var titles []string
		for list := range elements(timeline.root, "ol") {
			for link := range elements(list, "a") {
				if link.Parent.Parent.Data != "small" {
					titles = append(titles, textOf(link))
				}
			}
		}
		same(t, titles, []string{
			"Request created", "Verified", "Shared their data", "Revoked what they shared", "Asked to recover an account", "Recovery allowed",
		})
	}
	people.press("Find", "by", "request", "q", "request-omar").says("None yet", "Events1")

	// A request that was given up has no subject, but its account says whose it is.
	s.publish(strings.Replace(stage("ines", "cancelled", "created"), "request-ines", "given-up", 1))
	people.press("Find", "by", "request", "q", "given-up").says("subject-ines", "Events7").follow("Export or erase").press("Erase for good").says("Erased 7 events")
	people.press("Find", "q", "nobody").says("Nobody matches")
}

func TestAlertsAndDecisionsAreOnlyLanyardsOwn(t *testing.T) {
	t.Parallel()
	s, pages := filled(t, "plain")
	s.publish(`{"event_type":"decision","allowed":false,"decided_by":"policy:forged"}`, `{"event_type":"alert","rule":"forged","severity":"low"}`)
	v := s.owner()
	v.get(live + "/events").says("Posted from outside").lacks("forged")

	alerts := v.get(live + "/alerts").lacks("orged")
	alerts.press("Filter", "severity", "low").says("No alert matches")
	alerts.press("Filter", "rule", "fraud_rejection").follow("Fraud rejection").says("Evidence").follow("Rejected as fraud").says("request-omar")

	decisions := v.get(live + "/decisions").lacks("forged")
	equal(t, "decisions", decisions.rows(), 2)
	equal(t, "denials", decisions.press("Filter", "outcome", "denied").says("Policy rule plain", "subject-omar").rows(), 1)
	v.get(pages["overview"]+"?chart").says("Recoveries denied1", "Requests3", "Rejected2", "broken is misconfigured")
}

func TestAScanFindsAnOldEventBehindManyNewer(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	s.publish(fraud("lena"), strings.Repeat(stage("ines", "pending", "created")+"\n", admin.MaxCount))
	equal(t, "rows", s.owner().get(live+"/events?reason=selfie").says("Rejected as fraud").rows(), 1)
	equal(t, "without the refinement", s.owner().get(live+"/events?reason=selfie").follow("Remove the filter Reason").rows(), admin.DefaultCount)
}
