package console_test

import (
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestTheTrailNamesOperatorsAsTheyWereThen(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	key := s.newKey("Tomas at the desk", settings.Admin, "live")
	v := s.signIn(key.Key)
	v.get(live+"/add-webhook").press("Add the webhook", "id", "siem", "url", "lanyard://receiver", "events", "audit", "privacy", "full").press("Enable siem")
	v.get(live+"/webhooks/siem").press("Save", "timeout", "9s", "ordered", "on")
	// The first release wrote no name.
	s.check(s.Store.Update(t.Context(), func(tx *store.Tx) error {
		return audit.Record(tx, s.Store.Keys(), audit.Entry{Env: "live", By: audit.Actor{Role: settings.Admin, KeyID: key.ID}, Kind: audit.SecretRead})
	}))
	s.check(s.Admin.EditKey(t.Context(), admin.Operator(), key.ID, func(k *admin.KeySettings) error { k.Name = "Renamed"; return nil }))
	v.get(live+"/settings").press("Save", "name", "Production")
	s.check(s.Admin.DeleteKey(t.Context(), admin.Operator(), key.ID))
	member := admin.Operator()
	member.Member = "lena@example.com"
	s.check(s.Admin.RemoveWebhook(t.Context(), member, "live", "siem"))

	trail := s.signIn(s.newKey("Reader", settings.User, "live").Key).get("/audit")
	for _, p := range []*page{trail, trail.follow("Export CSV")} {
		p.says("Webhook siem added", "Webhook siem enabled", "Webhook siem changed: ordered, timeout", "Settings changed: name", "Webhook siem removed", "lena@example.com")
		equal(t, "records under the first name", strings.Count(p.source, "Tomas at the desk"), 4)
		equal(t, "records under the second", strings.Count(p.source, "Renamed"), 1)
	}
	equal(t, "records found by name", trail.press("Filter", "query", "tomas at").rows(), 4)

	// What webhooks are sent has no name, under any profile.
	for _, ev := range s.events(admin.EventQuery{Types: []string{"audit"}, Privacy: settings.Full}) {
		if strings.Contains(string(ev.Body), `"api_key":"`+key.ID+`","name"`) {
			t.Errorf("an event names its operator: %s", ev.Body)
		}
	}
}

func TestASearchOfTheTrailSaysThatItStopped(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	s := newSite(t)
	s.check(s.Store.Update(t.Context(), func(tx *store.Tx) (err error) {
		for i := 0; i < 5000 && err == nil; i++ {
			err = audit.Record(tx, s.Store.Keys(), audit.Entry{Kind: audit.SignIn, TrailOnly: true})
		}
		return err
	}))
	s.owner().get("/audit?query=env_created").says("The search stopped").lacks("No record matches").
		follow("Search further back").says("Environment created")
}
