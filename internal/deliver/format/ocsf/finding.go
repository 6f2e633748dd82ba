package ocsf

import (
	"cmp"

	"github.com/tidwall/gjson"
)

func fromAlert(id string, body gjson.Result) occurrence {
	rule, summary := body.Get("rule").Str, body.Get("summary").Str
	info := findingInfo{UID: cmp.Or(id, "unknown"), Title: cmp.Or(summary, rule, "Alert")}
	if rule != "" {
		info.Analytic = analytic{Name: rule, TypeID: 1, Type: "Rule"}
	}
	for _, evidence := range body.Get("evidence").Array() {
		if evidence.Str != "" {
			info.RelatedEvents = append(info.RelatedEvents, named{UID: evidence.Str})
		}
	}
	return occurrence{
		class:       detectionFinding,
		activity:    activity{1, "Create"},
		severity:    alertSeverity(body.Get("severity").Str),
		Time:        millis(body.Get("time")),
		status:      newFinding,
		Message:     summary,
		FindingInfo: info,
		IsAlert:     true,
	}
}

func alertSeverity(name string) severity {
	switch name {
	case "low":
		return low
	case "medium":
		return medium
	case "high":
		return high
	case "critical":
		return critical
	default:
		return informational
	}
}
