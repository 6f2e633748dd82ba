package ocsf

import (
	"cmp"
	"net/mail"
	"strings"

	"github.com/tidwall/gjson"
)

var (
	logon   = activity{1, "Logon"}
	preauth = activity{6, "Preauth"}
	revoke  = other("Revoke")
)

func verification(what activity, who user) occurrence {
	return occurrence{class: authentication, activity: what, User: who.identified(), Service: named{Name: "Nametag"}}
}

func subjectOf(body gjson.Result) user {
	return user{named: named{UID: body.Get("subject").Str}}
}

func fromShare(body gjson.Result) occurrence {
	e := verification(logon, subjectOf(body))
	e.status = success
	e.Metadata.CorrelationUID = cmp.Or(body.Get("request").Str, body.Get("request.id").Str)
	e.addEnds(body.Get("request_details"), "request_details")
	return e
}

func fromReject(body gjson.Result) occurrence {
	e := verification(revoke, subjectOf(body))
	e.status = success
	return e
}

func fromRequest(request gjson.Result) occurrence {
	details := request.Get("details")
	e := verification(preauth, personOf(request, details.Get("account")))
	e.Time = millis(request.Get("updated_at"))
	e.Metadata.CorrelationUID = request.Get("id").Str
	e.StatusCode = request.Get("status").Str
	e.StatusDetail = cmp.Or(details.Get("appeal_reject_reason").Str, details.Get("reject_reason").Str)
	if requester := request.Get("requester").Str; requester != "" {
		e.Actor.User = user{named: named{UID: requester}, FullName: request.Get("requester_text").Str}
	}
	e.addEnds(request, "request")

	switch {
	case e.StatusCode == "shared":
		e.activity, e.status = logon, success
	case strings.HasPrefix(e.StatusCode, "rejected"):
		e.activity, e.status, e.severity = logon, failure, low
	case e.StatusCode == "cancelled", e.StatusCode == "expired":
		e.status = failure
	case e.StatusCode == "revoked", e.StatusCode == "expired_scopes", e.StatusCode == "person_deleted":
		e.activity, e.status = revoke, success
	}
	if e.StatusCode == "rejected_fraud" || details.Get("appeal_reject_category").Str == "fraud" {
		e.severity = high
	}
	return e
}

func personOf(request, account gjson.Result) user {
	who := subjectOf(request)
	who.Account.UID = account.Get("id").Str
	who.UID = cmp.Or(who.UID, who.Account.UID)
	who.FullName = cmp.Or(request.Get("properties.name").Str, account.Get("name").Str)
	// A token in place of the address is a good name, but no email_addr.
	who.Name = cmp.Or(account.Get("email").Str, request.Get("properties.email").Str)
	if parsed, err := mail.ParseAddress(who.Name); err == nil {
		who.EmailAddr = parsed.Address
	}
	return who
}

// addEnds describes the two devices of the request at path. The phone is the
// source, since it is the one that the person holds; both are observables.
func (e *occurrence) addEnds(request gjson.Result, path string) {
	for _, end := range []string{"mobile", "browser"} {
		device := request.Get(end)
		ip := address(device.Get("remote_address"))
		if ip == "" {
			continue
		}
		if e.SrcEndpoint.IP == "" {
			e.SrcEndpoint = endpoint{ip, location{device.Get("remote_address_location.city").Str}}
		}
		e.Observables = append(e.Observables, observable{"unmapped." + path + "." + end + ".remote_address", 2, "IP Address", ip})
	}
	e.HTTPRequest.UserAgent = request.Get("browser.user_agent").Str
}
