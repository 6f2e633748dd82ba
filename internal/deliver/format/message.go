package format

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// These keep a message short enough to read, and within Slack's limits even if
// escaping makes every character five.
const (
	maxFacts      = 16
	maxValueRunes = 120
	maxLabelRunes = 30
	maxRunes      = maxFacts * (maxLabelRunes + maxValueRunes)
	// relatedFacts is how many more facts, within maxRunes, a related event allows.
	relatedFacts = 10
)

// message is an event as a person would want to read it. It uses only what the
// privacy profile left, and any part may be missing.
type message struct {
	title string
	facts []fact
	// room and runes are how many more facts and characters it takes.
	room, runes int
	// link leads to an alert or a decision in the console.
	link string
}

type fact struct{ label, value string }

func newMessage(r Record) message {
	body := gjson.ParseBytes(r.Body)
	m := message{title: titleOf(r, body), room: maxFacts, runes: maxRunes}
	shown := []string{"event_type"}
	if (r.Type == event.TypeAlert || r.Type == event.TypeDecision) && r.Via != "" && r.Via != event.ViaLanyard {
		m.add("Warning", "not raised by Lanyard, but published through "+string(r.Via))
	}
	switch r.Type {
	case event.TypeRequest:
		m.addRequest(body.Get("request"))
		shown = append(shown, "event")
	case event.TypeAudit:
		m.addAudit(body.Get("events.0"), event.AuditKinds(r.Body))
	case event.TypeAlert:
		m.addAlert(body)
		shown = append(shown, "rule", "severity", "summary", "key", "evidence", "key_field", "time", "count", "window", "storage_regions")
	case event.TypeDecision:
		m.add("Decided by", first(body, "decided_by"))
		m.add("Failure", first(body, "failure"))
		m.addDenial(body)
		m.addRest(body.Get("recover"), "event_type", "language", "date")
		shown = append(shown, "allowed", "question", "approvals_needed", "known_holder")
	}
	if r.Type == event.TypeAlert || r.Type == event.TypeDecision {
		m.link = r.Link
		m.addRelated(r.Related)
	}
	m.addRest(body, shown...)
	m.addRequest(body.Get("request_details"))
	return m
}

const linkText = "Open in Lanyard"

func footer(r Record) string {
	return fmt.Sprintf("%s · %s · event %s", r.Env, r.Time.UTC().Format(time.RFC3339), r.ID)
}

// value returns that of the first of the labels that the message has.
func (m *message) value(labels ...string) string {
	for _, label := range labels {
		if i := slices.IndexFunc(m.facts, func(f fact) bool { return f.label == label }); i >= 0 {
			return m.facts[i].value
		}
	}
	return ""
}

// addDenial says why a recovery was denied, and what the reader can do about it.
func (m *message) addDenial(body gjson.Result) {
	var rules []string
	for _, rule := range body.Get("rules").Array() {
		rules = append(rules, first(rule, "rule"))
	}
	m.add("Rules", joinPresent(", ", rules...))
	switch needed := body.Get("approvals_needed").Int(); {
	case body.Get("allowed").Type != gjson.False:
	case needed == 1:
		m.add("Approval", "can be approved by one responder")
	case needed > 1:
		m.add("Approval", fmt.Sprintf("can be approved by %d responders", needed))
	}
	m.add("Known holder", knownHolder[body.Get("known_holder").Type])
}

var knownHolder = map[gjson.Type]string{
	gjson.True:  "yes, this subject held the account before",
	gjson.False: "no, this subject was not seen with the account before",
}

// addRelated says whom an alert or a decision is about, from where, and through
// which agent.
func (m *message) addRelated(r event.Record) {
	if r.Body == nil {
		return
	}
	body := gjson.ParseBytes(r.Body)
	m.room += relatedFacts
	m.add("Latest event", titleOf(Record{Record: r}, body))
	switch r.Type {
	case event.TypeRequest:
		request := body.Get("request")
		m.addRequest(request)
		if m.value("Account") == "" {
			m.add("Account", first(request, "external_ids.0", "properties.account.ids.0", "properties.account.immutable_external_id"))
		}
	case event.TypeAudit:
		m.addAudit(body.Get("events.0"), event.AuditKinds(r.Body))
	case event.TypeDecision:
		m.addRest(body.Get("recover"), "event_type", "language", "date")
	default:
		m.addRest(body, "event_type", "language", "date")
	}
}

