package console_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func TestARepeatShowsTheFirstResult(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	v := s.owner()
	setup := v.get(live + "/setup")
	first := setup.press("Generate a value")
	value := s.stored().Source.Authorization
	first.says(value)
	setup.press("Generate a value").says(value)
	v.get(first.url.RequestURI()).says(value)

	// The result is the session's own, and the store alone cannot open it.
	s.owner().get(first.url.RequestURI()).says("no longer kept").lacks(value)
	records := must(store.Table[[]byte]{Kind: "console_result"}.List(t.Context(), s.Store, store.Trail))
	if len(records) != 1 || strings.Contains(string(records[0].Value), "Lanyard") {
		t.Errorf("the %d stored results are not one encrypted page", len(records))
	}
}

func TestAStaleFormSavesOnlyWhatWasChangedInIt(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	hook := receiver("siem", "revoke")
	hook.Privacy = settings.Full
	s.addWebhook(hook)
	v := s.owner()
	webhook, general, tuning := v.get(live+"/webhooks/siem"), v.get(live+"/settings"), v.get(live+"/rules/shared_address")
	s.edit(func(env *settings.Environment) {
		env.Webhooks[0].Enabled, env.Webhooks[0].Privacy, env.Webhooks[0].Regions = false, settings.Minimal, []string{"eu"}
		env.Retention.Personal, env.StorageRegions = settings.Duration(settings.Day), []string{"eu"}
		env.Rules = []settings.Rule{{Name: "shared_address", Severity: "low"}}
		env.Policy = settings.Policy{Rules: []settings.PolicyRule{denyFraud}}
	})
	policy := v.get(live + "/policy")
	s.edit(func(env *settings.Environment) { env.Policy.Rules[0].DenyIf = "true" })
	want := s.stored().Clone()

	webhook.press("Save", "timeout", "9s").says("is saved")
	general.press("Save", "name", "Production").says("are saved")
	tuning.press("Save", "threshold", "9").says("is saved")
	policy.press("Add a list").press("Save", "lists[0].name", "board", "lists[0].items", "a").says("is saved")
	got := s.stored()
	want.Webhooks[0].Timeout = settings.Duration(9 * time.Second)
	same(t, got.Webhooks, want.Webhooks)
	same(t, []any{got.Name, got.Retention, got.StorageRegions, got.Rules[0].Severity, got.Rules[0].Threshold},
		[]any{"Production", want.Retention, want.StorageRegions, "low", 9})
	same(t, got.Policy, settings.Policy{Rules: want.Policy.Rules, Lists: map[string][]string{"board": {"a"}}})
}

func TestTwoChangesOfOneThingConflict(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	hook := settings.Webhook{ID: "siem", URL: s.URL, Events: []string{"share"}, AuthorizationHeader: "first"}
	s.addWebhook(hook)
	form := s.owner().get(live + "/webhooks/siem")
	s.edit(func(env *settings.Environment) {
		env.Webhooks[0].Privacy, env.Webhooks[0].AuthorizationHeader = settings.Minimal, "theirs"
	})
	form.press("Save", "authorization_header", "mine").refused("authorization_header", "mine", "Somebody else has replaced this").lacks("theirs")
	conflict := form.press("Save", "privacy", "full", "timeout", "9s").refused("privacy", "full", "changed this to: minimal").want(http.StatusConflict)
	equal(t, "timeout after the conflict", s.stored().Webhooks[0].Timeout.String(), "15s")
	conflict.press("Save").says("is saved")
	got := s.stored().Webhooks[0]
	same(t, []any{got.Privacy, got.Timeout.String(), got.AuthorizationHeader}, []any{settings.Full, "9s", "theirs"})
}

