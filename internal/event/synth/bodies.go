package synth

import (
	"fmt"
	"time"
)

const (
	envID      = "x4k7q2m9w5c3"
	names      = `"env_name":"Live","org_name":"Example Corp"`
	claims     = `"claims":["name","legal_name","birth_date","email","phone"]`
	pictures   = "https://pictures.nametag.example/profile-pictures/" + envID + "/"
	phoneOS    = "iOS/18.3.1; iPhone 15 Pro"
	appVersion = "4.21.0-12"
	userAgent  = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36"
)

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

func appendShare(b []byte, subject, request string) []byte {
	return fmt.Appendf(b, `{"event_type":"share","subject":"%s","request":"%s",`+names+`,`+claims+`}`, subject, request)
}

func revocation(p *person, at time.Time) Event {
	return Event{At: at, Body: fmt.Appendf(nil, `{"event_type":"reject","subject":"%s",`+names+`,`+claims+`}`, p.subject)}
}

func (g generator) recovery(p *person, at time.Time) Event {
	action := pick(g, []string{"password-reset", "password-reset", "mfa-reset", "unlock"})
	return Event{At: at, Recover: true, Body: fmt.Appendf(nil,
		`{"event_type":"recover","subject":"%s","language":"%s","directory":"corp","external_id":"%s","action":"%s",`+names+`,"date":"%s"}`,
		p.subject, p.home.language, p.account, action, stamp(at))}
}

// change is one audit record's detail, as a JSON member.
type change string

// routineChanges are those that no rule takes for sensitive.
var routineChanges = []change{
	`"console_signin":{"saml":true}`,
	`"console_signin":{"email":true}`,
	`"template_updated":{"template":"support_request","request":{"enabled":true}}`,
	`"env_updated":{"request":{"send_completed_email":true}}`,
	`"env_logo_uploaded":{"kind":"square"}`,
}

const newOwnerKey change = `"apikey_created":{"request":{"name":"sync","enabled":true,"role":"owner"},"response":{"id":"r7c2m4x6k3w5qa"}}`

func (c change) record(id string, by agent, from endpoint, at time.Time) Event {
	return Event{At: at, Body: fmt.Appendf(nil,
		`{"events":[{"id":"%s","time":"%s","remote_addr":"%s","user_agent":"`+userAgent+`","org":"example","env":"`+envID+`",`+
			`"principal":{"role":"admin","org_member":"%s"},%s}]}`, id, stamp(at), from.address, by.id, c)}
}
