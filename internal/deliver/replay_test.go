package deliver_test

import (
	"errors"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func TestReplayTakesTheMatchingEventsOfAPeriod(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL)
	hook.Events, hook.Filter = []string{"share"}, "event.n != 3"
	g := newGateway(t, hook)
	ids := g.publish(slices.Insert(numbered(7), 2, `{"event_type":"reject","n":99}`)...)
	g.drain("w")

	g.replay("w", g.event(ids[1]).ReceivedAt, g.event(ids[6]).ReceivedAt)
	g.replay("w", time.Time{}, g.event(ids[0]).ReceivedAt) // an empty period
	g.drain("w")
	equal(t, "replayed", slices.Sorted(slices.Values(numbersIn(sink.texts()[6:]...))), []int{1, 2, 4})
}

func TestALongReplayOutlastsARestart(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := newGateway(t)
	const count = 600 // several steps
	g.publish(numbered(count)...)
	g.editEnv(func(env *settings.Environment) {
		env.Webhooks = append(env.Webhooks, webhook("w", sink.URL))
	})
	g.replay("w", time.Time{}, time.Time{})
	sink.await(1)
	g.restart()

	sink.await(count)
	g.drain("w")
	equal(t, "sent", slices.Sorted(slices.Values(numbersIn(sink.texts()...))), upTo(count))
}

func TestNothingHappensThatCouldNotBeAudited(t *testing.T) {
	t.Parallel()
	g := newGateway(t, webhook("w", newMock(t, accept).URL))
	d := g.await("w", g.publish(`{}`)[0], history.StateDelivered)
	g.stop()

	unaudited := errors.New("no audit record")
	retryErr := g.Retry(t.Context(), envID, d.ID, func(_ *store.Tx, webhook, eventID string) error {
		equal(t, "audited", []string{webhook, eventID}, []string{"w", d.EventID})
		return unaudited
	})
	replayErr := g.Replay(t.Context(), envID, "w", time.Time{}, time.Time{}, func(*store.Tx) error { return unaudited })
	if !errors.Is(retryErr, unaudited) || !errors.Is(replayErr, unaudited) {
		t.Errorf("got %v and %v", retryErr, replayErr)
	}
	equal(t, "backlog", g.health("w").Backlog, 0)
}

func TestReplayRefusals(t *testing.T) {
	t.Parallel()
	g := newGateway(t, webhook("w", newMock(t, accept).URL), recoverHook(newMock(t, accept).URL))
	now := time.Now()
	refused(t, g.Replay(t.Context(), envID, "x", now, now, nil), http.StatusNotFound, "no such webhook")
	refused(t, g.Replay(t.Context(), envID, "r", now, now, nil), http.StatusBadRequest, "asked once")
	refused(t, g.Replay(t.Context(), envID, "w", now, now.Add(-time.Hour), nil), http.StatusBadRequest, "end: lies before start")
}
