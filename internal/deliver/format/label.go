package format

import (
	"cmp"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// level is how urgent an event is, on the scales of the log protocols.
type level struct {
	name   string // syslog's word, which Datadog reads too
	syslog int
	otlp   int
}

// levelOf ranks alerts by their severity, and everything else as information.
func levelOf(r Record) level {
	if r.Type == event.TypeAlert {
		switch gjson.GetBytes(r.Body, "severity").Str {
		case "critical":
			return level{"critical", 2, 21}
		case "high":
			return level{"error", 3, 17}
		case "medium":
			return level{"warning", 4, 13}
		case "low":
			return level{"notice", 5, 10}
		}
	}
	return level{"info", 6, 9}
}

// kindOf returns an audit record's first kind, and "" for any other event. In the
// record it is the name of a member, which query languages cannot group by.
func kindOf(r Record) string {
	if r.Type != event.TypeAudit {
		return ""
	}
	return cmp.Or(event.AuditKinds(r.Body)...)
}
