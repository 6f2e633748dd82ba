package store_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// sent returns the outcome of one request that carried the given deliveries.
func sent(deliveries ...store.Delivery) store.Outcome {
	return store.Outcome{Attempt: &store.Attempt{Summary: []byte("summary"), Content: []byte("reply")}, Deliveries: deliveries}
}

func record(t *testing.T, st *store.Store, outcomes ...store.Outcome) {
	t.Helper()
	update(t, st, func(tx *store.Tx) error { return tx.Record(live, outcomes...) })
}

func deliveryPositions(deliveries []store.Delivery, err error) (seqs []int64) {
	for _, d := range must(deliveries, err) {
		seqs = append(seqs, d.Seq)
	}
	return seqs
}

func TestDeliveriesAreListedByStateAndDueTime(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	fill(t, st, 4)
	to, now := siem(t, st).Destination, time.Now()
	record(t, st, sent(
		store.Delivery{Destination: to, Seq: 1, State: store.Pending, Due: now.Add(time.Hour)},
		store.Delivery{Destination: to, Seq: 2, State: store.Delivered},
		store.Delivery{Destination: to, Seq: 3, State: store.Pending, Due: now},
		store.Delivery{Destination: to, Seq: 4, State: store.Failed},
	))
	query := func(q store.DeliveryQuery) []int64 {
		q.Destination = to
		return deliveryPositions(st.Deliveries(t.Context(), q))
	}
	for name, tt := range map[string]struct{ got, want []int64 }{
		"a page":  {query(store.DeliveryQuery{Through: 3, Limit: 2}), []int64{3, 2}},
		"pending": {query(store.DeliveryQuery{State: store.Pending, Oldest: true}), []int64{1, 3}},
		"failed":  {query(store.DeliveryQuery{State: store.Failed}), []int64{4}},
		"retries": {deliveryPositions(st.Retries(t.Context(), to, 10)), []int64{3, 1}},
		"count":   {[]int64{must(st.CountDeliveries(t.Context(), to, store.Pending))}, []int64{2}},
	} {
		if !slices.Equal(tt.got, tt.want) {
			t.Errorf("%s: got %v, want %v", name, tt.got, tt.want)
		}
	}
}

func TestARetryOutlivesTheAttemptThatWasUnderWay(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	fill(t, st, 1)
	to := siem(t, st).Destination
	update(t, st, func(tx *store.Tx) error {
		tx.Reopen(to, []int64{1})
		return nil
	})
	record(t, st,
		sent(store.Delivery{Destination: to, Seq: 1, State: store.Pending, Tries: 1, Sent: settings.Full}),
		sent(store.Delivery{Destination: to, Seq: 1, State: store.Failed, Tries: 2, Sent: settings.Minimal}))

	got := must(st.DeliveriesOf(t.Context(), live, []int64{1}))[0]
	if got.State != store.Pending || got.Tries != 0 || len(got.Attempts) != 2 || got.Sent != settings.Full {
		t.Errorf("got %+v", got)
	}
}

func TestErasureReachesRepliesAndEnrichment(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	fill(t, st, 3)
	to, events := siem(t, st).Destination, list(t, st, store.Query{Oldest: true})
	enriched := func(seq int64) store.Outcome {
		return sent(store.Delivery{Destination: to, Seq: seq, State: store.Delivered, Kept: []byte("details")})
	}
	record(t, st, enriched(1))
	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, erased(events[0]), erased(events[1])) })
	record(t, st, enriched(2), enriched(3)) // Both were in flight during the erasure.

	for _, d := range must(st.DeliveriesOf(t.Context(), live, []int64{1, 2, 3})) {
		attempt := must(st.Attempts(t.Context(), d.Attempts))[0]
		if whole := d.Seq == 3; (d.Kept != nil) != whole || (attempt.Content != nil) != whole || string(attempt.Summary) != "summary" {
			t.Errorf("event %d has enrichment %q and attempt %q", d.Seq, d.Kept, [][]byte{attempt.Summary, attempt.Content})
		}
	}
}

func TestDroppedEventsTakeTheirDeliveries(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	fill(t, st, 3)
	to := siem(t, st).Destination
	delivered := func(seq int64) store.Delivery {
		return store.Delivery{Destination: to, Seq: seq, State: store.Delivered}
	}
	record(t, st, sent(delivered(1)), sent(delivered(2), delivered(3)))
	before := must(st.DeliveriesOf(t.Context(), live, []int64{1, 2}))
	update(t, st, func(tx *store.Tx) error { return errors.Join(tx.Drop(live, 2), tx.Record(live, sent(delivered(1)))) })

	left := deliveryPositions(st.DeliveriesOf(t.Context(), live, []int64{1, 2, 3}))
	attempts := must(st.Attempts(t.Context(), slices.Concat(before[0].Attempts, before[1].Attempts)))
	if !slices.Equal(left, []int64{3}) || len(attempts) != 1 || attempts[0].Content != nil {
		t.Errorf("deliveries %v and attempts %+v are left", left, attempts)
	}
}
