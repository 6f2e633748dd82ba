package store_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestAStubIsGoneButKeepsItsPlaceAndItsRepeat(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t).WithSegmentSize(4)
	st, ctx := open(t, cfg), t.Context()
	repeated := draft("share", `{"n":2}`, person(st, 1))
	repeated.Repeat = st.Keys().Term("delivery", "d1")
	must(st.Append(ctx, live, draft("share", `{"n":1}`, person(st, 1)), repeated))
	fill(t, st, 4)
	must(0, st.Upkeep(ctx))
	to := siem(t, st).Destination
	row := func(seq int64) store.Delivery { return store.Delivery{Destination: to, Seq: seq, State: store.Failed} }
	record(t, st, sent(row(1), row(2)), sent(row(3), row(4)))
	rows := must(st.DeliveriesOf(ctx, live, []int64{1, 3}))

	events := list(t, st, store.Query{Oldest: true})
	update(t, st, func(tx *store.Tx) error { return tx.Stub(live, events[1:5]...) })
	for name, tt := range map[string]struct{ got, want []int64 }{
		"all":        {positions(list(t, st, store.Query{Oldest: true})), []int64{1, 6}},
		"read":       {positions(must(st.Read(ctx, live, 1, 2))), []int64{6}},
		"count":      {[]int64{must(st.CountEvents(ctx, live, store.Query{}))}, []int64{2}},
		"asked for":  {positions(list(t, st, store.Query{Stubs: true, Through: 2})), []int64{2, 1}},
		"deliveries": {deliveryPositions(st.Deliveries(ctx, store.DeliveryQuery{Destination: to})), []int64{1}},
	} {
		if !slices.Equal(tt.got, tt.want) {
			t.Errorf("%s: got %v, want %v", name, tt.got, tt.want)
		}
	}
	if stub := list(t, st, store.Query{Stubs: true, Through: 2})[0]; len(stub.Body)+len(stub.Terms)+len(stub.Facts)+len(stub.Type) > 0 {
		t.Errorf("a stub holds %+v", stub)
	}
	if _, err := st.Event(ctx, live, events[1].ID); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("by its id: %v", err)
	}
	if left := must(st.Attempts(ctx, slices.Concat(rows[0].Attempts, rows[1].Attempts))); len(left) != 1 || left[0].ID != rows[0].Attempts[0] || left[0].Content != nil {
		t.Errorf("want only the first event's attempt, without its reply: %+v", left)
	}
	if again := must(st.Append(ctx, live, repeated)); !again[0].Repeat {
		t.Error("the event of a stub was stored again")
	}
	wantWhole(t, cfg)

	update(t, st, func(tx *store.Tx) error { return tx.Drop(live, 3) })
	wantWhole(t, cfg)
}
