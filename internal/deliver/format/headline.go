package format

import (
	"cmp"
	"fmt"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// headline says in one line what happened.
func headline(r Record) string { return titleOf(r, gjson.ParseBytes(r.Body)) }

func titleOf(r Record, body gjson.Result) string {
	switch r.Type {
	case event.TypeShare:
		return "Identity verified and shared"
	case event.TypeReject:
		return "Sharing revoked"
	case event.TypeRequest:
		return requestTitle(body.Get("request"))
	case event.TypeAudit:
		return "Administrative change: " + cmp.Or(oneLine(kindOf(r)), "no details")
	case event.TypeAlert:
		summary := cmp.Or(body.Get("summary").Str, body.Get("rule").Str, "no summary")
		if severity := body.Get("severity").Str; severity != "" {
			return fmt.Sprintf("Alert (%s): %s", singleLine(severity, maxLabelRunes), oneLine(summary))
		}
		return "Alert: " + oneLine(summary)
	case event.TypeDecision:
		return cmp.Or(decisionTitles[body.Get("allowed").Type], "Account recovery decided")
	case event.TypeRecover:
		return "Account recovery requested"
	case event.TypePicture:
		return "Profile picture changed"
	case event.TypeDirectoryError:
		return "Directory provider error"
	default:
		return "Event: " + oneLine(r.Type)
	}
}

var decisionTitles = map[gjson.Type]string{gjson.True: "Account recovery allowed", gjson.False: "Account recovery denied"}

var statusTitles = map[string]string{
	"pending":           "Verification requested",
	"in_progress":       "Verification in progress",
	"shared":            "Verification completed",
	"revoked":           "Verification revoked",
	"cancelled":         "Verification cancelled",
	"expired":           "Verification request expired",
	"expired_scopes":    "Shared data expired",
	"person_deleted":    "Person deleted their data",
	"rejected_fraud":    "Verification rejected as fraud",
	"rejected_unusable": "Verification rejected as unusable",
	"rejected_appealed": "Verification rejected and appealed",
}

func requestTitle(request gjson.Result) string {
	return cmp.Or(statusTitles[request.Get("status").Str], "Verification updated")
}
