package event

import (
	"cmp"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

func (f *Fields) readAuditRecord(record jsondoc.Value) {
	a := &f.Audit
	for name, value := range record.Members() {
		switch name := string(name.Unquoted()); name {
		case "id":
			a.ID = value.Text()
		case "time":
			f.readOwnTime(value)
		case "kind":
			a.readKind(value.Text())
		case "env":
			a.Env = value.Text()
		case "remote_addr":
			a.Address = value.Text()
		case "principal":
			a.readPrincipal(value)
		default:
			if value.Kind() == jsondoc.Object && !slices.Contains(a.Kinds[:min(len(a.Kinds), 1)], name) {
				a.Kinds = append(a.Kinds, name)
			}
			a.readMentions("", name, value)
		}
	}
}

// readKind puts the kind first. A truncated record has nothing else to say it.
func (a *Audit) readKind(kind string) {
	if kind != "" {
		a.Kinds = slices.Insert(slices.DeleteFunc(a.Kinds, func(k string) bool { return k == kind }), 0, kind)
	}
}

func (a *Audit) readPrincipal(principal jsondoc.Value) {
	var member, key string
	for name, value := range principal.Members() {
		switch string(name.Unquoted()) {
		case "org_member":
			member = value.Text()
		case "api_key":
			key = value.Text()
		case "subject":
			a.Subjects = appendText(a.Subjects, value)
		}
	}
	a.Actor = cmp.Or(member, key)
}

// readMentions collects the people named within the value of the member name.
// It goes by names rather than paths, so that it covers kinds yet to come.
func (a *Audit) readMentions(parent, name string, value jsondoc.Value) {
	switch value.Kind() {
	case jsondoc.Object:
		for inner, value := range value.Members() {
			member := string(inner.Unquoted())
			if parent == "request_created" && name == "response" && member == "id" {
				member = "request_id"
			}
			a.readMentions(name, member, value)
		}
	case jsondoc.Array:
		for element := range value.Elements() {
			a.readMentions(parent, name, element)
		}
	default:
		switch name {
		case "subject":
			a.Subjects = appendText(a.Subjects, value)
		case "request", "request_id":
			a.Requests = appendText(a.Requests, value)
		case "account", "external_id", "email", "email_hint", "login_hint":
			a.Accounts = appendText(a.Accounts, value)
		}
	}
}

// AuditKinds returns the kinds of the record in an audit event: usually one, and
// none if it states none or cannot be read.
func AuditKinds(body []byte) []string {
	f, _ := Scan(body)
	return f.Audit.Kinds
}
