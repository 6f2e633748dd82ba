package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestTheGuidesWebhookPanelInABrowser(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	b := s.ownerTab()
	b.follow("Webhooks")
	b.follow("Add a webhook")
	b.fill("id", "first")
	b.fill("url", "https://hooks.slack.com/services/T0/B0/x")
	b.sees("Format: Slack")
	b.click("Use the test receiver")
	b.sees("built-in test receiver")

	b.click("Minimal")
	b.click("A user completes self-service account recovery")
	b.holds("the other events are disabled", `document.querySelector("[value=share]").disabled`)
	b.holds("the profile is full", `document.querySelector("[value=full]").checked`)
	b.click("A user completes self-service account recovery")
	b.holds("the profile is what it was", `document.querySelector("[value=minimal]").checked`)
	b.click("Pseudonymous")
	b.click("A user shares data")
	b.holds("recovery is disabled", `document.querySelector("[value=recover]").disabled`)

	b.click("More settings")
	b.fill("timeout", "soon")
	b.follow("Add the webhook")
	b.holds("the refused input is open and in focus", `document.activeElement.name == "timeout" && document.activeElement.checkVisibility()`)
	b.fill("timeout", "5s")
	b.follow("Add the webhook")
	b.sees("Off", "Pseudonymous")

	s.publish(share("early"))
	b.follow("Enable")
	b.sees("Healthy")
	s.publish(share("ines"))
	b.sees("Delivered") // without a reload
	deliveries := s.deliveries(admin.DeliveryQuery{})
	equal(t, "deliveries", len(deliveries), 1)
	b.follow("Recent deliveries")
	b.click("Live") // or the row may be replaced under the pointer
	b.sees("Paused")
	b.follow(deliveries[0].ID)
	b.sees("subject-ines", "X-Nametag-Signature", "Status 200", `"signature": "valid"`)
}

func TestTheFirstRunInABrowser(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	b := s.ownerTab()
	b.sees(s.URL+"/hooks/live", "One for logging", "One for recovery", "Wait for the first event")
	b.follow("Generate a value")
	value := evaluate[string](b, `document.querySelector("#authorization code").textContent`)

	equal(t, "a wrong value", s.call("/hooks/live", "Bearer wrong", share("ines")), http.StatusUnauthorized)
	b.sees("1 request to /hooks from 127.0.0.1", "401")
	equal(t, "the right value", s.call("/hooks/live", value, share("ines")), http.StatusOK)
	b.sees("Events are arriving", "Shared their data", value)

	b.fill("source.secret", "from-nametag")
	b.follow("Save the secret")
	same(t, s.stored().Source, settings.Source{Authorization: value, Secret: "from-nametag", SignatureHeader: "X-Nametag-Signature", SignatureMode: settings.ObserveSignatures})
	b.open("/")
	b.sees("The last 24 hours")
}

func TestErasureInABrowserByKeyboard(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	hook := receiver("test", "request")
	hook.Privacy = settings.Full
	s.addWebhook(hook)
	s.publish(append(verified("omar"), verified("ines")...)...)
	s.await("the deliveries", func() bool { return len(s.deliveries(admin.DeliveryQuery{State: "delivered"})) == 4 })
	captured := func(i int) *page {
		return s.owner().get(live + "/deliveries/" + s.deliveries(admin.DeliveryQuery{})[i].ID)
	}
	captured(0).says(birthDate)

	b := s.ownerTab()
	b.tabTo("People")
	b.load(chromedp.KeyEvent(kb.Enter))
	b.load(chromedp.SendKeys(chromedp.ID("q"), "subject-ines\r"))
	b.tabTo("Export or erase")
	b.load(chromedp.KeyEvent(kb.Enter))
	b.tabTo("Erase this person")
	b.do(chromedp.KeyEvent(kb.Enter))
	b.holds("the safe choice has the focus", `document.activeElement.innerText == "Cancel"`)
	b.tabTo("Erase for good")
	b.load(chromedp.KeyEvent(kb.Enter))
	b.sees("Erased 3 events", "test\tFull\t2")

	captured(0).lacks(birthDate).says("has since been erased")
	captured(1).lacks(birthDate)
	captured(2).says(birthDate)
}

func TestAChartThatWasTooSlowForItsPageFollowsInABrowser(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(verified("ines")...)
	v := s.owner()
	v.header.Set("Lanyard-Refresh", "1") // leaves the chart out, as slowness would
	v.get(live).says("Reading the day’s events").follow("Wait for the chart").says("Requests1")

	b := s.ownerTab()
	command(b, network.SetExtraHTTPHeaders, network.SetExtraHTTPHeadersParams{Headers: network.Headers{"Lanyard-Refresh": "1"}})
	b.open(live)
	b.sees("Requests\n1")
	b.holds("the chart is drawn", `document.querySelector("#chart rect").getBBox().width > 0`)
	s.publish(fraud("omar"))
	b.sees("Requests\n2", "Rejected\n1", "Alerts\n1") // without a reload
}

// tabTo presses Tab until the control with a text has the focus.
func (b *tab) tabTo(text string) {
	b.t.Helper()
	for range 60 {
		b.do(chromedp.KeyEvent(kb.Tab))
		if strings.TrimSpace(evaluate[string](b, `document.activeElement.innerText ?? ""`)) == text {
			return
		}
	}
	b.t.Fatalf("the keyboard does not reach %q", text)
}

func TestThePolicyEditorInABrowserOnAPhone(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(question("ines"), fraud("omar"), question("omar"))
	b := s.ownerTab()
	b.look("dark", 390)
	b.click("Menu")
	b.follow("Policy")
	b.follow("Start with")
	b.fill("rules[0].english", "Please call us.")
	b.follow("Test against history")
	b.sees("Questions\n2", "Newly denied\n1", "subject-omar")
	b.follow("Save")

	s.publish(question("omar"))
	b.click("Menu")
	b.follow("Decisions")
	b.sees("Denied", "Policy rule recent_fraud")
	equal(t, "message", s.stored().Policy.Rules[0].Message["en"], "Please call us.")
}
