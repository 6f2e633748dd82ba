package synth

import (
	"fmt"
	"time"
)

// The stages of a request, as indexes of progress.
const (
	created = iota
	linkOpened
	appOpened
	idScanned
	faceScanned
	consentGiven
)

var progress = [...]string{"created", "link_opened", "app_opened", "id_scanned", "face_scanned", "consent_given"}

// ending is how a request ends.
type ending struct {
	stage  int
	status string
	// The rest is for a rejection. It has a category only after an appeal.
	reason, category, appealReason string
}

var (
	shared = ending{stage: consentGiven, status: "shared"}
	fraud  = ending{faceScanned, "rejected_fraud", "selfie", "fraud", "presentation_fraud"}
)

func (g generator) unusable() ending {
	return pick(g, []ending{
		{idScanned, "rejected_unusable", "document", "", ""},
		{idScanned, "rejected_unusable", "document", "unusable", "glare"},
		{idScanned, "rejected_unusable", "document", "unusable", "blurry"},
		{idScanned, "rejected_unusable", "document", "unusable", "damaged"},
		{faceScanned, "rejected_unusable", "selfie", "unusable", "selfie_mismatch"},
		{appOpened, "rejected_unusable", "device", "unusable", "unverified_device"},
	})
}

type request struct {
	id, ticket     string
	person         *person
	agent          agent
	phone, browser endpoint
	start          time.Time
	ending
}

// request returns one that the person answers from home.
func (g generator) request(p *person, by agent, start time.Time, end ending) *request {
	return &request{g.uuid(), g.letters(14), p, by, p.home, p.home, start, end}
}

// stages returns the request's events, which are at most pace apart.
func (g generator) stages(r *request, pace time.Duration) []Event {
	var events []Event
	at := r.start
	add := func(stage int, status string) {
		events = append(events, Event{At: at, Body: r.appendTo(nil, stage, status, at)})
		at = at.Add(g.between(pace/4, pace))
	}
	add(created, "pending")
	for stage := linkOpened; stage <= min(r.stage, faceScanned); stage++ {
		add(stage, "in_progress")
	}
	add(r.stage, r.status)
	if r.ending == shared {
		events = append(events, Event{At: at, Body: appendShare(nil, r.person.subject, r.id)})
	}
	return events
}

// appendTo writes the request as it stands at one stage: each event repeats all
// that is known so far.
func (r *request) appendTo(b []byte, stage int, status string, at time.Time) []byte {
	p, now, name := r.person, stamp(at), "request_updated"
	if status == "pending" {
		name = "request_created"
	}
	b = fmt.Appendf(b, `{"event_type":"request","event":"%s","request":{"id":"%s","created_at":"%s","updated_at":"%s","expires_at":"%s",`+
		`"ticket":"%[6]s","link":"https://nametag.example/i/%[6]s","phone":"%s","env":"`+envID+`","template":"support_request",`+
		`"label":"Locked out, ticket %.4[2]s","scopes":["nt:legal_name","nt:birth_date","nt:email","nt:phone"],`+claims+`,`+
		`"status":"%[8]s","progress":"%s","requester":"%s","requester_text":"%s"`,
		name, r.id, stamp(r.start), now, stamp(r.start.AddDate(0, 0, 10)), r.ticket, p.phone, status, progress[stage], r.agent.id, r.agent.name)
	if stage == consentGiven {
		b = p.appendProperties(b, r.ticket)
	}
	if stage >= appOpened {
		b = fmt.Appendf(b, `,"mobile":{"os":"`+phoneOS+`","version":"`+appVersion+`","ios":true,"android":false,"full_app":false,`+
			`"app_clip":true,"instant_app":false,"remote_address":"%s","remote_address_location":`, r.phone.address)
		b = append(r.phone.appendTo(b), '}')
	}
	if stage >= linkOpened {
		b = fmt.Appendf(b, `,"browser":{"user_agent":"`+userAgent+`","remote_address":"%s","remote_address_location":`, r.browser.address)
		b = append(r.browser.appendTo(b), '}')
	}
	b = r.appendDetails(b, stage, now)
	if status == r.status {
		b = r.appendEnding(b, now)
	}
	return fmt.Appendf(b, `},"is_known_user":true,"external_ids":["%s"]}}`, p.account)
}

