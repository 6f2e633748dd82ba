package api_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// wantShape fails unless an object has members of the given JSON kinds.
func wantShape(t *testing.T, object map[string]jsontext.Value, shape map[jsontext.Kind]string) {
	t.Helper()
	for kind, names := range shape {
		for name := range strings.FieldsSeq(names) {
			if got := object[name].Kind(); got != kind {
				t.Errorf("%s is %s, want a value that starts with %s", name, object[name], kind)
			}
		}
	}
}

type objects = []map[string]jsontext.Value

func TestNametagsClientCanListAndGetEnvironments(t *testing.T) {
	t.Parallel()
	owner := start(t)
	id := decode[admin.Created](owner.call("POST /api/envs", `{"name":"Sandbox"}`).is(http.StatusCreated)).ID
	listed := decode[struct {
		Envs objects `json:"envs"`
	}](owner.get("/api/envs").lacks("whsec_")).Envs
	if len(listed) != 2 || string(listed[0]["id"]) != `"`+id+`"` {
		t.Fatalf("the newest, %s, is not the first of two: %s", id, listed)
	}
	for _, env := range append(listed, decode[map[string]jsontext.Value](owner.get("/api/envs/"+id))) {
		wantShape(t, env, map[jsontext.Kind]string{
			'"': "id name public_name logo_url terms_of_service_url",
			'[': "callback_urls webhooks templates oidc_delegates microsite_saml_directories",
		})
	}
	owner.call("POST /api/envs", `{"id":"live"}`).refuses(http.StatusConflict, "exists")
	owner.call("DELETE /api/envs/"+id, "").is(http.StatusNoContent)
	owner.get("/api/envs").lacks(id)
}

func TestWebhooksAreAddedUpdatedAndRemoved(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.patch(`{"add_webhooks":[{"id":"w1","url":"https://a.example/h","events":["share"],"authorization_header":"Bearer SECRET"},
		{"url":"https://b.example/h","events":["recover"]}]}`)
	hooks := decode[admin.Environment](owner.get(live).lacks("SECRET")).Webhooks
	if w := hooks[0]; w.ID != "w1" || w.Enabled || w.Privacy != settings.Pseudonymous || w.AuthorizationHeader != settings.Masked ||
		w.Health == nil || w.Health.State != deliver.Disabled {
		t.Errorf("the first webhook is %+v", w)
	}

	owner.patch(`{"remove_webhooks":["w1"],"update_webhook":{"id":%q,"events":["share"]}}`, hooks[1].ID)
	hooks = decode[admin.Environment](owner.get(live)).Webhooks
	if len(hooks) != 1 || hooks[0].URL != "https://b.example/h" || hooks[0].Privacy != settings.Pseudonymous {
		t.Errorf("a recover webhook that now takes share events is %+v", hooks)
	}
	records := owner.trail("kind=env_updated")
	response{t: t, body: string(records[0].Details["env_updated"])}.has(`"remove_webhooks":["w1"]`, `"update_webhook":{"events":["share"]`)
	response{t: t, body: string(records[1].Details["env_updated"])}.has(`"add_webhooks":[{"id":"w1"`).lacks("SECRET")
}

