package recovery_test

import (
	"context"
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestALimitHoldsWhileTheDatabasesClockIsBehind(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	cfg.ClockShift = func() time.Duration { return -2 * time.Hour }
	n := startOn(t, storetest.OpenAt(t, cfg))
	n.configure(settings.Environment{Policy: rules(denyIf("limit", `recoveries(duration("1h")) >= 2`))})
	for _, decidedBy := range []string{"policy", "policy", "policy:limit"} {
		n.want(decidedBy, about("mara"))
	}
}

// The person has a request, a recovery and an alert, and none of them is in memory.
func TestADecisionTakesFewRoundTrips(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	other := startOn(t, storetest.OpenAt(t, cfg))
	other.configure(settings.Environment{Policy: rules(
		denyIf("fraud", `alerts("fraud_rejection", duration("24h")) > 1`),
		denyIf("limit", `recoveries(duration("1h")) >= 2`))})
	const people = 20
	for i := range people {
		other.post(fraudBy(fmt.Sprint("person", i)))
		other.want("policy", about(fmt.Sprint("person", i)))
	}
	ctx, stop := context.WithCancel(t.Context())
	var detecting sync.WaitGroup
	detecting.Go(func() { _ = other.detect.Run(ctx) }) // The alerts below show that it ran.
	other.awaitEvents(event.TypeAlert, func(alerts []*event.Event) bool { return len(alerts) >= people })
	stop()
	detecting.Wait()
	// Beside another node there are notifications, which no decision waits for.
	if err := other.store.Close(); err != nil {
		t.Fatal(err)
	}
	relay, err := storetest.NewRelay(t.Context(), cfg.URL, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(relay.Close)
	cfg.URL = relay.URL
	n := startOn(t, storetest.OpenAt(t, cfg))

	// The relay also counts polls, heartbeats and a statement's first use, which can
	// only add to a run.
	const most = 8 + 1 // Nobody waits for the one that releases the lock.
	fewest := int64(math.MaxInt64)
	for i := range people {
		before := relay.RoundTrips()
		n.want("policy", about(fmt.Sprint("person", i)))
		fewest = min(fewest, relay.RoundTrips()-before)
	}
	if t.Logf("%d round trips", fewest); fewest > most {
		t.Errorf("a decision takes more than %d round trips", most)
	}
}
