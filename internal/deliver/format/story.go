package format

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// These keep a story short enough to read, and within Slack's limits even if
// escaping makes every character five.
const (
	maxFacts      = 16
	maxValueRunes = 120
	maxLabelRunes = 30
)

// story is an event as a person would want to read it. It uses only what the
// privacy profile left, and any part may be missing.
type story struct {
	title string
	facts []fact
}

type fact struct{ label, value string }

func tell(r Record) story {
	body := gjson.ParseBytes(r.Body)
	s := story{title: titleOf(r, body)}
	told := []string{"event_type"}
	if (r.Type == event.TypeAlert || r.Type == event.TypeDecision) && r.Via != "" && r.Via != event.ViaLanyard {
		s.add("Warning", "not raised by Lanyard, but published through "+string(r.Via))
	}
	switch r.Type {
	case event.TypeRequest:
		s.addRequest(body.Get("request"))
		told = append(told, "event")
	case event.TypeAudit:
		s.addAudit(body.Get("events.0"), event.AuditKinds(r.Body))
	case event.TypeAlert:
		s.addAlert(body)
		told = append(told, "rule", "severity", "summary", "key", "evidence", "key_field", "time", "count", "window", "storage_regions")
	case event.TypeDecision:
		s.add("Decided by", first(body, "decided_by"))
		s.add("Failure", first(body, "failure"))
		s.addRest(body.Get("recover"), "event_type", "language", "date")
		told = append(told, "allowed", "question")
	}
	s.addRest(body, told...)
	s.addRequest(body.Get("request_details"))
	return s
}

func (s *story) addRequest(request gjson.Result) {
	details := request.Get("details")
	s.add("Person", first(request, "properties.name", "subject_text", "details.account.name"))
	s.add("Subject", first(request, "subject"))
	s.add("Account", first(details, "account.email", "account.id"))
	s.add("Requested by", first(request, "requester_text", "requester"))
	s.add("Label", first(request, "label"))
	if _, titled := statusTitles[request.Get("status").Str]; !titled {
		s.add("Status", first(request, "status"))
	}
	s.add("Progress", first(request, "progress"))
	s.add("Rejected for", first(details, "reject_reason"))
	s.add("Appeal", joinPresent(", ", first(details, "appeal_reject_category"), first(details, "appeal_reject_reason")))
	s.add("Phone at", place(request.Get("mobile")))
	s.add("Browser at", place(request.Get("browser")))
	s.add("Request", first(request, "id"))
}

func place(device gjson.Result) string {
	location := device.Get("remote_address_location")
	return joinPresent(", ", first(device, "remote_address"), first(location, "city"), first(location, "country"))
}

func (s *story) addAudit(record gjson.Result, kinds []string) {
	if len(kinds) > 1 {
		s.add("Also", strings.Join(kinds[1:], ", "))
	}
	s.add("By", first(record, "principal.org_member", "principal.api_key", "principal.subject"))
	s.add("Role", first(record, "principal.role"))
	s.add("Impersonated by", first(record, "principal.impersonator"))
	s.add("From", first(record, "remote_addr"))
	s.add("Made in", first(record, "origin"))
	s.add("At", first(record, "time"))
	s.add("Record", first(record, "id"))
	detail := record.Get(gjson.Escape(cmp.Or(kinds...)))
	s.addRest(detail)
	// The settings' names say what changed; their values can be long.
	var names []string
	for name := range detail.Get("request").ForEach {
		names = append(names, name.Str)
	}
	s.add("Settings", joinPresent(", ", names...))
}

func (s *story) addAlert(body gjson.Result) {
	const shown = 3
	s.add("Rule", first(body, "rule"))
	s.add("Key", first(body, "key"))
	if count, window := body.Get("count"), first(body, "window"); count.Int() > 1 && window != "" {
		s.add("Seen", fmt.Sprintf("%d times in %s", count.Int(), window))
	}
	evidence := texts(body.Get("evidence"))
	if len(evidence) > shown {
		evidence = append(evidence[:shown], fmt.Sprintf("and %d more", len(evidence)-shown))
	}
	s.add("Evidence", strings.Join(evidence, ", "))
}

var labels = map[string]string{
	"env_name": "Environment", "org_name": "Organization", "external_id": "Account", "deny_user_message": "Message",
}

// addRest adds the plain members of an object, so that an event of any type,
// and a field that is new, still says something.
func (s *story) addRest(object gjson.Result, except ...string) {
	for name, value := range object.ForEach {
		if name.Str != "" && !slices.Contains(except, name.Str) {
			label := []rune(strings.ReplaceAll(name.Str, "_", " "))
			label[0] = unicode.ToUpper(label[0])
			s.add(cmp.Or(labels[name.Str], string(label)), strings.Join(texts(value), ", "))
		}
	}
}

func (s *story) add(label, value string) {
	f := fact{singleLine(label, maxLabelRunes), oneLine(value)}
	if f.value != "" && len(s.facts) < maxFacts && !slices.Contains(s.facts, f) {
		s.facts = append(s.facts, f)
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
// which a value could pose as another line of the story.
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
