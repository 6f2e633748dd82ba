package event

import "cmp"

func (d *decoder) auditRecord(f *Fields) {
	a := &f.Audit
	for ok := d.enter('{'); ok && d.more(); {
		switch name := string(d.name()); name {
		case "id":
			a.ID = d.text()
		case "time":
			f.Time = d.time()
		case "env":
			a.Env = d.text()
		case "remote_addr":
			a.Address = d.text()
		case "principal":
			d.principal(a)
		default:
			if d.peek() == '{' {
				a.Kinds = append(a.Kinds, name)
			}
			d.mentions(a, "", name)
		}
	}
}

func (d *decoder) principal(a *Audit) {
	var member, key string
	for ok := d.enter('{'); ok && d.more(); {
		switch string(d.name()) {
		case "org_member":
			member = d.text()
		case "api_key":
			key = d.text()
		case "subject":
			a.Subjects = d.appendText(a.Subjects)
		default:
			d.skip()
		}
	}
	a.Actor = cmp.Or(member, key)
}

// mentions collects the people named within the value of the member name. It
// goes by names rather than paths, so that it covers kinds yet to come.
func (d *decoder) mentions(a *Audit, parent, name string) {
	switch d.peek() {
	case '{':
		for ok := d.enter('{'); ok && d.more(); {
			member := string(d.name())
			if parent == "request_created" && name == "response" && member == "id" {
				member = "request_id"
			}
			d.mentions(a, name, member)
		}
	case '[':
		for ok := d.enter('['); ok && d.more(); {
			d.mentions(a, parent, name)
		}
	default:
		switch name {
		case "subject":
			a.Subjects = d.appendText(a.Subjects)
		case "request", "request_id":
			a.Requests = d.appendText(a.Requests)
		case "account", "external_id", "email", "email_hint", "login_hint":
			a.Accounts = d.appendText(a.Accounts)
		default:
			d.skip()
		}
	}
}

// AuditKinds returns the kinds of the record in an audit event: usually one, and
// none if it has no details or cannot be read.
func AuditKinds(body []byte) []string {
	f, _ := Scan(body)
	return f.Audit.Kinds
}
