package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestAWarningStandsOnOverviewAndBesideItsSetting(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit(func(env *settings.Environment) {
		env.Webhooks = []settings.Webhook{{ID: "siem", URL: "https://siem.example", Events: []string{"alert"}, Filter: `event.severty == "high"`}}
		env.Rules = []settings.Rule{{Name: "fraud_rejection", Enabled: new(false)}, {Name: "shared_address", Except: []string{"10.0.0.*"}}}
		env.Policy.Rules, env.StorageRegions = []settings.PolicyRule{denyFraud}, []string{"europe"}
	})
	s.edit(func(env *settings.Environment) { env.ExternalLists = []settings.ExternalList{{Name: "leavers"}} })
	v := s.owner()
	v.get(live + "/policy").says("never been written")
	for _, c := range []struct{ setting, input, text string }{
		{"webhooks.siem.filter", "filter", "did you mean event.severity?"},
		{"policy.rules." + denyFraud.Name + ".deny_if", "rules[0].deny_if", "which is off"},
		{"rules.shared_address.except", "except", "neither an IP address nor a network"},
		{"storage_regions", "storage_regions", "europe"},
	} {
		p := v.get(attr(v.get(live).says(c.text).find("a", c.setting), "href"))
		_, notes, _ := strings.Cut(p.source, `id="`+c.input+`-notes"`)
		if notes, _, _ = strings.Cut(notes, "</div>"); !strings.Contains(notes, c.text) {
			t.Errorf("beside %s stands %q", c.input, notes)
		}
	}
	v.get(live + "/rules").says("which is off").lacks("severty")
	s.signIn(s.newKey("reader", settings.User, "live").Key).get(live).lacks("severty")
}

func TestTheRuleFormRefusesAnExceptionThatMatchesNothing(t *testing.T) {
	t.Parallel()
	v := newSite(t).owner()
	for _, entry := range []string{"192.0.2.5, 192.0.2.6", "192.0.2.300/24", "10.0.0.*"} {
		v.get(live+"/rules/shared_address").press("Save", "except", entry).want(http.StatusBadRequest, "Entry 1")
	}
}

func TestADraftRuleIsTriedWithoutSaving(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(revoke("ines"), revoke("omar"))
	s.owner().get(live+"/add-rule").
		press("Test against history", "name", "declined", "when", `event.event_type == "reject"`, "key", "event.subject", "threshold", "1", "window", "1h").
		says("What this draft would have raised", "Alerts2")
	equal(t, "saved rules", len(s.stored().Rules), 0)
}

func TestAListIsKeptByHand(t *testing.T) {
	t.Parallel()
	v := newSite(t).owner()
	list := v.get(live+"/lists").press("Declare the list", "name", "risky").says("Never written", "denies everyone")
	list.press("Add them", "values", "10.0.0.*").want(http.StatusBadRequest, "Entry 1")
	list = list.press("Add them", "values", "ines@example.com\n192.0.2.0/24", "for", "1h").says("2 entries").lacks("ines@")
	list.press("Look it up", "values", "192.0.2.9").says("The list matches")
	list.press("Take them off", "values", "192.0.2.0/24").says("removes up to 1 entry").press("Take them off").says("1 entry").press("Look it up", "values", "192.0.2.9").says("does not match")
	v.get(live + "/lists/risky?privacy=full").says("ines@example.com")
}
