// Package ocsf restates events in the Open Cybersecurity Schema Framework.
//
// It runs after the privacy profile and reads only what that left, so any field
// may be missing. Each class still gets every attribute that it requires.
package ocsf

import (
	"bytes"
	"cmp"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// Version is the release of the schema that Convert writes.
const Version = "1.8.0"

// Convert returns r as one OCSF event. The body stays whole, byte for byte,
// under "unmapped".
func Convert(r event.Record) []byte {
	e := classify(r, gjson.ParseBytes(r.Body))
	e.TypeUID = e.ClassUID*100 + e.ActivityID
	e.TypeName = e.ClassName + ": " + e.ActivityName
	e.Time = cmp.Or(e.Time, r.Time.UnixMilli())
	e.severity = cmp.Or(e.severity, informational)

	e.Metadata.Version = Version
	e.Metadata.Product = product{Name: "Nametag", VendorName: "Nametag"}
	if r.Via == event.ViaLanyard {
		e.Metadata.Product = product{Name: "Lanyard", VendorName: "Lanyard"}
	}
	e.Metadata.UID, e.Metadata.TenantUID, e.Metadata.EventCode = r.ID, r.Env, r.Type
	e.Metadata.LoggedTime = r.Time.UnixMilli()
	if e.Actor != (actor{}) && e.class != apiActivity {
		e.Metadata.Profiles = []string{"host"} // the other classes have an actor only through it
	}

	out, _ := json.Marshal(e, jsontext.AllowInvalidUTF8(true)) // only text and integers: it cannot fail
	out = append(out[:len(out)-1], `,"unmapped":`...)
	return append(append(out, bytes.TrimSpace(r.Body)...), '}')
}

func classify(r event.Record, body gjson.Result) occurrence {
	switch r.Type {
	case event.TypeShare:
		return fromShare(body)
	case event.TypeReject:
		return fromReject(body)
	case event.TypeRequest:
		return fromRequest(body.Get("request"))
	case event.TypeRecover:
		return fromQuestion(body)
	case event.TypeDecision:
		return fromDecision(body)
	case event.TypePicture:
		return fromPicture(body)
	case event.TypeAudit:
		return fromAudit(body.Get("events.0"), cmp.Or(append(event.AuditKinds(r.Body), "unknown")...))
	case event.TypeDirectoryError:
		return fromDirectoryError(body)
	case event.TypeAlert:
		return fromAlert(r.ID, body)
	default:
		return occurrence{class: baseEvent, activity: other(r.Type)}
	}
}

// millis reads a time as the rules do. It returns 0 for anything else.
func millis(value gjson.Result) int64 {
	return max(event.ParseTime(value.String()).UnixMilli(), 0)
}
