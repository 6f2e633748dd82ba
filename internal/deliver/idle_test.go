package deliver_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestIdleWebhooksLeaveTheDatabaseAlone(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	config := storetest.Postgres(t)
	relay, err := storetest.NewRelay(t.Context(), config.URL, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(relay.Close)
	config.URL = relay.URL

	sink, hooks := newMock(t, accept), make([]settings.Webhook, 100)
	for i := range hooks {
		hooks[i] = webhook(fmt.Sprint("w", i), sink.URL)
		hooks[i].Paused = i%2 == 1 // a backlog that stands still is idle too
	}
	first := openGateway(t, config)
	first.create(hooks...)
	first.start()
	id := first.publish(shareEvent)[0]
	sink.await(len(hooks) / 2)
	second := openGateway(t, config)
	second.start()

	// Each window outlasts every poll, so one query for each webhook would show.
	const window = 2500 * time.Millisecond
	for deadline := time.Now().Add(patience); ; {
		before := relay.RoundTrips()
		time.Sleep(window)
		trips := relay.RoundTrips() - before
		if trips < int64(len(hooks))*3/4 {
			t.Logf("%d round trips in %s", trips, window)
			break
		}
		if time.Now().After(deadline) {
			t.Fatalf("two idle nodes with %d webhooks made %d round trips in %s", len(hooks), trips, window)
		}
	}

	// A command still reaches its worker, on whichever node.
	for _, g := range []*gateway{first, second} {
		sent := len(sink.requests())
		g.retry(g.await("w0", id, history.StateDelivered).ID)
		sink.await(sent + 1)
	}
}
