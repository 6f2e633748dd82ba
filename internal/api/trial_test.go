package api_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
)

func TestDraftRulesAreTriedOnTheHistory(t *testing.T) {
	t.Parallel()
	owner := withLeavers(t, `false`)
	owner.putLeavers("192.0.2.0/24")
	ids := owner.publish(stage("r1", "s1", "agent", "192.0.2.1"), stage("r2", "s2", "agent", "192.0.2.1"), stage("r3", "s3", "agent", "198.51.100.1"))
	records := len(owner.trail(""))
	const draft = `"rules":[{"name":"shared_address","threshold":2},
		{"name":"near","when":"listed('leavers', event.request.mobile.remote_address)","key":"event.request.label","threshold":2,"window":"1h"},
		{"name":"broken","when":"event.request.id * 2 > 1","key":"event.requst","threshold":1,"window":"1h"}]`

	reply := owner.call("POST "+live+"/rules/test", "{"+draft+"}").is(http.StatusOK)
	reply.has(`"evidence":["`+ids[0]+`","`+ids[1]+`"]`, `"code":"expression_failing"`, "did you mean event.request?").lacks("PERSONAL")
	for _, want := range []admin.RuleResult{{Rule: "shared_address", Alerts: 1}, {Rule: "near", Alerts: 1}, {Rule: "broken", Failed: 3}, {Rule: "fraud_rejection"}} {
		if got := decode[admin.RuleReport](reply).Rules; !slices.Contains(got, want) {
			t.Errorf("%+v lacks %+v", got, want)
		}
	}
	owner.call("POST "+live+"/rules/test", `{"start":"2999-01-01T00:00:00Z",`+draft+"}").has(`"events":0`, `"alerts":[]`)
	owner.call("POST "+live+"/rules/test", `{"rules":[{"name":"mine","when":"1 +"}]}`).refuses(http.StatusBadRequest, "rules[0].when")

	owner.get(live + "/rules").lacks("near")
	owner.get(live + "/events?type=alert").lacks("shared_address")
	owner.get(live + "/warnings").lacks("expression_failing")
	if now := len(owner.trail("")); now != records {
		t.Errorf("the trial wrote %d audit records", now-records)
	}
}
