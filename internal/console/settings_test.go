package console_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestSettings(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	source := settings.Source{Secret: "shared-secret", SignatureHeader: "X-Sig", Authorization: "Bearer the-value", APIURL: s.URL, APIKey: "api-secret"}
	s.edit(func(env *settings.Environment) { env.Source = source })
	form := s.owner().get(live+"/settings").lacks("shared-secret", "the-value", "api-secret")
	form.press("Save", "retention.personal", "0s").refused("retention.personal", "0s", "longer than zero")
	form.press("Save", "recover_deadline", "2m").refused("recover_deadline", "2m", "at most")
	form.press("Save", "name", "Production", "retention.personal", "7d", "erase_on", "", "storage_regions", "eu", "storage_privacy", "pseudonymous").
		says("kept for 7 days, not 30 days", "stored as pseudonymous", "outside eu").press("Save them").says("are saved")

	env := s.stored()
	same(t, env.Source, source)
	same(t, []any{env.Name, env.Retention.Personal.String(), len(env.EraseOn), env.StorageRegions, env.StoragePrivacy, env.OrgAudit},
		[]any{"Production", "7d", 0, []string{"eu"}, settings.Pseudonymous, true})

	// An admin is not shown the owner's setting, and so must not turn it off.
	s.signIn(s.newKey("Admin", settings.Admin, "live").Key).get(live + "/settings").lacks(`name="org_audit"`).press("Save").says("are saved")
	equal(t, "org_audit", s.stored().OrgAudit, true)

	s.publish(`{"event_type":"share","novelty":"its value"}`)
	form.get(form.url.Path).lacks("its value").says("novelty")
}

func TestEnvironments(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	list := s.owner().get("/envs")
	list.press("Create", "id", "live", "name", "Other").refused("id", "live", "exists")
	list.press("Create", "name", "LIVE").refused("name", "LIVE", "Another environment has this name")
	list.press("Create").refused("name", "", "a name")
	list.press("Create", "id", "lab", "name", "Laboratory").says("/hooks/lab").follow("Audit trail").follow("Settings").isAt("/envs/lab/settings")
	for _, id := range []string{"lab", "live"} {
		form := list.get("/envs/" + id + "/settings")
		form.press("Delete the", "confirm", "yes").refused("confirm", "yes", "nothing was deleted")
		form.press("Delete the", "confirm", id).says("This deletes").press("Delete for good").says("is deleted")
	}
	list.get("/").says("No environments yet")
}

func TestKeys(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	keys := s.owner().get("/keys")
	keys.press("Create").refused("name", "", "what the key is for")
	keys.press("Create", "name", "x", "envs", "").refused("envs", "", "Tick the environments")
	keys.press("Create", "name", "x", "expires_at", "2020-01-01T00:00").refused("expires_at", "2020-01-01T00:00", "in the past")
	keys.press("Disable First owner key").want(http.StatusConflict, "last enabled owner key")

	key := regexp.MustCompile(`lanyard_\w+`).FindString(keys.press("Create", "name", "Help desk", "role", "admin").source)
	desk := s.signIn(key).get("/").says("Help deskAdmin")
	keys.get("/keys").follow("Help desk").press("Save", "role", "user", "envs", "*").says("is saved")
	desk.get("/").says("Help deskUser")
	keys = keys.get("/keys").lacks(key).press("Disable Help desk").says("Disabled")
	desk.get("/").isAt("/signin")
	equal(t, "keys left", keys.press("Enable Help desk").says("is enabled").press("Delete the key").lacks("Help desk<").rows(), 1)
}

func TestRules(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	defaults := rule.Effective(s.stored())
	rules := s.owner().get(live + "/rules")
	tuning := rules.follow("Shared address")
	tuning.press("Save", "except", "192.0.2.0/99").refused("except", "192.0.2.0/99", "network")
	tuning.press("Save", "threshold", "few").refused("threshold", "few", "whole number")
	tuning.press("Save", "threshold", "9", "except", "192.0.2.0/24", "enabled", "").says("9 people")
	same(t, s.stored().Rules, []settings.Rule{{
		Name: "shared_address", Enabled: new(false), Threshold: 9, Window: settings.Duration(time.Hour), Severity: "medium", Except: []string{"192.0.2.0/24"},
	}})
	rules.follow("Source silent").press("Save", "enabled", "on").refused("window", "", "how long")

	custom := []string{"key", "event.subject", "threshold", "1", "window", "1h"}
	form := rules.follow("Add a rule")
	form.press("Save", append(custom, "name", "any share", "when", "event.(")...).refused("when", "event.(", "Line 1")
	form.press("Save", append(custom, "name", "fraud_rejection", "when", "true")...).refused("name", "fraud_rejection", "exists")
	added := form.press("Save", append(custom, "name", "any share", "when", `event.event_type == "share"`)...)
	s.publish(share("ines"))
	s.await("the alert", func() bool { return strings.Contains(added.get(live+"/alerts").source, "Any share</a>") })

	added.follow("Any share").press("Remove the rule").follow("Shared address").press("Reset the rule")
	same(t, rule.Effective(s.stored()), defaults)
}

func TestThePolicyEditorChangesNothingUntilItSaves(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	draft := s.owner().get(live+"/policy").press("Start with").press("Add a rule").
		press("Add a list", "rules[1].name", "vip", "rules[1].deny_if", `listed("board", event.external_id)`, "rules[1].mode", "shadow",
			"rules[1].message", "de: Nein: bitte anrufen.").
		press("Move up", "lists[0].name", "board", "lists[0].items", "a@example.com\r\nb@example.com").says("Draft, not saved")
	draft.press("Save", "rules[1].deny_if", "1 +").refused("rules[1].deny_if", "1 +", "Line 1")
	draft.press("Test", "rules[0].message", "deutsch: Nein").refused("rules[0].message", "deutsch: Nein", "language tag")
	draft.press("Save", "lists[0].name", "").refused("lists[0].name", "", "name of its own")
	equal(t, "rules before saving", len(s.stored().Policy.Rules), 0)

	saved := draft.press("Save").says("is saved").press("Save").says("is saved")
	policy := s.stored().Policy
	same(t, policy.Rules[0], settings.PolicyRule{
		Name: "vip", DenyIf: `listed("board", event.external_id)`, Mode: settings.Shadow, Message: map[string]string{"de": "Nein: bitte anrufen."},
	})
	same(t, policy.Lists, map[string][]string{"board": {"a@example.com", "b@example.com"}})

	s.edit(func(env *settings.Environment) { env.Policy.Lists["board"] = []string{"c@example.com"} })
	warned := saved.press("Remove", "lists[0].items", "d@example.com").press("Save").want(http.StatusConflict, "the list board changed while you edited")
	equal(t, "rules after the warning", len(s.stored().Policy.Rules), 2)
	warned.press("Save").says("board loses 1 of its 1 value").press("Save the policy").says("is saved")
	equal(t, "the rule that is left", s.stored().Policy.Rules[0].Name, "recent_fraud")
}
