package intake_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestPublishTakesOneEventAnArrayOrLines(t *testing.T) {
	t.Parallel()
	g := start(t)
	var ids []string
	for _, body := range []string{" {\"n\": 1}\n", `[{"n":2}, {"n":3}]`, "{\"n\":4}\r\n\r\n{\"n\":5}\n", `[]`} {
		ids = append(ids, g.mustPublish(request(body))...)
	}
	ids = append(ids, g.mustPublish(request(compress(t, `{"n":6}`), "Content-Encoding", "gzip"))...)
	want := []string{" {\"n\": 1}\n", `{"n":2}`, `{"n":3}`, `{"n":4}`, `{"n":5}`, `{"n":6}`}
	for i, ev := range g.stored(len(want)) {
		if string(ev.Body) != want[i] || ev.ID != ids[i] || ev.Via != event.ViaAPI {
			t.Errorf("event %d is %s %q via %s, want %s %q via api", i, ev.ID, ev.Body, ev.Via, ids[i], want[i])
		}
	}
}

func TestPublishStoresAllOrNone(t *testing.T) {
	t.Parallel()
	g := start(t)
	for body, text := range map[string]string{
		share + "\n" + `{"n":`:         "ends too early",
		share + "\n" + `{"n":01}`:      "invalid JSON",
		`[` + share + `, 7]`:           "event 2 of 2",
		share + "\n" + question:        "/api/envs/live/recover",
		question:                       "/api/envs/live/recover",
		share + "\n{\"s\":\"\xff\"}\n": "UTF-8",
		"":                             "empty",
	} {
		wantRefusal(t, g.publish(request(body)), http.StatusBadRequest, text)
	}
	g.stored(0)
}

func TestIdempotencyKey(t *testing.T) {
	t.Parallel()
	const key, body = "Idempotency-Key", share + "\n" + share
	cfg := storetest.Config(t)
	g := startOn(t, storetest.OpenAt(t, cfg), 0).with(settings.Environment{})
	// On PostgreSQL, half of the copies go to a second node.
	nodes := []*gateway{g, g}
	if g.store.Shared() {
		nodes[1] = startOn(t, storetest.OpenAt(t, cfg), 0)
	}
	replies := make([][]string, 20)
	atOnce(len(replies), func(i int) { replies[i] = nodes[i%2].mustPublish(request(body, key, "k1")) })

	if err := g.store.Close(); err != nil {
		t.Fatal(err)
	}
	g = startOn(t, storetest.OpenAt(t, cfg), 0).with(settings.Environment{})
	replies = append(replies, g.mustPublish(request(body, key, "k1")))
	wantRefusal(t, g.publish(request(share, key, "k1")), http.StatusConflict, key)
	events := g.stored(2)
	for _, ids := range replies {
		if want := []string{events[0].ID, events[1].ID}; !slices.Equal(ids, want) {
			t.Errorf("a copy got %v, want %v", ids, want)
		}
	}

	// A refused request does not use up its key, and environments share none.
	wantRefusal(t, g.publish(request("{", key, "k2")), http.StatusBadRequest, "JSON")
	g.mustPublish(request(share, key, "k2"))
	g.stored(3)
	elsewhere := request(body, key, "k1")
	elsewhere.Env = storetest.Environment(t, g.store, &settings.Environment{ID: "other"}).ID
	if ids := g.mustPublish(elsewhere); slices.Equal(ids, replies[0]) {
		t.Error("another environment got the first one's ids")
	}
}

func TestAFailedStoreAcknowledgesNothing(t *testing.T) {
	t.Parallel()
	g := start(t)
	if err := g.store.Close(); err != nil {
		t.Fatal(err)
	}
	for _, err := range []error{g.hook(signed(share)), g.publish(request(share)), g.publish(request(share, "Idempotency-Key", "k"))} {
		if err == nil {
			t.Error("an event was acknowledged without a store")
		}
	}
	if log := g.log.String(); !strings.Contains(log, "store_failure") {
		t.Errorf("the log does not blame the store:\n%s", log)
	}
}

func TestTheObserverSeesStoredEventsAsTheyCame(t *testing.T) {
	t.Parallel()
	const taken, refused = `{"event_type":"share","novel":1}`, `{"event_type":"share","refused":1}`
	g := start(t).with(settings.Environment{StoragePrivacy: settings.Minimal})
	g.mustPublish(request(taken))
	wantRefusal(t, g.publish(request(refused+"\n7")), http.StatusBadRequest, "event 2 of 2")
	for body, want := range map[string]bool{taken: true, refused: false} {
		if _, seen := g.observed.Load(body); seen != want {
			t.Errorf("%s: seen is %t", body, seen)
		}
	}
}
