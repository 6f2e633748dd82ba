package export

import (
	"cmp"
	_ "embed" // for the page's template
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("page").Funcs(template.FuncMap{
	"date":     func(t time.Time) string { return t.UTC().Format("2 January 2006") },
	"moment":   func(t time.Time) string { return t.UTC().Format("2 January 2006, 15:04 UTC") },
	"kind":     kindOf,
	"kinds":    kindsOf,
	"values":   valuesOf,
	"details":  detailsOf,
	"mentions": mentionsOf,
	"extent":   func(p settings.Profile) string { return extents[p] },
}).Parse(pageText))

// WritePage writes exports as one HTML page for the person that they are about.
// It loads nothing and runs no script.
func WritePage(w io.Writer, exports ...Export) error {
	found := slices.DeleteFunc(slices.Clone(exports), func(e Export) bool { return !e.Matched && len(e.NamedIn) == 0 })
	var made time.Time
	for _, e := range exports {
		made = e.Time
	}
	return page.Execute(w, struct {
		Time    time.Time
		Exports []Export
	}{made, found})
}

// kind explains a type of event to somebody who has not heard of Lanyard.
type kind struct{ Title, Why string }

var kinds = map[string]kind{
	event.TypeRequest:  {"Identity check", "To show how your identity was checked, and to detect fraud."},
	event.TypeShare:    {"Details shared", "To show that you agreed to share the result of a check."},
	event.TypeReject:   {"Sharing withdrawn", "To show that the sharing of your details ended."},
	event.TypeRecover:  {"Account recovery asked for", "To decide whether an account may be recovered."},
	event.TypeDecision: {"Account recovery decided", "To show whether a recovery was allowed, and by which rule. The decision is automatic."},
	event.TypeAlert:    {"Security alert", "To have unusual activity looked at. An alert can stop a recovery."},
	event.TypeAudit:    {"Action on your records", "To show what was done with your records, and when."},
}

func kindOf(eventType string) kind {
	return cmp.Or(kinds[eventType], kind{"Other notice", "To keep a complete record of what the verification service reported."})
}

var extents = map[settings.Profile]string{
	settings.Full:         "Your personal details, in full",
	settings.Pseudonymous: "Network and device details, with codes in place of your email address, phone number and document number",
	settings.Minimal:      "Reference numbers, times and outcomes only",
}

// kindSummary is a row of the table of what is held, why, and for how long.
type kindSummary struct {
	kind
	Count int
	// PersonalUntil and StoredUntil are the latest among the events.
	PersonalUntil, StoredUntil time.Time
	Held                       bool
}

func kindsOf(events []PersonEvent) (rows []kindSummary) {
	for _, e := range events {
		k := kindOf(e.Type)
		i := slices.IndexFunc(rows, func(row kindSummary) bool { return row.kind == k })
		if i < 0 {
			i, rows = len(rows), append(rows, kindSummary{kind: k})
		}
		row := &rows[i]
		row.Count, row.Held = row.Count+1, row.Held || e.Held
		if e.PersonalUntil.After(row.PersonalUntil) {
			row.PersonalUntil = e.PersonalUntil
		}
		if e.StoredUntil.After(row.StoredUntil) {
			row.StoredUntil = e.StoredUntil
		}
	}
	return rows
}

// value is one field, with each of its values.
type value struct {
	Label string
	Texts []string
}

// mainDetails are the fields that a person looks for first.
var mainDetails = []struct{ label, path string }{
	{"Name", "properties.name"},
	{"Legal name", "properties.legal_name"},
	{"Date of birth", "properties.birth_date"},
	{"Home address", "properties.address"},
	{"Email address", "properties.email"},
	{"Phone number", "properties.phone"},
	{"Identity document", "properties.govtid.type"},
	{"Document number", "properties.govtid.document_number"},
	{"Account", "details.account.email"},
	{"IP address of your phone", "mobile.remote_address"},
}

func detailsOf(events []PersonEvent) (details []value) {
	var requests []jsondoc.Value
	for _, e := range events {
		requests = append(requests, jsondoc.Of(e.Body).Root().Get("request"), jsondoc.Of(e.Enrichment).Root())
	}
	for _, d := range mainDetails {
		var texts []string
		for _, request := range requests {
			if text := request.Get(strings.Split(d.path, ".")...).Text(); text != "" {
				texts = append(texts, text)
			}
		}
		if slices.Sort(texts); len(texts) > 0 {
			details = append(details, value{d.label, slices.Compact(texts)})
		}
	}
	return details
}

// valuesOf lists every value of an event, by its path in words.
func valuesOf(e PersonEvent) []value {
	values := appendValues(nil, nil, jsondoc.Of(e.Body).Root())
	return appendValues(values, []string{"details of the check"}, jsondoc.Of(e.Enrichment).Root())
}

func appendValues(values []value, path []string, v jsondoc.Value) []value {
	text := string(v.Raw())
	switch v.Kind() {
	case jsondoc.Object:
		for name, member := range v.Members() {
			values = appendValues(values, append(path, strings.ReplaceAll(string(name.Unquoted()), "_", " ")), member)
		}
		return values
	case jsondoc.Array:
		for element := range v.Elements() {
			values = appendValues(values, path, element)
		}
		return values
	case jsondoc.Absent, jsondoc.Null:
		return values
	case jsondoc.Bool:
		text = map[bool]string{true: "yes", false: "no"}[v.True()]
	case jsondoc.String:
		text = v.Text()
	case jsondoc.Number:
	}
	// Nearly every path of a request or an audit record starts alike.
	if len(path) > 1 && (path[0] == "request" || path[0] == "events") {
		path = path[1:]
	}
	label := strings.Join(path, " › ")
	switch last := len(values) - 1; {
	case text == "":
	case last >= 0 && values[last].Label == label:
		values[last].Texts = append(values[last].Texts, text)
	default:
		values = append(values, value{label, []string{text}})
	}
	return values
}

// mentionsOf counts the records of each kind.
func mentionsOf(mentions []erasure.Mention) map[string]int {
	counts := map[string]int{}
	for _, m := range mentions {
		counts[m.Kind]++
	}
	return counts
}
