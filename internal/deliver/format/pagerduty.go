package format

import (
	"bytes"
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// PagerDuty names the format that pages for an alert, and follows its status.
const PagerDuty = "pagerduty"

// pagerDuty speaks version 2 of PagerDuty's Events API.
type pagerDuty struct{ destination }

func isPagerDuty(u *url.URL) bool {
	return hostIn(u, "events.pagerduty.com", "events.eu.pagerduty.com")
}

func newPagerDuty(d destination) (Format, error) {
	if d.hook.Options.RoutingKey == "" {
		return nil, problem.Invalid("options.routing_key", "is missing; copy the integration key of the service's Events API v2 integration")
	}
	d.defaultPath("/v2/enqueue")
	d.spec.Serial, d.spec.Prose = true, true
	return &pagerDuty{d}, nil
}

type pagerDutyEvent struct {
	Action    string           `json:"event_action"`
	DedupKey  string           `json:"dedup_key"`
	Payload   pagerDutyPayload `json:"payload,omitzero"`
	Client    string           `json:"client,omitzero"`
	ClientURL string           `json:"client_url,omitzero"`
	Links     []pagerDutyLink  `json:"links,omitempty"`
}

type pagerDutyPayload struct {
	Summary   string            `json:"summary"`
	Source    string            `json:"source"`
	Severity  string            `json:"severity"`
	Timestamp string            `json:"timestamp"`
	Group     string            `json:"group"`
	Class     string            `json:"class"`
	Details   map[string]string `json:"custom_details,omitempty"`
}

type pagerDutyLink struct {
	Href string `json:"href"`
	Text string `json:"text"`
}

// Encode leaves the routing key to Join, so that the part, by which the delivery
// log checks what it rebuilds, is the same with the key masked.
func (p *pagerDuty) Encode(dst []byte, r Record) []byte {
	if change := r.Change; change.Alert != "" {
		action := "acknowledge"
		if change.Closed {
			action = "resolve"
		}
		return appendJSON(dst, pagerDutyEvent{Action: action, DedupKey: change.Alert})
	}
	m := newMessage(r)
	page := pagerDutyEvent{Action: "trigger", DedupKey: r.ID, Client: "Lanyard", ClientURL: m.link, Payload: pagerDutyPayload{
		Summary:  joinPresent(": ", strings.TrimSuffix(m.title, "."), m.value("Person", "Account", "By", "Key", "Subject")),
		Source:   cmp.Or(p.hook.Options.Source, "lanyard"),
		Severity: pagerDutySeverity(r), Timestamp: r.Time.UTC().Format(time.RFC3339), Group: r.Env,
		Class: cmp.Or(m.value("Rule"), oneLine(r.Type)), Details: map[string]string{},
	}}
	for _, f := range m.facts {
		page.Payload.Details[f.label] = joinPresent("; ", page.Payload.Details[f.label], f.value)
	}
	if m.link != "" {
		page.Links = []pagerDutyLink{{m.link, linkText}}
	}
	return appendJSON(dst, page)
}

func pagerDutySeverity(r Record) string {
	switch name := levelOf(r).name; {
	case name == "critical", name == "error", name == "warning":
		return name
	case r.Type == event.TypeDecision && gjson.GetBytes(r.Body, "allowed").Type == gjson.False:
		return "warning"
	default:
		return "info"
	}
}

func (p *pagerDuty) Join(dst []byte, parts [][]byte) []byte {
	dst = appendMembers(append(dst, '{'), "routing_key", p.hook.Options.RoutingKey)
	return append(append(dst, ','), parts[0][1:]...)
}

func (*pagerDuty) Judge(reply Reply, sent Batch) Judgement {
	text := bytes.ToLower(reply.Body)
	blamesKey := bytes.Contains(text, []byte("routing key")) || bytes.Contains(text, []byte("routing_key"))
	if reply.Status == http.StatusBadRequest && blamesKey || reply.Status == http.StatusUnauthorized || reply.Status == http.StatusForbidden {
		return reply.judged(Stop, "PagerDuty refused the credentials; check options.routing_key, and that the URL is of the account's region")
	}
	return reply.byBatchStatus(sent)
}
