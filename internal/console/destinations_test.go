package console_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestTheFormHoldsThePagersAndTheArchivesSettings(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url, form := echo(t, http.StatusOK, ""), func() *page { return s.owner().get(live + "/add-webhook") }
	form().press("Add the webhook", "id", "archive", "url", "s3://archive/logs", "events", "share", "regions", "eu", "outside_regions", "skip",
		"options.endpoint", url, "options.region", "eu-west-1", "options.access_key_id", "id", "options.secret_access_key", "s3-secret", "options.flush", "1m",
	).follow("archive").lacks("s3-secret").press("Save").says("is saved")
	form().press("Add the webhook", "id", "pager", "url", url, "events", "alert", "format", "pagerduty", "options.routing_key", "pager-secret").
		follow("pager").lacks("pager-secret").press("Save").says("is saved")
	form().press("Add the webhook", "url", url, "events", "alert", "body", "{'a': ").refused("body", "{'a': ", "Line 1")

	archive, pager := s.stored().Webhook("archive"), s.stored().Webhook("pager")
	equal(t, "the archive", archive.Options, settings.Options{
		Endpoint: url, Region: "eu-west-1", AccessKeyID: "id", SecretAccessKey: "s3-secret", Flush: settings.Duration(time.Minute),
	})
	equal(t, "outside regions", archive.OutsideRegions, settings.SkipOutside)
	equal(t, "the pager", pager.Options, settings.Options{RoutingKey: "pager-secret"})
}

func TestTheFormSuggestsAFormatThatIsNotDetected(t *testing.T) {
	t.Parallel()
	// The refusal shows the form again, and nothing is saved.
	newSite(t).owner().get(live+"/add-webhook").
		press("Add the webhook", "url", "https://events.pagerduty.com/v2/enqueue", "timeout", "soon").
		want(http.StatusBadRequest, "Choose PagerDuty")
}

func TestPausingKeepsEventsWaiting(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.addWebhook(receiver("siem", "share"))
	paused := s.owner().get(live + "/webhooks").press("Pause siem").says("Events wait until you resume it")
	s.publish(`{"event_type":"share"}`)
	paused.follow("siem").says("Paused", "1 event").lacks("Last error")
	paused.press("Resume siem").says("gets the events that waited")
	s.await("the delivery", func() bool { return len(s.deliveries(admin.DeliveryQuery{State: history.StateDelivered})) == 1 })
}
