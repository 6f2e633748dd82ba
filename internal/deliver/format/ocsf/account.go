package ocsf

import (
	"cmp"
	"strings"

	"github.com/tidwall/gjson"
)

func fromQuestion(question gjson.Result) occurrence {
	who := subjectOf(question)
	who.Name = question.Get("external_id").Str
	return occurrence{
		class:    accountChange,
		activity: recoveryActivity(question.Get("action").Str),
		Time:     millis(question.Get("date")),
		User:     who.identified(),
	}
}

func fromDecision(body gjson.Result) occurrence {
	e := fromQuestion(body.Get("recover"))
	e.StatusCode, e.StatusDetail = body.Get("decided_by").Str, body.Get("failure").Str
	e.Metadata.CorrelationUID = body.Get("question").Str
	switch body.Get("allowed").Type {
	case gjson.True:
		e.status = success
	case gjson.False:
		e.status, e.severity = failure, medium
	default: // a field override removed the outcome
	}
	return e
}

// recoveryActivity goes by words, because Nametag documents only one action's
// spelling, "password-reset".
func recoveryActivity(action string) activity {
	switch words := strings.ToLower(action); {
	case strings.Contains(words, "password"):
		return activity{4, "Password Reset"}
	case strings.Contains(words, "mfa"):
		return activity{11, "MFA Factor Disable"}
	case strings.Contains(words, "unlock"):
		return activity{12, "Unlock"}
	default:
		return other(cmp.Or(action, "Recover"))
	}
}

func fromPicture(body gjson.Result) occurrence {
	return occurrence{class: accountChange, activity: other("Picture Change"), User: subjectOf(body).identified()}
}