func (m *message) addRequest(request gjson.Result) {
	details := request.Get("details")
	m.add("Person", first(request, "properties.name", "subject_text", "details.account.name"))
	m.add("Subject", first(request, "subject"))
	m.add("Account", first(details, "account.email", "account.id"))
	m.add("Requested by", first(request, "requester_text", "requester"))
	m.add("Label", first(request, "label"))
	if _, titled := statusTitles[request.Get("status").Str]; !titled {
		m.add("Status", first(request, "status"))
	}
	m.add("Progress", first(request, "progress"))
	m.add("Rejected for", first(details, "reject_reason"))
	m.add("Appeal", joinPresent(", ", first(details, "appeal_reject_category"), first(details, "appeal_reject_reason")))
	m.add("Phone at", location(request.Get("mobile")))
	m.add("Browser at", location(request.Get("browser")))
	m.add("Request", first(request, "id"))
}

func location(device gjson.Result) string {
	at := device.Get("remote_address_location")
	return joinPresent(", ", first(device, "remote_address"), first(at, "city"), first(at, "country"))
}

func (m *message) addAudit(record gjson.Result, kinds []string) {
	if len(kinds) > 1 {
		m.add("Also", strings.Join(kinds[1:], ", "))
	}
	m.add("By", first(record, "principal.org_member", "principal.api_key", "principal.subject"))
	m.add("Role", first(record, "principal.role"))
	m.add("Impersonated by", first(record, "principal.impersonator"))
	m.add("From", first(record, "remote_addr"))
	m.add("Made in", first(record, "origin"))
	m.add("At", first(record, "time"))
	m.add("Record", first(record, "id"))
	detail := record.Get(gjson.Escape(cmp.Or(kinds...)))
	m.addRest(detail)
	// The settings' names say what changed; their values can be long.
	var names []string
	for name := range detail.Get("request").ForEach {
		names = append(names, name.Str)
	}
	m.add("Settings", joinPresent(", ", names...))
}

func (m *message) addAlert(body gjson.Result) {
	const listed = 3
	m.add("Rule", first(body, "rule"))
	m.add("Key", first(body, "key"))
	if count, window := body.Get("count"), first(body, "window"); count.Int() > 1 && window != "" {
		m.add("Seen", fmt.Sprintf("%d times in %s", count.Int(), window))
	}
	evidence := texts(body.Get("evidence"))
	if len(evidence) > listed {
		evidence = append(evidence[:listed], fmt.Sprintf("and %d more", len(evidence)-listed))
	}
	m.add("Evidence", strings.Join(evidence, ", "))
}

var labels = map[string]string{
	"env_name": "Environment", "org_name": "Organization", "external_id": "Account", "deny_user_message": "Message",
}

// addRest adds the plain members of an object, so that an event of any type,
// and a field that is new, still says something.
func (m *message) addRest(object gjson.Result, except ...string) {
	for name, value := range object.ForEach {
		if name.Str != "" && !slices.Contains(except, name.Str) {
			label := []rune(strings.ReplaceAll(name.Str, "_", " "))
			label[0] = unicode.ToUpper(label[0])
			m.add(cmp.Or(labels[name.Str], string(label)), strings.Join(texts(value), ", "))
		}
	}
}

func (m *message) add(label, value string) {
	f := fact{singleLine(label, maxLabelRunes), oneLine(value)}
	runes := utf8.RuneCountInString(f.label + f.value)
	if f.value != "" && m.room > 0 && runes <= m.runes && !slices.Contains(m.facts, f) {
		m.facts, m.room, m.runes = append(m.facts, f), m.room-1, m.runes-runes
	}
}

// texts spells a plain value, or those of a list. Numbers stay as written.
func texts(value gjson.Result) []string {
	var spelt []string
	for _, item := range value.Array() {
		switch item.Type {
		case gjson.String:
			spelt = append(spelt, item.Str)
		case gjson.Number, gjson.True, gjson.False:
			spelt = append(spelt, item.Raw)
		default: // an object or null has no short reading
		}
	}
	return spelt
}

// first returns the first text that one of the paths has.
func first(object gjson.Result, paths ...string) string {
	for _, path := range paths {
		if text := object.Get(path).Str; text != "" {
			return text
		}
	}
	return ""
}

func joinPresent(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

func oneLine(text string) string { return singleLine(text, maxValueRunes) }

// singleLine shortens text, and removes the line breaks and changes of direction with
// which a value could pose as another line of the message.
func singleLine(text string, limit int) string {
	var runes []rune
	for _, r := range strings.TrimSpace(text) {
		if len(runes) == limit {
			runes[limit-1] = '…'
			break
		}
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			r = ' '
		}
		runes = append(runes, r)
	}
	return string(runes)
}
