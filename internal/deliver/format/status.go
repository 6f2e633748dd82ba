package format

import (
	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// StatusChange says that somebody acknowledged or closed an alert.
type StatusChange struct {
	// Alert is the alert's id. It is empty if the event is no such change.
	Alert  string
	Closed bool
}

// StatusChangeIn reads Lanyard's own audit record of a change to an alert.
// Reopening is none, since no pager can take an acknowledgement back.
func StatusChangeIn(ev *event.Event) StatusChange {
	if !ev.IsOwn(event.TypeAudit) {
		return StatusChange{}
	}
	update := gjson.GetBytes(ev.Body, "events.0.alert_updated")
	switch status := update.Get("status").Str; status {
	case "acknowledged", "resolved", "false_positive":
		return StatusChange{Alert: update.Get("alert").Str, Closed: status != "acknowledged"}
	default:
		return StatusChange{}
	}
}
