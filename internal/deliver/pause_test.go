package deliver_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestAPausedWebhookGetsEachEventOnceAfterwards(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	sink := newMock(t, broken)
	hook := webhook("w", sink.URL)
	hook.Events, hook.RetrySchedule = []string{event.TypeShare}, waits(2, time.Hour)
	g := newGateway(t, hook)
	bodies := numbered(1000)
	first := g.publish(bodies[0])[0]
	g.awaitAttempts("w", first, 1)

	g.edit("w", func(hook *settings.Webhook) { hook.Paused = true })
	sink.respond(accept)
	g.publish(bodies[1:500]...)
	g.stop()
	g.must(g.Backdate(t.Context(), envID, g.env().Webhook("w").Destination, time.Hour))
	g.restart()
	g.publish(bodies[500:]...)
	g.awaitBacklogGauge("w", 1000)
	equal(t, "health", g.health("w").State, deliver.Paused)
	equal(t, "next attempt", g.await("w", first, history.StatePending).NextAttempt, time.Time{})
	equal(t, "requests while paused", len(sink.requests()), 1)

	g.edit("w", func(hook *settings.Webhook) { hook.Paused = false })
	g.drain("w")
	g.stop()
	equal(t, "sent", sorted(sink.texts()[1:]), sorted(bodies))
	equal(t, "alerts", g.alerts(), []string(nil))
}

func TestImportedEventsAreSentOnlyByAReplay(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := newGateway(t, webhook("w", sink.URL))
	g.stop()
	bodies := numbered(2)
	imported, err := draft.New(g.store.Keys(), g.env(), []byte(bodies[0]), event.ViaImport)
	g.must(err)
	imported.EffectiveAt = time.Now().Add(-time.Hour)
	_, err = g.store.Append(t.Context(), envID, imported)
	g.must(err)
	g.publish(bodies[1])
	equal(t, "backlog", g.health("w").Backlog, 1)
	g.start()
	g.drain("w")
	equal(t, "sent", sink.texts(), bodies[1:])

	g.replay("w", time.Time{}, time.Time{})
	g.drain("w")
	equal(t, "replayed", sorted(sink.texts()[1:]), bodies)
}

func inRegion(id, region string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"details":{"privacy":{"storage_region":%q}}}}`, id, region)
}

func TestOutsideRegionsSkipSendsNothingOfAnEvent(t *testing.T) {
	t.Parallel()
	sink := newMock(t, failing(`"retried"`))
	hook := webhook("w", sink.URL)
	hook.Regions, hook.OutsideRegions, hook.RetrySchedule = []string{"eu", "in"}, settings.SkipOutside, waits(2, time.Hour)
	g := newGateway(t, hook)
	bodies := []string{inRegion("home", "eu"), inRegion("retried", "in"), inRegion("abroad", "us"), `{"event_type":"share"}`}
	ids := g.publish(bodies...)
	g.await("w", ids[0], history.StateDelivered)
	g.awaitAttempts("w", ids[1], 1)

	// An edit reaches the retry that waits.
	g.edit("w", func(hook *settings.Webhook) { hook.Regions = []string{"eu"} })
	contains(t, "reason", g.await("w", ids[1], history.StateFailed).Attempts[1].Error, "outside_regions")
	g.drain("w")
	equal(t, "sent", sorted(sink.texts()), bodies[:2])
	equal(t, "in the log", len(g.list(history.Query{})), 2)
	equal(t, "health", g.health("w").State, deliver.Healthy)
}

func TestEnrichmentDecidesTheRegionThatIsSkipped(t *testing.T) {
	t.Parallel()
	api := newMock(t, answer(http.StatusOK, `{"id":"r1","details":{"privacy":{"storage_region":"eu"}}}`))
	sink := newMock(t, accept)
	var hooks []settings.Webhook
	for _, region := range []string{"eu", "us"} {
		hook := webhook(region, sink.URL+"/"+region)
		hook.Regions, hook.OutsideRegions = []string{region}, settings.SkipOutside
		hooks = append(hooks, hook)
	}
	g := enrichingGateway(t, api, hooks...)
	g.editEnv(func(env *settings.Environment) { env.DefaultRegion = "us" })
	g.publish(shareEvent)
	g.drain("eu")
	g.drain("us")
	if got := sink.requests(); len(got) != 1 || got[0].URL.Path != "/eu" {
		t.Errorf("got %d requests, want one to /eu", len(got))
	}
}
