package console_test

import (
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestTestAndPreviewUseWhatIsTyped(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addWebhook(settings.Webhook{ID: "siem", URL: echo(t, http.StatusForbidden, "saved"), Events: []string{"request"}, AuthorizationHeader: "stored-secret"})
	v, version, typed := s.owner(), s.stored().Version, echo(t, http.StatusOK, "typed")
	form := v.get(live + "/webhooks/siem")

	form.press("Send a test", "url", typed).refused("authorization_header", "", "not carried over")
	back := form.press("Send a test", "url", typed, "authorization_header", "new").says("Status 200", "typed {").press("Back to the form")
	equal(t, "URL after the test", inputs(back.root).Get("url"), typed)
	back = form.press("Preview", "privacy", "minimal").says("Under the minimal profile").press("Audit").says("Under the minimal profile").press("Back to the form")
	equal(t, "profile after the preview", inputs(back.root).Get("privacy"), "minimal")
	form.press("Preview", "filter", "1 +").refused("filter", "1 +", "Line 1")

	added := v.get(live+"/add-webhook").press("Send a test", "id", "new", "url", typed, "events", "share").says("Status 200")
	equal(t, "version", s.stored().Version, version)
	added.press("Back to the form").press("Add the webhook").says("new is added")
}

// delivered publishes a share, and returns the address of its first delivery
// once that has a state.
func (s *site) delivered(name, state string) string {
	s.t.Helper()
	s.publish(share(name))
	q := admin.DeliveryQuery{Event: s.events(admin.EventQuery{Types: []string{"share"}})[0].ID, State: state}
	s.await("the delivery", func() bool { return len(s.deliveries(q)) > 0 })
	return live + "/deliveries/" + s.deliveries(q)[0].ID
}

func TestANoticeReportsTheOutcome(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	s.addWebhook(settings.Webhook{ID: "siem", URL: server.URL, Events: []string{"share"}, Enabled: true})
	v := s.owner()
	v.get(live+"/webhooks/siem").press("Replay", "start", "").refused("start", "", "nothing was replayed")
	delivery := s.delivered("ines", "delivered")

	server.Close()
	// On a slow machine the attempt may still be to come, and the notice then says so.
	if said := textOf(v.get(delivery).press("Retry").lacks("notice good").root); !strings.Contains(said, "and that failed") && !strings.Contains(said, "not sent again yet") {
		t.Errorf("after a refused connection, the page says: %s", said)
	}
	s.edit(func(env *settings.Environment) { env.Webhooks[0].Enabled = false })
	v.get(live+"/webhooks/siem").press("Replay").says("1 event is queued", "is off, so nothing is sent").lacks("notice good")
}

func TestADeliverySaysWhatBecameOfIt(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	hook := receiver("siem", "share")
	hook.Privacy = settings.Full
	s.addWebhook(hook)
	v, first := s.owner(), s.delivered("ines", "delivered")
	s.edit(func(env *settings.Environment) {
		env.Webhooks[0].Privacy, env.Webhooks[0].Paused = settings.Minimal, true
	})
	v.get(first).press("Retry").says("is paused")
	list := v.get(live + "/deliveries").says("Pending Queued again")
	equal(t, "rows for its id", list.press("Filter", "event", path.Base(first)).rows(), 1)

	s.edit(func(env *settings.Environment) { env.Webhooks[0].Paused = false })
	s.await("the retry", func() bool { return len(s.deliveries(admin.DeliveryQuery{})[0].Attempts) == 2 })
	v.get(first).says("An earlier attempt held more", "full profile")

	s.edit(func(env *settings.Environment) { env.Webhooks[0].Paused = true })
	second := s.delivered("omar", "pending")
	v.get(live + "/webhooks/siem").press("Remove").says("not sent: 1 event").press("Remove the webhook")
	equal(t, "rows of a removed webhook", v.get(live+"/deliveries").says("Never tried", "siem (removed)").rows(), 2)
	v.get(first).lacks("/retry", "/webhooks/siem")
	v.get(second).says("was removed while it waited").lacks("/retry", "/webhooks/siem")
}

func TestATrialSaysWhatItCannotKnow(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit(func(env *settings.Environment) {
		env.Policy.Rules = []settings.PolicyRule{{Name: "typo", DenyIf: `event.acton == "x"`, Mode: settings.Shadow}}
	})
	s.publish(question("ines"))
	v := s.owner()
	v.get(live+"/policy").press("Test").says("typo would deny 0 and fails on 1", "Shadow rule typo fails").lacks("may be wrong")
	v.get(live + "/decisions").lacks("would deny")
	v.get(live + "/decisions/" + s.events(admin.EventQuery{Types: []string{"decision"}})[0].ID).lacks("would deny")
	s.edit(func(env *settings.Environment) { env.StorageRegions = []string{"eu"} })
	v.get(live+"/policy").press("Test").says("may be wrong", "outside storage_regions")
	s.edit(func(env *settings.Environment) { env.StoragePrivacy = settings.Pseudonymous })
	v.get(live+"/policy").press("Test").says("may be wrong", "stored as pseudonymous")
}

func TestAWebhooksLastErrorIsLive(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addWebhook(settings.Webhook{ID: "siem", URL: echo(t, http.StatusForbidden, "no"), Events: []string{"share"}, Enabled: true})
	b := s.ownerTab()
	b.open(live + "/webhooks/siem")
	b.fill("authorization_header", "half typed")
	s.publish(share("ines"))
	b.sees("Last error") // without a reload

	command(b, network.ClearBrowserCookies, cdp.Empty{})
	b.sees("Signed out")
	b.holds("the draft outlives the session", `document.querySelector("[name=authorization_header]").value == "half typed"`)
}
