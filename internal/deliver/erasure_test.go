package deliver_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func TestErasureReachesWhatWaitsAndWhatIsInFlight(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	sink := newMock(t, after(t, release, echo))
	hook := webhook("w", sink.URL)
	hook.Ordered = true
	g := newGateway(t, hook)
	other := strings.Replace(personalEvent, personalName, "Tobias Wrenfield", 1)
	ids := g.publish(personalEvent, personalEvent, other)

	sink.await(1) // the first is in flight, and the second is in the worker's memory
	g.erase(ids[0])
	g.erase(ids[1])
	sink.respond(accept)
	close(release)
	g.drain("w")
	g.replay("w", time.Time{}, time.Time{})
	g.drain("w")

	later := sink.texts()[1:]
	lacks(t, "later requests", fmt.Sprint(later), personalName)
	equal(t, "another person's event", later[2], other)
	lacks(t, "the log", fmt.Sprint(g.list(history.Query{})), personalName)
}

func TestErasureReachesTheLog(t *testing.T) {
	t.Parallel()
	hook := webhook("w", newMock(t, echo).URL)
	hook.RetrySchedule = waits(0, 0)
	g := newGateway(t, hook)
	id := g.publish(personalEvent)[0]
	contains(t, "reply", g.await("w", id, history.StateFailed).Attempts[0].Body, personalName)

	g.erase(id)
	d := g.await("w", id, history.StateFailed)
	lacks(t, "delivery", fmt.Sprint(d), personalName)
	equal(t, "exact, status, what it got", []any{d.Exact, d.Status, d.Privacy}, []any{false, 400, settings.Full})
}

func TestALateReplyDoesNotOutliveItsEnvironment(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	sink := newMock(t, after(t, release, echo))
	g := newGateway(t, webhook("w", sink.URL))
	destination := g.env().Webhook("w").Destination
	g.publish(personalEvent)
	sink.await(1)

	g.must(g.store.Update(t.Context(), func(tx *store.Tx) error { return tx.DeleteEnvironment(envID) }))
	g.create() // another of the same id
	close(release)
	g.stop()
	rows, err := g.store.Deliveries(t.Context(), store.DeliveryQuery{Destination: destination})
	g.must(err)
	equal(t, "rows", len(rows), 0)
}

const (
	shareEvent = `{"event_type":"share","subject":"s1@e.nametag.co","request":"r1"}`
	apiRequest = `{"id":"r1","status":"shared","subject_text":"` + personalName +
		`","mobile":{"remote_address":"203.0.113.9"},"details":{"privacy":{"storage_region":"eu"}}}`
)

func enrichingGateway(t *testing.T, api *mock, hooks ...settings.Webhook) *gateway {
	t.Helper()
	for i := range hooks {
		hooks[i].Enrich = true
	}
	g := newGateway(t, hooks...)
	g.editEnv(func(env *settings.Environment) { env.Source.APIURL, env.Source.APIKey = api.URL, "api-key" })
	return g
}

func TestEnrichmentObeysEachWebhooksPrivacy(t *testing.T) {
	t.Parallel()
	api, sink := newMock(t, answer(http.StatusOK, apiRequest)), newMock(t, accept)
	full, byDefault, abroad := webhook("full", sink.URL+"/full"), webhook("default", sink.URL+"/default"), webhook("us", sink.URL+"/us")
	byDefault.Privacy, abroad.Regions = "", []string{"us"}
	g := enrichingGateway(t, api, full, byDefault, abroad)
	id := g.publish(shareEvent)[0]

	for _, r := range sink.await(3) {
		hook := r.URL.Path[1:]
		contains(t, hook, r.Text, `"request_details":{"id":"r1"`)
		equal(t, hook+" has the name, the address",
			[]bool{strings.Contains(r.Text, personalName), strings.Contains(r.Text, "203.0.113.9")}, []bool{hook == "full", hook != "us"})
		d := g.await(hook, id, history.StateDelivered)
		equal(t, hook+" in the log", []any{d.Body, d.Exact}, []any{r.Text, true})
	}

	g.erase(id)
	g.replay("full", time.Time{}, time.Time{})
	equal(t, "an erased event", sink.await(4)[3].Text, shareEvent)
	lacks(t, "the log", fmt.Sprint(g.list(history.Query{})), "request_details")
}

func TestAnEventGoesOutWithoutDetailsAndSaysSo(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := enrichingGateway(t, newMock(t, answer(http.StatusForbidden, "")), webhook("w", sink.URL))
	g.publish(shareEvent)
	contains(t, "body", sink.await(1)[0].Text, `"request_details_missing":`)
}

func TestAnErasureDuringEnrichmentWins(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	api, sink := newMock(t, after(t, release, answer(http.StatusOK, apiRequest))), newMock(t, accept)
	g := enrichingGateway(t, api, webhook("w", sink.URL))
	id := g.publish(shareEvent)[0]
	api.await(1)
	g.erase(id)
	close(release)
	equal(t, "body", sink.await(1)[0].Text, shareEvent)
}

func TestEnrichmentIsNotStoredAgainstStoragePrivacy(t *testing.T) {
	t.Parallel()
	sink := newMock(t, echo)
	hook := webhook("w", sink.URL)
	hook.RetrySchedule = waits(0, 0)
	g := enrichingGateway(t, newMock(t, answer(http.StatusOK, apiRequest)), hook)
	g.editEnv(func(env *settings.Environment) { env.StoragePrivacy = settings.Pseudonymous })

	d := g.await("w", g.publish(shareEvent)[0], history.StateFailed)
	contains(t, "request", sink.texts()[0], personalName)
	lacks(t, "delivery", fmt.Sprint(d), personalName)
	equal(t, "exact", d.Exact, false)
}
