package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const configuration = `{"environments":[
	{"id":"live","name":"Live","source":{"secret":"SECRET1"},"webhook_shared_secret":"whsec_SECRET2xxxxxxxxxxxxxxxxxxxxxxxxx",
	 "policy":{"lists":{"vip":["a@example.com"],"none":[]}},"storage_regions":[],
	 "webhooks":[
		{"id":"a","url":"https://a.example/in?token=SECRET3","events":["share"],"authorization_header":"SECRET4","retry_schedule":[]},
		{"id":"b","url":"https://b.example","events":["audit"],"headers":{"X-Key":"SECRET5"}}]},
	{"id":"eu","storage_regions":["eu"],"erase_on":[],"source":{"authorization":"SECRET6"}}]}`

// apply returns each change as a line.
func (c client) apply(query, file string) []string {
	c.t.Helper()
	var lines []string
	for _, change := range decode[admin.Applied](c.call("POST /api/apply"+query, file).is(http.StatusOK).lacks("SECRET", "@")).Changes {
		lines = append(lines, strings.TrimSpace(fmt.Sprint(change.Action, " ", change.Env, " ", change.Path)))
	}
	return lines
}

func TestApplyingTwiceChangesNothing(t *testing.T) {
	t.Parallel()
	owner := start(t)
	records := len(owner.trail(""))
	planned := owner.apply("?dry_run=true", configuration)
	if len(owner.trail("")) != records || len(planned) == 0 {
		t.Fatalf("a dry run that planned %v wrote records", planned)
	}
	if done := owner.apply("", configuration); !slices.Equal(done, planned) {
		t.Errorf("planned %v, did %v", planned, done)
	}
	owner.get(live + "/webhook-secret").has("SECRET2")
	owner.get(live).has(`"org_audit":true`, `"retry_schedule":[]`)
	owner.get("/api/envs/eu").has(`"org_audit":false`, `"erase_on":[]`)

	records = len(owner.trail(""))
	if again := owner.apply("", configuration); len(again) > 0 || len(owner.trail("")) != records {
		t.Errorf("the second apply did %v", again)
	}
	owner.get("/api/audit").lacks("SECRET")
}

func TestApplyListsEachDifference(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.apply("", configuration)
	owner.patch(`{"default_region":"us","add_webhooks":[{"id":"stray","url":"https://c.example"}]}`)
	records := len(owner.trail("kind=env_updated"))

	edited := strings.NewReplacer("SECRET1", "SECRET7", "SECRET4", "SECRET8", `["audit"]`, `["alert"]`).Replace(configuration)
	want := []string{
		"remove live default_region", "change live source.secret",
		"change live webhooks.a.authorization_header", "change live webhooks.b.events", "remove live webhooks.stray",
	}
	if diff := cmp.Diff(want, owner.apply("", edited)); diff != "" {
		t.Error(diff)
	}
	if written := len(owner.trail("kind=env_updated")) - records; written != 2 {
		t.Errorf("two updated webhooks made %d records", written)
	}
	owner.call("POST /api/apply", `{"environments":[]}`).is(http.StatusOK).has(`"changes":[]`, `"unlisted":["live","eu"]`)
}

func TestAnErrorInTheLastEnvironmentChangesNothing(t *testing.T) {
	t.Parallel()
	owner := start(t).as(settings.Admin, "*")
	before, records := owner.get("/api/envs").body, len(owner.trail(""))
	for last, text := range map[string]string{
		`{"id":"z","webhooks":[{"id":"a","url":"ftp://a.example"}]}`: "environments[2].webhooks[0].url: ",
		`{"id":"z","webhooks":[{"url":"https://a.example"}]}`:        "environments[2].webhooks[0].id: is missing",
		`{"id":"z","policy":{"rules":[{"name":"a","deny_if":"("}]}}`: "environments[2].policy.rules[0].deny_if: ",
		`{"id":"z","source":{"secret":"[masked]"}}`:                  "environments[2].source.secret: is masked",
		`{"id":"z","webhoks":[]}`:                                    `environments[2].webhoks: unknown key; did you mean "webhooks"`,
		`{"name":"Z"}`:                                               "environments[2].id: is missing",
		`{"id":"eu"}`:                                                "environments[2].id: another environment",
	} {
		owner.call("POST /api/apply", strings.TrimSuffix(configuration, "]}")+","+last+"]}").refuses(http.StatusBadRequest, text)
	}
	if after := owner.get("/api/envs").body; after != before || len(owner.trail("")) != records {
		t.Errorf("the environments were %s and are %s", before, after)
	}
}