func TestASecretIsReplacedOrRemovedButNeverEdited(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addWebhook(settings.Webhook{
		ID: "siem", URL: s.URL + "?token=in-url", Events: []string{"share"}, AuthorizationHeader: "old",
		Headers: map[string]string{"X-Kept": "kept", "X-Gone": "gone", "X-New": "old"},
	})
	s.edit(func(env *settings.Environment) { env.Source.Authorization = "Bearer old" })
	v := s.owner()
	form := v.get(live+"/webhooks/siem").says("Set", "Replace Authorization header")
	for _, p := range []*page{form, v.get(live + "/settings")} {
		if shown := inputs(p.root).Encode(); strings.Contains(shown, "masked") {
			t.Errorf("an input holds a mask: %s", shown)
		}
	}
	form.press("Save", "authorization_header", "[masked]x").refused("authorization_header", "[masked]x", "whole new one")
	form.press("Save", "headers.X-New", "new", "remove:headers.X-Gone", "on", "headers", "X-Added: added", "remove:authorization_header", "on").says("is saved")
	got := s.stored().Webhooks[0]
	same(t, got.Headers, map[string]string{"X-Kept": "kept", "X-New": "new", "X-Added": "added"})
	same(t, []string{got.URL, got.AuthorizationHeader}, []string{s.URL + "?token=in-url", ""})
}

func TestADestructiveChangeSaysWhatItWillDoAndAsks(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit(func(env *settings.Environment) {
		env.Policy.Rules = []settings.PolicyRule{denyFraud}
		env.Webhooks = []settings.Webhook{{ID: "check", URL: denier(t), Events: []string{"recover"}, Enabled: true}}
	})
	s.publish(fraud("omar"), question("omar"), question("ines"), question("lena"))
	s.awaitAlert("request-omar")
	v, before := s.owner(), s.stored().Version
	const unasked = "only it would deny are allowed. In the last 30 days it denied 2."
	v.get(live + "/webhooks").press("Disable check").says(unasked)
	v.get(live+"/webhooks/check").press("Save", "enabled", "").says(unasked)
	v.get(live+"/webhooks/check").press("Save", "events", "share").says(unasked)
	v.get(live + "/webhooks/check").press("Remove").says(unasked)
	v.get(live+"/rules/fraud_rejection").press("Save", "enabled", "").says("In the last 30 days it raised 1.")
	v.get(live+"/policy").press("Remove").press("Save").says("recent_fraud will no longer deny", "3 recovery questions", "passes 1 that a rule denied")
	v.get(live+"/settings").press("Save", "retention.personal", "3m", "retention.events", "3m").says("kept for 3 minutes, not 400 days", "that is 0 of the")
	asked := v.get(live+"/settings").press("Save", "retention.personal", "1ms")
	if !regexp.MustCompile(`that is [1-9]\d* of the`).MatchString(asked.source) {
		t.Errorf("no event counts as older:\n%s", textOf(asked.root))
	}
	equal(t, "the draft after Cancel", inputs(asked.press("Cancel").says("Nothing was saved").root).Get("retention.personal"), "1ms")
	equal(t, "version", s.stored().Version, before)
}

func TestADraftSurvivesSigningInAgain(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	other, key := s.newPeer(console.Config{}), s.newKey("Tomas", settings.Admin, "live")
	v := newVisitor(t, other.url)
	v.get("/").press("Sign in", "key", key.Key)
	webhook, policy := v.get(live+"/add-webhook"), v.get(live+"/policy").press("Start with")

	other.wait(13 * time.Hour)
	webhook.press("Add the webhook", "id", "siem", "url", "lanyard://receiver", "events", "share").want(http.StatusUnauthorized, "nothing was changed").
		press("Sign in", "key", key.Key).says("Nothing was saved").press("Add the webhook").says("siem is added")
	// This tab's session is over too, though the browser has a new one.
	policy.press("Save", "rules[0].name", "typed").says("Nothing was saved").press("Save").says("is saved")
	equal(t, "rule", s.stored().Policy.Rules[0].Name, "typed")

	form := v.get(live + "/settings")
	s.check(s.Admin.DeleteKey(t.Context(), admin.Operator(), key.ID))
	form.press("Save", "source.api_key", "typed-secret").press("Sign in", "key", s.OwnerKey).says("Settings").lacks("typed-secret")
}

func TestAnExportAfterTheSessionEndedLeadsBackToItsPage(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.owner().get("/audit").lacks(" download")
	s.stranger().get("/audit.csv?query=x").press("Sign in", "key", s.OwnerKey).isAt("/audit?query=x")
}

func TestAFormThatEndsOnAnErrorPageIsNotLost(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(fraud("omar"))
	long := strings.Repeat("x", 20_000)
	back := s.owner().get(live+"/alerts/"+s.awaitAlert("request-omar").ID).press("Acknowledge", "note", long).want(http.StatusBadRequest).press("Back to the form")
	equal(t, "the note is still there", inputs(back.root).Get("note") == long, true)
}
