package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func rejection(request, status, account string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"status":%q,"details":{"account":{"id":%q}}}}`, request, status, account)
}

// raise stores events, and returns the alert that the last one causes.
func (c client) raise(rule string, events ...string) admin.Alert {
	c.t.Helper()
	ids := c.publish(events...)
	return decode[admin.AlertPage](c.await(live+"/alerts?count=1&rule="+rule, ids[len(ids)-1])).Alerts[0]
}

func (c client) setStatus(alert admin.Alert, status, note string) response {
	c.t.Helper()
	return c.call("PATCH "+live+"/alerts/"+alert.ID, `{"status":%q,"note":%q}`, status, note)
}

func TestOnlyAnAdminsDismissalTakesAnAlertOutOfThePolicy(t *testing.T) {
	t.Parallel()
	owner := start(t)
	responder := owner.as(settings.Responder, "live")
	owner.call("PUT "+live+"/policy", `{"rules":[{"name":"fraud","deny_if":"alerts('fraud_rejection', duration('24h')) > 0"}]}`)
	ask := func() response {
		return owner.call("POST "+live+"/recover", `{"event_type":"recover","subject":"ines","external_id":"acct-1"}`).is(http.StatusOK)
	}
	alert := owner.raise("fraud_rejection", rejection("r1", "rejected_fraud", "acct-1"))

	for _, status := range []string{"acknowledged", "resolved", "open"} {
		responder.setStatus(alert, status, "").is(http.StatusNoContent)
		owner.get(live + "/alerts?status=" + status).has(alert.ID)
		ask().has(`"allowed":false`)
	}
	owner.as(settings.User, "live").setStatus(alert, "resolved", "").refuses(http.StatusForbidden, "responder")
	responder.setStatus(alert, "false_positive", "").refuses(http.StatusForbidden, "admin")
	owner.setStatus(alert, "false_positive", "").is(http.StatusNoContent)
	owner.get(live + "/alerts?status=open").lacks(alert.ID)
	ask().has(`"allowed":true`)

	responder.setStatus(alert, "open", "").refuses(http.StatusForbidden, "admin")
	owner.setStatus(alert, "open", "").is(http.StatusNoContent)
	ask().has(`"allowed":false`)
	if got := len(owner.trail("kind=alert_updated")); got != 5 {
		t.Errorf("five changes left %d audit records", got)
	}
}

func TestADismissedAlertDoesNotHoldBackTheNext(t *testing.T) {
	t.Parallel()
	owner := start(t)
	unusable := func(n int) string { return rejection(fmt.Sprint("r", n), "rejected_unusable", "acct-1") }
	first := owner.raise("repeated_rejections", unusable(1), unusable(2), unusable(3))
	owner.setStatus(first, "false_positive", "").is(http.StatusNoContent)
	if next := owner.raise("repeated_rejections", unusable(4)); next.ID == first.ID || next.Status != "open" {
		t.Errorf("after the dismissal came %+v", next)
	}
}

func TestNotesAreForRespondersAndGoWithThePerson(t *testing.T) {
	t.Parallel()
	const text = "Ines Carvalho called back"
	owner := start(t)
	responder := owner.as(settings.Responder, "live")
	alert := owner.raise("fraud_rejection", rejection("r1", "rejected_fraud", "acct-1"))
	responder.setStatus(alert, "acknowledged", text).is(http.StatusNoContent)

	responder.get(live + "/alerts").has(text)
	owner.as(settings.User, "live").get(live + "/alerts/" + alert.ID).has("acknowledged").lacks(text)
	owner.get("/api/audit").has("alert_updated").lacks(text)
	owner.get(live + "/events?privacy=full").lacks(text)

	owner.call("POST "+live+"/erasures", `{"account":"acct-1"}`).is(http.StatusOK)
	responder.get(live + "/alerts").has("acknowledged").lacks(text)
}

func TestAlertsArePagedAndFiltered(t *testing.T) {
	t.Parallel()
	owner := start(t)
	forged := owner.publish(`{"event_type":"alert","rule":"fraud_rejection","severity":"high"}`)[0]
	older := owner.raise("fraud_rejection", rejection("r1", "rejected_fraud", "acct-1"))
	newer := owner.raise("fraud_rejection", rejection("r2", "rejected_fraud", "acct-2"))

	page := decode[admin.AlertPage](owner.get(live + "/alerts?rule=fraud_rejection&count=1").has(newer.ID).lacks(older.ID))
	owner.get(live+"/alerts?rule=fraud_rejection&count=1&cursor="+page.Cursor).has(older.ID).lacks(newer.ID, forged, "cursor")
	owner.get(live + "/alerts?rule=fraud_rejection&severity=low").has(`"alerts":[]`)

	owner.call("GET "+live+"/alerts?status=closed", "").refuses(http.StatusBadRequest, "status")
	owner.call("GET "+live+"/alerts/"+forged, "").refuses(http.StatusNotFound)
	owner.setStatus(newer, "closed", "").refuses(http.StatusBadRequest, "status")
	owner.setStatus(newer, "open", strings.Repeat("x", 2001)).refuses(http.StatusBadRequest, "note")
}