func (r *request) appendDetails(b []byte, stage int, now string) []byte {
	p := r.person
	b = fmt.Appendf(b, `,"details":{"account":{"id":"%s","directory_kind":"okta","email":"%s","env_id":"`+envID+`","env_name":"Live",`+
		`"name":"%s %s","have_birth_date":true,"birth_date":"%s"},"is_self_service":false,`+
		`"privacy":{"processing_region":"%[6]s","storage_region":"%[6]s"`, p.account, p.email, p.first, p.last, p.born, p.home.region)
	if stage == consentGiven {
		b = fmt.Appendf(b, `,"biometric_consent_provided_at":"%[1]s","data_sharing_consent_provided_at":"%[1]s"`, now)
	}
	b = append(b, '}')
	if stage >= appOpened {
		b = fmt.Appendf(b, `,"device":{"app_integrity_ok":true,"app_version":"`+appVersion+`","device_integrity_confirmed_at":"%[1]s",`+
			`"device_integrity_ok":%t,"device_os":"`+phoneOS+`","device_public_key":"%s",`+
			`"device_user_agent":"nametag.Clip/`+appVersion+`; `+phoneOS+`","device_verified_at":"%[1]s","ip_address":"%[4]s","ip_location":`,
			now, r.reason != "device", p.subject[:26], r.phone.address)
		b = append(r.phone.appendTo(b), '}')
	}
	if stage >= idScanned {
		b = fmt.Appendf(b, `,"document":{"annotated_image":"`+pictures+`%s/document/%s","app_attestation_confirmed_at":"%[3]s",`+
			`"app_attestation_ok":true,"barcode":{"DAQ":"%s","DCS":"%s","DAC":"%s","DBB":"%s"},"cardcheck_confidence":0.991,"cardcheck_ok":true,`+
			`"scanned_at":"%[3]s","structure_confidence":0.958,"structure_ok":%[8]t,"template_confidence":0.964,"template_ok":true,`+
			`"authority_verification":{"authority":"UTO.PASSPORT","authority_name":"Passport Office of Utopia","online_verified":true,`+
			`"digital_signature_verified":true,"profile_photo_verified":true},"address_location":`,
			r.id, r.ticket, now, p.document, p.last, p.first, p.born, r.reason != "document")
		b = append(p.home.appendTo(b), '}')
	}
	if stage >= faceScanned {
		b = fmt.Appendf(b, `,"selfie":{"annotated_image":"`+pictures+`%[1]s/selfie/%[2]s","app_attestation_confirmed_at":"%[3]s",`+
			`"app_attestation_ok":true,"depth_map":"`+pictures+`%[1]s/depth/%[2]s","depth_map_confidence":"0.994","depth_map_ok":true,`+
			`"face_match_confidence":"0.996","face_match_ok":true,"selfie_chain_confidence":"0.992","selfie_chain_count":2,`+
			`"selfie_chain_ok":true,"selfie_status_ok":%[4]t,"taken_at":"%[3]s"}`, r.id, r.ticket, now, r.reason != "selfie")
	}
	return b
}

func (r *request) appendEnding(b []byte, now string) []byte {
	if r.ending == shared {
		return fmt.Appendf(b, `,"completed_at":"%s","scopes_expire_at":"%[2]s","claims_expire_at":"%[2]s","revoked_at":null,"integrity_ok":true`,
			now, stamp(r.start.AddDate(0, 1, 0)))
	}
	if r.reason != "" {
		b = fmt.Appendf(b, `,"reject_reason":"%s","appeal":%t`, r.reason, r.category != "")
	}
	if r.category != "" {
		b = fmt.Appendf(b, `,"appeal_completed_at":"%s","appeal_reject_category":"%s","appeal_reject_reason":"%s"`, now, r.category, r.appealReason)
	}
	return b
}

func (p *person) appendProperties(b []byte, ticket string) []byte {
	return fmt.Appendf(b, `,"subject":"%[1]s","subject_text":"%[2]s %[3]s","photo":"`+pictures+`%[4]s/photo/%[5]s","properties":{"phone":"%[6]s",`+
		`"legal_name":"%[2]s %[3]s","legal_first_name":"%[2]s","legal_last_name":"%[3]s","name":"%[2]s %[3]s","first_name":"%[2]s",`+
		`"last_name":"%[3]s","birth_date":"%[7]s","email":"%[8]s","unverified_email":"%[8]s","age_over_18":true,"age_over_21":true,`+
		`"profile_picture":"`+pictures+`%[4]s/profile/%[5]s","address":"12 Example Street, %[9]s, %[10]s",`+
		`"govtid":{"type":"passport","issuer":"UTO","document_number":"%[11]s","expiration":"2034-05-31"},"govtid_Expired":false}`,
		p.subject, p.first, p.last, p.account, ticket, p.phone, p.born, p.email, p.home.city, p.home.country, p.document)
}

func (p *place) appendTo(b []byte) []byte {
	return fmt.Appendf(b, `{"latitude":%g,"longitude":%g,"city":"%s","subdivision":"%s","country":"%s","residential":true,"business":false,"po_box":false}`,
		p.latitude, p.longitude, p.city, p.subdivision, p.country)
}