func TestARefusedPatchChangesNothing(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.patch(`{"add_webhooks":[{"id":"w1","url":"https://a.example","events":["share"],"authorization_header":"SECRET"}]}`)
	before, records := owner.get(live).body, len(owner.trail(""))
	const good = `{"id":"good","url":"https://b.example","events":["share"]}`
	for change, text := range map[string]string{
		`"retention":{"persnal":"1d"}`: `retention.persnal: unknown key; did you mean "personal"`,
		`"id":"other"`:                 "id: cannot be changed",
		`"add_webhooks":[` + good + `,{"url":"https://a.example","events":["recover","share"]}]`:             "add_webhooks[1].events: recover cannot be mixed",
		`"add_webhooks":[` + good + `,{"url":"https://a.example","events":["recover"],"format":"splunk"}]`:   "add_webhooks[1].format",
		`"add_webhooks":[` + good + `,{"url":"https://a.example","events":["share"],"filter":"event.a =="}]`: "add_webhooks[1].filter",
		`"add_webhooks":[` + good + `,{"url":"https://10.0.0.1/h","events":["share"]}]`:                      "add_webhooks[1].url",
		`"add_webhooks":[{"id":"w1","url":"https://a.example"}]`:                                             "add_webhooks[0].id: another webhook",
		`"remove_webhooks":["w1","w2"]`:                              "remove_webhooks[1]",
		`"update_webhook":{"enabled":true}`:                          "update_webhook.id",
		`"update_webhook":[{"id":"w1"}]`:                             "one object",
		`"update_webhook":{"id":"w1","redcat":true}`:                 "update_webhook.redcat: unknown key",
		`"update_webhook":{"id":"w1","url":"https://other.example"}`: "update_webhook.authorization_header: the scheme, host or port of url changed",
		`"source":{"api_url":"https://10.0.0.1"}`:                    "source.api_url",
		`"webhook_shared_secret":"short"`:                            "whsec_",
	} {
		owner.call("PATCH "+live, `{"name":"Changed",`+change+`}`).refuses(http.StatusBadRequest, text)
	}
	if after := owner.get(live).body; after != before || len(owner.trail("")) != records {
		t.Errorf("the environment was %s and is %s", before, after)
	}
}

func TestWhatWasReadCanBeWrittenBack(t *testing.T) {
	t.Parallel()
	owner, siem := start(t), newDestination(t, 200)
	owner.patch(`{"source":{"secret":"SECRET1"},"rules":[{"name":"shared_address","threshold":9}],"policy":{"lists":{"vip":["a"]}},
		"add_webhooks":[{"id":"w1","url":"%s/in?token=SECRET2","enabled":true,"events":["share"],
		"authorization_header":"SECRET3","headers":{"X-Key":"SECRET4"}}]}`, siem.url)
	records := len(owner.trail(""))

	shown := owner.get(live).lacks("SECRET")
	owner.patch(shown.body)
	if now := len(owner.trail("")); now != records {
		t.Errorf("writing the environment back left a record: %s", owner.trail("")[0].Details)
	}
	hook := decode[struct {
		Webhooks []jsontext.Value `json:"webhooks"`
	}](shown).Webhooks[0]
	owner.patch(`{"update_webhook":%s}`, hook)

	owner.publish(share("s", "r"))
	if got := siem.next().header; got.Get("Authorization") != "SECRET3" || got.Get("X-Key") != "SECRET4" {
		t.Errorf("the destination got %v", got)
	}
	owner.deliveries(history.StateDelivered, 1)
	for _, path := range []string{"/api/audit", live + "/events?privacy=full", live + "/webhooks"} {
		owner.get(path).lacks("SECRET")
	}
}

func TestAnEditResumesAWebhookThatIsGone(t *testing.T) {
	t.Parallel()
	owner, siem := start(t), newDestination(t, http.StatusGone)
	owner.patch(`{"add_webhooks":[{"id":"w1","url":%q,"enabled":true,"events":["share"]}]}`, siem.url)
	owner.publish(share("s", "r"))
	siem.next()
	owner.await(live, `"state":"gone"`).has("410")
	owner.patch(`{"update_webhook":{"id":"w1"}}`)
	siem.next()
}

func TestConcurrentPatchesAllCount(t *testing.T) {
	t.Parallel()
	owner := start(t)
	var group sync.WaitGroup
	for i := range 10 {
		group.Go(func() { owner.call("PATCH "+live, `{"add_webhooks":[{"id":"w%d","url":"https://a.example"}]}`, i) })
	}
	group.Wait()
	if hooks := decode[admin.Environment](owner.get(live)).Webhooks; len(hooks) != 10 {
		t.Errorf("%d of 10 webhooks are left", len(hooks))
	}
}

