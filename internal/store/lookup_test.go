package store_test

import (
	"slices"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestALookUpSpansManySegments(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	const events = 1200 // more segments than one round trip reads
	cfg := storetest.Config(t).WithSegmentSize(4)
	st := open(t, cfg)
	fill(t, st, events)
	if err := st.Upkeep(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, step := range []int64{1, 3, 599} {
		var terms []keyring.Term
		var want []int64
		for seq := int64(1); seq <= events; seq += step {
			terms, want = append(terms, person(st, int(seq))), append(want, seq)
		}
		if got := positions(list(t, st, store.Query{AnyOf: terms, Oldest: true})); !slices.Equal(got, want) {
			t.Errorf("every %d, oldest first: got %v", step, got)
		}
		slices.Reverse(want)
		if got := positions(list(t, st, store.Query{AnyOf: terms})); !slices.Equal(got, want) {
			t.Errorf("every %d, newest first: got %v", step, got)
		}
	}
}

func TestASearchByTimeFindsEveryPosition(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	fill(t, st, 1100) // three steps
	for _, ev := range list(t, st, store.Query{}) {
		if ev.Seq > 70 && ev.Seq%37 != 0 && ev.Seq < 1098 {
			continue
		}
		before, after := must(st.SeqAt(t.Context(), live, ev.ReceivedAt)), must(st.SeqAt(t.Context(), live, ev.ReceivedAt.Add(time.Microsecond)))
		if before != ev.Seq-1 || after != ev.Seq {
			t.Errorf("around position %d: got %d and %d", ev.Seq, before, after)
		}
	}
}
