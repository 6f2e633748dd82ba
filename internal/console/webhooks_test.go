package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	bookkeeping := cmpopts.IgnoreFields(settings.Webhook{}, "EditedAt", "Version", "Destination", "Pauses")
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty(), bookkeeping); diff != "" {
		t.Error(diff)
	}
}

func receiver(id string, events ...string) settings.Webhook {
	return settings.Webhook{ID: id, URL: egress.ReceiverURL, Events: events, Enabled: true}
}

func TestTheFormHoldsEverySetting(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url := echo(t, http.StatusOK, "") + "/services/collector?token=url-secret"
	added := s.owner().get(live+"/add-webhook").press("Add the webhook",
		"id", "siem", "url", url, "authorization_header", "Splunk header-secret", "events", "share", "events", "audit",
		"privacy", "minimal", "format", "splunk", "schema", "ocsf", "regions", "eu, us", "filter", "event.event_type != 'x'",
		"fields", "request.label: keep\r\n\r\nrequest.phone:drop", "headers", "X-Team: other-secret", "ordered", "on",
		"retry_schedule", "1s, 2d", "timeout", "3s", "rate_limit", "0.5", "options.index", "main", "options.ack", "on",
	).says("is added, and is off")
	want := settings.Webhook{
		ID: "siem", URL: url, AuthorizationHeader: "Splunk header-secret", Events: []string{"share", "audit"},
		Privacy: settings.Minimal, Format: "splunk", Schema: "ocsf", Regions: []string{"eu", "us"}, Filter: "event.event_type != 'x'",
		Fields:  map[string]settings.FieldAction{"request.label": "keep", "request.phone": "drop"},
		Headers: map[string]string{"X-Team": "other-secret"}, Ordered: true, RateLimit: 0.5, Timeout: settings.Duration(3 * time.Second),
		RetrySchedule: []settings.Duration{settings.Duration(time.Second), settings.Duration(2 * settings.Day)},
		Options:       settings.Options{Index: "main", Ack: true},
	}
	same(t, s.stored().Webhooks[0], want)

	// Saving the form as it is shown, with its credentials masked, changes nothing.
	panel := added.follow("siem").lacks("url-secret", "header-secret", "other-secret").press("Save").says("is saved")
	same(t, s.stored().Webhooks[0], want)

	panel = panel.press("Save", "retry_schedule", "none", "ordered", "").press("Save")
	if hook := s.stored().Webhooks[0]; len(hook.RetrySchedule) != 0 || hook.Ordered {
		t.Errorf("got the schedule %v and ordered %t", hook.RetrySchedule, hook.Ordered)
	}
	panel.press("Save", "url", egress.ReceiverURL).refused("authorization_header", "", "enter it again")
	panel.press("Remove").says("not sent: 0 events").press("Remove the webhook").says("No webhooks yet")
}

func TestARefusedWebhookKeepsWhatWasTyped(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addWebhook(receiver("taken", "share"))
	form := s.owner().get(live + "/add-webhook")
	for _, c := range []struct{ name, typed, why string }{
		{"id", "taken", "Another webhook"},
		{"url", "", "missing"},
		{"filter", "event.(", "Line 1"},
		{"fields", "request.label", "Write line 1 like"},
		{"fields", "request.label: kep", `did you mean "keep"`},
		{"headers", "A: 1\r\nA: 2", "repeats"},
		{"regions", "e/u", "region's code"},
		{"timeout", "soon", "Not a duration"},
		{"retry_schedule", "5s, later", "Not a duration"},
		{"rate_limit", "NaN", "Must be a number"},
		{"options.ca_cert", "nonsense", "PEM"},
	} {
		changes := []string{"authorization_header", "Bearer typed", c.name, c.typed}
		if c.name != "url" {
			changes = append(changes, "url", strings.Replace(s.URL, "http:", "https:", 1))
		}
		refused := form.press("Add the webhook", changes...).refused(c.name, c.typed, c.why)
		equal(t, "another input", inputs(refused.root).Get("authorization_header"), "Bearer typed")
	}
	form.press("Add the webhook", "url", egress.ReceiverURL, "events", "share", "events", "recover").refused("events", "share", "cannot be mixed")
	equal(t, "webhooks", len(s.stored().Webhooks), 1)
}

func TestTheSecretIsShownOnRequestAndRefreshed(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	old := s.stored().Signing.Secret
	refreshed := s.owner().get(live + "/webhooks").lacks("whsec_").press("Show").says(old).press("Refresh the secret").says("24 hours")
	equal(t, "outgoing secret", s.stored().Signing.Previous, old)
	refreshed.press("Show").says(s.stored().Signing.Secret)
}

func TestPreviewAndTest(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addWebhook(receiver("test", "request"))
	s.addWebhook(receiver("decider", "recover"))
	panel := s.owner().get(live + "/webhooks/test")
	panel.press("Send a test").says("Status 200", `"signature": "valid"`)
	panel.get(live+"/webhooks/decider/preview").says("Under the full profile", "external_id")

	preview := panel.press("Preview").says("request.properties.birth_date").lacks("would skip")
	preview.press("Share").says("would skip")
	preview.press("Alert").says("severity")
	preview.press("Decision").says("decided_by")
	preview.press("Preview it", "event", "{").refused("event", "{", "JSON")
	preview.press("Preview it", "event", `{"event_type":"request","request":{"phone":"+12025550143","label":"x","status":"shared"}}`).
		says("2 kept", "1 tokenised", "1 dropped", `request.phone "+12025550143" "tok_`, `request.label "x" Dropped`, `request.status "shared" "shared" Kept`)
}

func TestTheDeliveryLog(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	s.addWebhook(receiver("good", "share"))
	s.addWebhook(settings.Webhook{ID: "bad", URL: echo(t, http.StatusInternalServerError, "out of disk"), Events: []string{"reject"}, RetrySchedule: []settings.Duration{}, Enabled: true})
	var shares []string
	for i := range 60 {
		shares = append(shares, share(fmt.Sprint(i)))
	}
	s.publish(strings.Join(shares, "\n"), revoke("lena"))
	s.await("the deliveries", func() bool { return len(s.deliveries(admin.DeliveryQuery{State: "pending"})) == 0 })

	log := s.owner().get(live + "/deliveries")
	equal(t, "newest", log.rows(), 50)
	equal(t, "older", log.follow("Older").rows(), 11)
	equal(t, "of one webhook", log.press("Filter", "webhook", "bad").rows(), 1)
	failed := s.deliveries(admin.DeliveryQuery{State: "failed"})[0].ID
	retried := log.press("Filter", "state", "failed").follow(failed).says("1 attempt", "Status 500", "out of disk", "subject-lena").press("Retry")
	s.await("the retry", func() bool { return strings.Contains(retried.get(retried.url.Path).source, "2 attempts") })
	s.await("the last error", func() bool {
		return strings.Contains(textOf(log.get(live+"/webhooks/bad").root), "Last error. HTTP 500")
	})

	s.addWebhook(receiver("late", "reject"))
	panel := log.get(live + "/webhooks/late")
	panel.press("Replay", "end", "2020-01-01T00:00").refused("end", "2020-01-01T00:00", "later than the start")
	panel.press("Replay").says("1 event is queued for late.")
	s.await("the replay", func() bool { return len(s.deliveries(admin.DeliveryQuery{Webhook: "late", State: "delivered"})) == 1 })
}
