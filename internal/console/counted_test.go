package console_test

import (
	"cmp"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// workedSet has 10 requests in the last day, 3 of them rejected, and 3 changes
// beside the site's own 2.
func workedSet() (events []string) {
	now := time.Now().UTC()
	request := func(id, agent string, age time.Duration, progress, status, more string) {
		events = append(events, fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"requester":%q,"updated_at":%q,"progress":%q,"status":%q%s}}`,
			id, agent, now.Add(-age).Format(time.RFC3339), progress, status, more))
	}
	const office = `,"mobile":{"remote_address":"192.0.2.1"},"browser":{"remote_address":"2001:db8::7"}`
	// Its stages arrive backwards, hours late, and one of them twice.
	request("late", "help-desk-agent-1-emea", 5*time.Hour, "consent_given", "shared", `,"subject":"ines"`+office)
	request("late", "help-desk-agent-1-emea", 7*time.Hour, "created", "pending", "")
	request("late", "help-desk-agent-1-emea", 7*time.Hour, "created", "pending", `,"label":"again"`)
	// The same person again, with every earlier stage missing.
	request("gaps", "help-desk-agent-2-emea", time.Hour, "consent_given", "shared", `,"subject":"ines"`+office)
	// It began before the window; the next lies wholly before it, though it arrives now.
	request("long", "c", 30*time.Hour, "created", "pending", "")
	request("long", "c", 20*time.Hour, "id_scanned", "in_progress", "")
	request("old", "c", 40*time.Hour, "consent_given", "shared", "")
	request("ahead", "d", -2*time.Hour, "link_opened", "in_progress", "")
	request("fraud", "e", 3*time.Hour, "face_scanned", "rejected_fraud", office+`,"details":{"reject_reason":"selfie","account":{"id":"a-2"}}`)
	request("silent", "f", 3*time.Hour, "id_scanned", "rejected_unusable", "")
	request("appeal", "g", 4*time.Hour, "id_scanned", "rejected_unusable", `,"details":{"reject_reason":"document"}`)
	request("appeal", "g", 2*time.Hour, "id_scanned", "rejected_appealed", `,"details":{"reject_reason":"document","appeal_reject_category":"unusable","appeal_reject_reason":"blurry"}`)
	request("nobody", "", time.Minute, "", "pending", "")
	request("second", "c", time.Minute, "created", "pending", "")
	request("third", "c", time.Minute, "app_opened", "in_progress", "")
	return append(events,
		`{"events":[{"id":"r1","principal":{"api_key":"key-3"},"template_updated":{}}]}`,
		`{"events":[{"id":"r2","principal":{"api_key":"key-3"},"template_updated":{},"org_updated":{}}]}`,
		`{"events":[{"id":"r3","principal":{"api_key":"key-3"},"console_signin":{}},{"id":"r4","request_created":{}}]}`)
}

var firstNumber = regexp.MustCompile(`\d+`)

// promised returns the number that a link shows.
func promised(link *html.Node) int {
	text := attr(link, "aria-label")
	for strong := range elements(link, "strong") {
		text = textOf(strong)
	}
	return must(strconv.Atoi(firstNumber.FindString(cmp.Or(text, textOf(link)))))
}

// listed counts the rows of a list, over all its pages.
func (p *page) listed() int {
	if strings.Contains(p.source, `rel="next"`) {
		return p.rows() + p.follow("Older").listed()
	}
	return p.rows()
}

func TestEveryNumberOpensWhatItCounted(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	for _, profile := range []settings.Profile{settings.Full, settings.Minimal} {
		s := newSite(t, onEitherStore(t))
		s.edit(func(env *settings.Environment) {
			env.StoragePrivacy, env.Policy.Rules = profile, []settings.PolicyRule{{Name: "omar", DenyIf: `event.subject == "subject-omar"`}}
		})
		s.publish(workedSet()...)
		s.publish(question("omar"), question("ines"), `{"event_type":"alert","rule":"forged"}`)
		s.awaitAlert("fraud")
		v := s.owner()
		pages := []*page{
			v.get(live+"?chart").says("Requests10", "Rejected3", "Recoveries denied1"),
			v.get(live+"/insights").says("10 requests", "3 rejections", "5 administrative changes", "None stated", "All others",
				"Request created 100% 10", "ID scanned 60% 6", "Consent given 20% 2", "3 requests, 1 fraud 2").lacks("sign-in"),
			v.get(live + "/insights?window=7d").says("11 requests"),
		}
		s.publish(fraud("lena"), question("omar")) // after the pages were drawn

		followed := 0
		for _, p := range pages {
			for link := range elements(p.root, "a") {
				if href := attr(link, "href"); strings.Contains(href, "/counted?") {
					list := v.get(href).want(http.StatusOK)
					equal(t, href+": rows", list.listed(), promised(link))
					equal(t, href+": title", promised(list.find("h1", "")), promised(link))
					followed++
				} else if strings.Contains(attr(link, "class"), "figure") || link.Parent.Data == "svg" || link.Parent.Parent.Data == "ol" {
					t.Errorf("%q leads to %s", textOf(link), href)
				}
			}
		}
		if followed < 80 {
			t.Errorf("only %d numbers were followed", followed)
		}
		if profile == settings.Full {
			address := pages[1].says("help-desk-agent-1-emea", "help-desk-agent-2-emea").follow("192.0.2.1").says("2 people")
			address.follow("Requests").says("3 requests").follow("Fraud").says("1 fraud rejection")
		}
		v.get(live+"/insights?window=soon").want(http.StatusBadRequest, "not a duration")
		v.get(live+"/insights/counted?of=requests").want(http.StatusBadRequest, "garbled")
	}
}

func TestOverviewCountsPastAHundredAlerts(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	var frauds []string
	for i := range 2*admin.DefaultCount + 1 {
		frauds = append(frauds, fmt.Sprintf(`{"event_type":"request","request":{"id":"r%d","status":"rejected_fraud"}}`, i))
	}
	s.publish(strings.Join(frauds, "\n"))
	s.awaitAlert("r100")
	equal(t, "rows", s.owner().get(live+"?chart").follow("Alerts101").listed(), 101)
}
