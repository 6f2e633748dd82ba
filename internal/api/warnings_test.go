package api_test

import (
	"net/http"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const fraudPolicy = `{"rules":[{"name":"fraud","deny_if":"alerts('fraud_rejection', duration('24h')) > 0"}]}`

func TestAWarningLastsAsLongAsItsCause(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.newEnvironment("other")
	const series = `lanyard_warnings{code="rule_disabled",env="live"} 1`
	owner.call("PUT "+live+"/policy", fraudPolicy).is(http.StatusOK)
	owner.get(live + "/warnings").has(`{"warnings":[]}`)

	owner.call("PUT "+live+"/rules", `{"rules":[{"name":"fraud_rejection","enabled":false}]}`).is(http.StatusOK)
	owner.get(live+"/warnings").has(`"code":"rule_disabled"`, `"setting":"policy.rules.fraud.deny_if"`, "rules.fraud_rejection.enabled")
	owner.as(settings.User, "live").get("/metrics").has(series)
	owner.as(settings.Owner, "other").get("/metrics").lacks(series)

	owner.call("PUT "+live+"/rules", `{"rules":[]}`).is(http.StatusOK)
	owner.get(live + "/warnings").has(`{"warnings":[]}`)
	owner.get("/metrics").lacks("lanyard_warnings{")
}

func TestApplyWarnsOfWhatTheFileHolds(t *testing.T) {
	t.Parallel()
	owner := start(t)
	const file = `{"environments":[{"id":"new","rules":[{"name":"fraud_rejection","enabled":false}],"policy":` + fraudPolicy + `}]}`
	for _, request := range []string{"POST /api/apply?dry_run", "POST /api/apply", "POST /api/apply"} {
		owner.call(request, file).is(http.StatusOK).has(`"warnings":[{"env":"new","code":"rule_disabled"`)
	}
}
