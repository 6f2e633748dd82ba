package store_test

import (
	"errors"
	"math"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// wantTrips runs an action until it takes no more than so many round trips. The
// relay also counts polls, heartbeats and the first use of a statement, which can
// only add to a run.
func wantTrips(t *testing.T, relay *storetest.Relay, what string, want int64, prepare, action func()) {
	t.Helper()
	fewest := int64(math.MaxInt64)
	for i := 0; i < 40 && fewest > want; i++ {
		prepare()
		before := relay.RoundTrips()
		action()
		fewest = min(fewest, relay.RoundTrips()-before)
	}
	if fewest > want || fewest == 0 {
		t.Errorf("%s takes %d round trips, want %d", what, fewest, want)
	}
}

func TestRoundTrips(t *testing.T) {
	t.Parallel()
	direct := storetest.Postgres(t).WithSegmentSize(64)
	relay := must(storetest.NewRelay(t.Context(), direct.URL, 0))
	t.Cleanup(relay.Close)
	cfg := direct
	cfg.URL = relay.URL
	st, ctx, nothing := open(t, cfg), t.Context(), func() {}
	inLive := func(work func(*store.Tx) error) { must(0, st.UpdateIn(ctx, live, work)) }

	wantTrips(t, relay, "an append", 1, nothing, func() { fill(t, st, 1) })
	wantTrips(t, relay, "a sync", 1, nothing, func() { must(0, st.SyncIn(ctx, live)) })
	wantTrips(t, relay, "a cursor", 1, nothing, func() { must(st.Cursor(ctx, live, "detect")) })

	inLive(func(tx *store.Tx) error { return tx.SetCursor(live, "erasure", 1) })
	wantTrips(t, relay, "a sync and a cursor", 1, nothing, func() {
		if must(0, st.SyncIn(ctx, live)); must(st.SyncedCursor(ctx, live, "erasure")) != 1 {
			t.Error("the cursor is another")
		}
	})

	var lease *store.Lease
	locks := 0
	wantTrips(t, relay, "a lock", 1, func() { locks++ }, func() { lease = must(st.LockIn(ctx, live, person(st, locks))) })
	outcome := sent(store.Delivery{Destination: siem(t, st).Destination, Seq: 1, State: store.Delivered})
	wantTrips(t, relay, "a fenced commit of events, outcomes and a cursor", 1, nothing, func() {
		inLive(func(tx *store.Tx) error {
			_, err := tx.Append(live, draft("decision", "{}"))
			return errors.Join(err, tx.Fence(lease), tx.Record(live, outcome), tx.SetCursor(live, "detect", 1))
		})
	})

	var changed []*event.Event
	stock := func() {
		after := st.Head(live).Last
		fill(t, st, 200)
		must(0, st.Upkeep(ctx))
		changed = nil
		for _, ev := range list(t, st, store.Query{After: after}) {
			changed = append(changed, erased(ev))
		}
	}
	wantTrips(t, relay, "a rewrite of 200 events", 3, stock, func() {
		inLive(func(tx *store.Tx) error { return tx.Rewrite(live, changed...) })
	})
	wantTrips(t, relay, "a drop", 3, stock, func() {
		inLive(func(tx *store.Tx) error { return tx.Drop(live, changed[0].Seq/64*64+70) })
	})

	other := open(t, direct)
	wantTrips(t, relay, "a sync after another node's append", 1, func() { fill(t, other, 1) }, func() { must(0, st.SyncIn(ctx, live)) })
	wantWhole(t, direct)
}