func TestTheSharedSecretIsReadAndRefreshed(t *testing.T) {
	t.Parallel()
	owner := start(t)
	secret := func(r response) string { return decode[map[string]string](r.is(200))["webhook_shared_secret"] }
	first := secret(owner.get(live + "/webhook-secret"))
	second := secret(owner.call("POST "+live+"/refresh-webhook-secret", `{"envID":"live"}`))
	if !strings.HasPrefix(second, "whsec_") || second == first || secret(owner.get(live+"/webhook-secret")) != second {
		t.Errorf("the secret went from %s to %s", first, second)
	}
	if read, updated := owner.trail("kind=env_webhook_secret_read"), owner.trail("kind=env_webhook_secret_updated"); len(read) != 2 || len(updated) != 1 {
		t.Errorf("%d readings and %d refreshes are recorded", len(read), len(updated))
	}
	owner.get("/api/audit").lacks("whsec_")
}

func TestOrgAudit(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.newEnvironment("other")
	for _, c := range []client{owner.as(settings.Admin, "*"), owner.as(settings.Owner, "other")} {
		c.call("PATCH /api/envs/other", `{"org_audit":true}`).refuses(http.StatusForbidden, "owner of all")
		c.call("POST /api/apply", `{"environments":[{"id":"other","org_audit":true}]}`).refuses(http.StatusForbidden, "owner of all")
		c.call("PATCH /api/envs/other", `{"org_audit":false}`).is(http.StatusNoContent)
	}
	owner.as(settings.Admin, "*").call("POST /api/envs", `{"org_audit":true}`).refuses(http.StatusForbidden, "owner of all")
	owner.get(live + "/events?type=audit").has("apikey_created")
	owner.get("/api/envs/other/events?type=audit").lacks("apikey_created")

	owner.call("PATCH /api/envs/other", `{"org_audit":true}`).is(http.StatusNoContent)
	_, id := owner.newKey(settings.User, "*")
	owner.get("/api/envs/other/events?type=audit").has(id)
}

func TestLowerRolesSeeNoSettingThatMayNameAPerson(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.patch(`{"policy":{"lists":{"vip":["PERSONAL1"]}},"rules":[{"name":"recovery_burst","except":["PERSONAL2"]}],
		"add_webhooks":[{"id":"w1","url":"https://a.example","filter":"event.subject != 'PERSONAL3'"}]}`)
	owner.get(live).has("PERSONAL1", "PERSONAL2", "PERSONAL3")
	owner.get("/api/audit").has("vip").lacks("PERSONAL1")
	user := owner.as(settings.User, "live")
	for _, path := range []string{live, "/api/envs", "/api/audit", live + "/events"} {
		user.get(path).has("w1").lacks("PERSONAL")
	}
	owner.as(settings.Limited, "live").get("/api/envs").has(`"id":"live"`).lacks("PERSONAL", "w1", "org_audit", "erase_on", "webhooks")
}

func TestRulesAndPolicy(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.call("PUT "+live+"/rules", `{"rules":[{"name":"shared_address","threshold":9}]}`).is(200).has(`"threshold":9`, "fraud_rejection")
	owner.call("PUT "+live+"/rules", owner.get(live+"/rules").body).is(200).has(`"threshold":9`)

	const question = `{"event_type":"recover","subject":"s"}`
	const policy = `{"rules":[{"name":"never","deny_if":"true","message":{"en":"Call us."}}]}`
	owner.call("POST "+live+"/policy/test", `{"policy":%s,"event":%s}`, policy, question).is(200).has(`"allowed":false`)
	owner.call("POST "+live+"/recover", question).is(200).has(`"allowed":true`)
	owner.call("PUT "+live+"/policy", policy).is(200)
	owner.get(live + "/policy").has("Call us.")
	owner.call("POST "+live+"/recover", question).is(200).has("Call us.")
}

func TestSettingAndClearingRulesRaiseAnAlert(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.call("PUT "+live+"/rules", `{"rules":[{"name":"shared_address","threshold":9}]}`).is(200)
	owner.call("PUT "+live+"/rules", `{"rules":[]}`).is(200)
	for _, record := range owner.trail("kind=env_updated") {
		owner.await(live+"/events?type=alert", fmt.Sprintf(`"key":%q`, record.ID))
	}
}
